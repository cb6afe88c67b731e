"""Gymnasium's vector interface: seeds, autoreset modes, and the layout of infos."""

import functools
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from bwk_gym.envs.base import BudgetEnv
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices, Info, Observation
from bwk_gym.vector.lanes import Lanes

Flags = NDArray[np.bool_]


class BudgetVectorEnv(VectorEnv[Any, Any, Any]):
    """What `make_vec` returns. It stands in for a `SyncVectorEnv` of the same environments."""

    def __init__(self, envs: list[BudgetEnv], autoreset_mode: AutoresetMode) -> None:
        first, self.num_envs, self.autoreset_mode = envs[0], len(envs), autoreset_mode
        self.metadata = first.metadata | {"autoreset_mode": autoreset_mode}
        self.render_mode = first.render_mode
        self.single_observation_space = first.observation_space
        self.single_action_space = first.action_space
        self.observation_space = batch_space(first.observation_space, len(envs))
        self.action_space = batch_space(first.action_space, len(envs))
        self._lanes, self._n_actions = Lanes(envs), first.problem.n_actions
        self._is_ready = False  # Also after an error that left some lanes halfway through a round.

    @property
    def envs(self) -> list[BudgetEnv]:
        """Each lane's environment, brought up to date. To change one, use `call` or `set_attr`."""
        for lane in range(self.num_envs):
            self._lanes.hand_back(lane)
        return self._lanes.envs

    @property
    def np_random(self) -> Any:
        return self.get_attr("np_random")

    @np_random.setter
    def np_random(self, value: Any) -> None:
        raise AttributeError("Each lane has its own generator; seed them with reset(seed=…).")

    @property
    def np_random_seed(self) -> Any:
        return self.get_attr("np_random_seed")

    def action_masks(self) -> Flags:
        """Which actions each lane allows now."""
        return self._lanes.progress.masks.astype(bool)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Lane i gets `seed + i`, or `seed[i]`. `options["reset_mask"]` chooses the lanes."""
        options, seeds = dict(options or {}), self._seeds(seed)
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool or not chosen.any():
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, with one True or more.")
        if not (self._is_ready or chosen.all()):
            raise gym.error.ResetNeeded("Some lanes have not begun; reset() them all first.")
        checks.known_keys("reset()", options, self._lanes.envs[0].reset_options, "option")
        self._is_ready = False
        for lane in chosen.nonzero()[0].tolist():
            blank = self._lanes.reset(lane, seeds[lane], options)
        self._is_ready = True
        info = {key: np.array([value] * self.num_envs) for key, value in blank.items()}
        return self._lanes.observe(), _with_flags(info, chosen)

    def step(self, actions: Any) -> tuple[Observation, Array, Flags, Flags, Info]:
        lanes, mode = self._lanes, self.autoreset_mode
        played = lanes.progress.running.copy()
        are_all_running = played.all()
        if not self._is_ready or not (are_all_running or mode is AutoresetMode.NEXT_STEP):
            raise gym.error.ResetNeeded(
                "A lane has no episode running; call reset() before step()."
            )
        actions = self._read(actions, played)
        self._is_ready = False
        rewards, feedback = lanes.play(actions)
        ended, info = played & ~lanes.progress.running, {}
        if mode is AutoresetMode.SAME_STEP and ended.any():
            info = _with_flags(self._finals(ended, feedback), ended)
            played &= ~ended
            feedback = _only(feedback, played)
        if mode is AutoresetMode.SAME_STEP or not are_all_running:
            for lane in (~played).nonzero()[0].tolist():
                lanes.reset(lane)
        self._is_ready = True
        # A lane that was reset gives the same keys as one that played, with zeros.
        info |= _with_flags(feedback, np.ones(self.num_envs, bool))
        return lanes.observe(), rewards, ended, np.zeros(self.num_envs, bool), info

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each lane's result of a method, such as `optimum`, or its value of an attribute."""
        found = [getattr(env, name) for env in self.envs]
        if not callable(found[0]):
            return tuple(found)
        try:
            return tuple(method(*args, **kwargs) for method in found)
        finally:
            self._take_over()

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """One value for all lanes, or a list or tuple with one for each."""
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ValueError(f"Give one value, or one for each of {self.num_envs} lanes.")
        for env, value in zip(self.envs, values, strict=True):
            setattr(env, name, value)
        self._take_over()

    def render(self) -> Any:
        return self.call("render")

    def close_extras(self, **kwargs: Any) -> None:
        for env in self._lanes.envs:
            env.close()

    def _take_over(self) -> None:
        for lane in range(self.num_envs if self._is_ready else 0):
            self._lanes.take_over(lane)

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = checks.whole("seed", seed, low=0)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise ValueError(f"Give one seed, or one for each of {self.num_envs} lanes.")
        return [None if each is None else checks.whole("seed", each, low=0) for each in seed]

    def _read(self, given: Any, played: Flags) -> Indices:
        if (actions := np.asarray(given)).shape == played.shape and actions.dtype.kind in "iu":
            actions = actions.astype(np.int64)
            # Seen without its sign, a negative number is huge.
            if not (played & (actions.view(np.uint64) >= self._n_actions)).any():
                return actions
        raise ValueError(
            f"Actions {checks.show(given)} are outside the action space; give {self.num_envs} "
            f"whole numbers from 0 to {self._n_actions - 1}."
        )

    def _finals(self, ended: Flags, feedback: Info) -> Info:
        obs, finals = self._lanes.observe(), np.full(self.num_envs, None, object)
        for lane in ended.nonzero()[0].tolist():
            finals[lane] = {key: part[lane].copy() for key, part in obs.items()}
        return {"final_obs": finals, "final_info": _with_flags(_only(feedback, ended), ended)}


def _with_flags(info: Info, lanes: Flags) -> Info:
    return info | {f"_{key}": lanes.copy() for key in info}


def _only(feedback: Info, lanes: Flags) -> Info:
    kept = {key: part.copy() for key, part in feedback.items()}
    for part in kept.values():
        part[~lanes] = 0
    return kept


class OneByOne(SyncVectorEnv):
    """For environments with rules of their own."""

    def __init__(self, envs: list[Any], autoreset_mode: AutoresetMode) -> None:
        builders = [functools.partial(envs.__getitem__, lane) for lane in range(len(envs))]
        super().__init__(builders, autoreset_mode=autoreset_mode)

    def action_masks(self) -> Flags:
        return np.array(self.call("action_masks"))
