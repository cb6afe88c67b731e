"""What the wrappers of vector environments share, and the flat view of one."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from bwk_gym.problem import Problem
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Info, Observation
from bwk_gym.wrappers.flat import Flattener, LaneFlattener


def lane_problems(envs: Any) -> tuple[Problem, ...]:
    try:
        if isinstance(envs, VectorEnv):
            return tuple(envs.unwrapped.get_attr("problem"))  # type: ignore[attr-defined]
    except AttributeError:
        pass
    raise ValueError(
        f"{checks.show(envs)} is not a vector of bwk-gym environments; "
        'give one such as bwk_gym.make_vec("BwK-LMMP-v0", 64).'
    )


def lane_masks(envs: VectorEnv[Any, Any, Any]) -> Any:
    core: Any = envs.unwrapped
    is_batched = hasattr(core, "action_masks")
    return core.action_masks() if is_batched else np.array(core.call("action_masks"))


def lane_figures(info: Info, key: str, shape: tuple[int, ...]) -> Array:
    """Of every lane, wherever the autoreset mode has put them. A lane that only reset has 0."""
    places = (info, info.get("final_info", {}))
    return sum((each[key] for each in places if key in each), np.zeros(shape))


class LaneWrapper(VectorWrapper):
    """It needs the observations and rewards as the environments give them."""

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        self._problems = lane_problems(envs)
        super().__init__(envs)
        if envs.single_observation_space != envs.unwrapped.single_observation_space:
            raise ValueError(
                f"{type(self).__name__} needs the plain observations; apply it before any view."
            )
        self._flatten = LaneFlattener(self._problems)

    def action_masks(self) -> Any:
        return lane_masks(self)


class VectorFlatView(LaneWrapper):
    """`FlatView` for all lanes of the vector environment `envs` at once, in any autoreset mode.

    `action_masks()` gives booleans, with a row for each lane.

    >>> import bwk_gym
    >>> VectorFlatView(bwk_gym.make_vec("BwK-LMMP-v0", 4)).reset(seed=0)[0].shape
    (4, 73)
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(envs)
        self._reward_units = np.array([problem.round_scale[0] for problem in self._problems])
        self._singles = [Flattener(problem) for problem in self._problems]
        self.single_observation_space = self._flatten.space
        self.observation_space = batch_space(self._flatten.space, envs.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Info]:
        obs, info = self.env.reset(seed=seed, options=options)
        return self._flatten(obs), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Info]:
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        for lane in np.flatnonzero(info.get("_final_obs", ())).tolist():
            final: Observation = info["final_obs"][lane]
            info["final_obs"][lane] = self._singles[lane](final)
        return self._flatten(obs), rewards / self._reward_units, terminated, truncated, info
