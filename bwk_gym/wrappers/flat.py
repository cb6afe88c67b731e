"""One flat, normalised vector for each observation."""

from collections.abc import Sequence
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from bwk_gym.envs.base import budget_env
from bwk_gym.envs.spaces import observation_space
from bwk_gym.problem import Problem
from bwk_gym.structures import repeats_request
from bwk_gym.support.aliases import Array, Info, Observation
from bwk_gym.wrappers.prices import TARGET_PACE, target_units

_LIMIT, _PULLS_HELD = 10.0, 200


class Flattener:
    """Scales by the problem's known sizes alone, so it has no running statistics to save."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        most = problem.supply + problem.gives_back * _PULLS_HELD * problem.cost_scale
        if problem.capacity is not None:
            most = np.minimum(most, _LIMIT * problem.capacity)
        self._budget_unit = np.where(most > 0, most, 1.0)
        self._target_unit = target_units(problem) * TARGET_PACE * problem.horizon
        self._classes = np.arange(problem.n_classes)
        known = {
            "context": (problem.contextual, problem.context_scale),
            "cost": (problem.costs_known, problem.cost_scale),
            "payoff": (problem.payoffs_known, problem.reward_scale),
        }
        self._units = {key: unit for key, (is_known, unit) in known.items() if is_known}
        parts = observation_space(problem).items()
        blank = {key: np.zeros(space.shape or ()) for key, space in parts}
        self.space = gym.spaces.Box(-_LIMIT, _LIMIT, self(blank).shape, np.float32)

    def __call__(self, obs: Observation) -> NDArray[np.float32]:
        """Flatten one observation, or several that are stacked along a first axis."""
        problem = self._problem
        if repeats_request(problem.structure):
            obs = obs | {"context": obs["context"][..., 0, :]}
        budget_left, demand_left = self.shares_left(obs)
        demand = np.maximum(obs["demand_forecast"], obs["demand_seen"])
        parts = [
            np.equal.outer(obs["request_class"], self._classes),
            budget_left,
            obs["rounds_left"] / problem.horizon,
            demand_left,
            # Pacing turns on small differences between the two, which a network finds only slowly.
            np.tanh(10 * (budget_left - demand_left)),
            # Before any demand is seen, a forecast may be in no particular unit.
            (obs["demand_seen"] > 0) * demand / self._most_demand(),
            obs["action_mask"],
        ]
        parts += [
            (obs[key] / unit).reshape(*demand.shape[:-1], -1) for key, unit in self._units.items()
        ]
        flat = np.concatenate(parts, axis=-1)
        return np.asarray(np.minimum(np.maximum(flat, -_LIMIT), _LIMIT), np.float32)

    def shares_left(self, obs: Observation) -> tuple[Array, Array]:
        """Of each budget and target, and of the demand. A target on course has the demand's."""
        demand = np.maximum(obs["demand_forecast"], obs["demand_seen"])
        demand_left = 1 - obs["demand_seen"] / np.maximum(demand, 1e-300)
        left = obs["budget"][..., : self._problem.n_resources] / self._budget_unit
        if self._problem.targets:
            own = np.maximum(demand_left + obs["targets"] / self._target_unit, 0)
            left = np.concatenate([left, own], axis=-1)
        return left, demand_left

    def _most_demand(self) -> Array | float:
        return self._problem.horizon * self._problem.most_demand


class LaneFlattener(Flattener):
    """For stacked observations, where each lane has the budget and the scales of its instance."""

    _demands: Array | None = None

    def __init__(self, problems: Sequence[Problem]) -> None:
        super().__init__(problems[0])
        if all(problem is problems[0] for problem in problems):
            return
        each = [Flattener(problem) for problem in problems]
        self._budget_unit = np.array([one._budget_unit for one in each])
        self._demands = np.array([[one._most_demand()] for one in each])
        for key in self._units:
            units = np.array([one._units[key] for one in each])
            is_one_axis = key == "payoff" or (key == "context" and self._is_one_row())
            self._units[key] = units.reshape(len(each), *[1] * (not is_one_axis), -1)

    def _is_one_row(self) -> bool:
        return repeats_request(self._problem.structure)

    def _most_demand(self) -> Array | float:
        return super()._most_demand() if self._demands is None else self._demands


class FlatView(gym.Wrapper[Any, int, Any, int], gym.utils.RecordConstructorArgs):
    """Turns each observation of `env` into one float32 vector, for a neural network.

    Its entries are scaled to lie near ±1, and are clipped at ±10. They are the class (one-hot); the
    shares of budget, time and demand that are left; how far each budget is ahead of demand; the
    forecast; the mask; and the contexts and known outcomes. Features that describe the request
    stand once, and not once for each arm. Each target stands there as one more budget.

    Rewards are scaled too, so that their means lie within ±1. Multiply one by
    `problem.round_scale[0]` to get back to the user's units.

    >>> import gymnasium as gym
    >>> FlatView(gym.make("BwK-LMMP-v0")).observation_space
    Box(-10.0, 10.0, (73,), float32)
    """

    def __init__(self, env: gym.Env[Observation, int]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._core = budget_env(env)
        self._flatten = Flattener(self._core.problem)
        self._reward_unit = float(self._core.problem.round_scale[0])
        self.observation_space = self._flatten.space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], Info]:
        obs, info = self.env.reset(seed=seed, options=options)
        return self._flatten(obs), info

    def step(self, action: int) -> tuple[NDArray[np.float32], SupportsFloat, bool, bool, Info]:
        obs, reward, terminated, truncated, info = self.env.step(action)
        scaled = float(reward) / self._reward_unit
        return self._flatten(obs), scaled, terminated, truncated, info

    def action_masks(self) -> Any:
        """Which actions are allowed now, as booleans."""
        return self._core.action_masks()
