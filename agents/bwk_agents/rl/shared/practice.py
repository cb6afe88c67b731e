"""Batched lanes to pretrain on."""

import warnings
from typing import Any

import numpy as np

from bwk_agents.rl.outcomes import outcomes_of
from bwk_agents.rl.shared.estimates import Estimates
from bwk_agents.rl.simulators import require_other_instances, simulator_seed
from bwk_agents.rl.view import TamedFlattener
from bwk_gym import make_vec
from bwk_gym.envs.base import BudgetEnv
from bwk_gym.support.aliases import Array, Indices, Observation
from bwk_gym.wrappers.flat import LaneFlattener
from bwk_gym.wrappers.prices import with_targets


class _TamedLanes(TamedFlattener, LaneFlattener):
    pass


class Practice:
    """Copies of one instance, or with `meta` a new instance for every episode.

    The first episodes are cut short at evenly spread rounds, up to `stagger`. Lanes that stayed in
    step would show each update only one stretch of an episode.
    """

    obs: Observation

    def __init__(
        self, env: BudgetEnv, count: int, meta: bool, stagger: int, rng: np.random.Generator
    ) -> None:
        if meta:
            require_other_instances(env)
        self._env, self._rng, self._steps = env, rng, 0
        self._cuts = np.arange(count) * stagger // count
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "make_vec steps these lanes one at a time")
            self._envs: Any = make_vec(env, count, autoreset_mode="Disabled")
        self._problems = [env.problem] * count
        self.estimates = Estimates(self._problems) if meta else None
        self._measure()
        self._restart(np.ones(count, bool), is_first=True)

    def flat_views(self) -> Any:
        return self._flatten(self.obs)

    def step(self, actions: Indices) -> tuple[Array, Any]:
        """Outcomes as `with_targets` gives them, and which lanes ended. `restart` takes those."""
        problem, before = self._env.problem, self.obs
        self.obs, rewards, terminated, truncated, info = self._envs.step(actions)
        self._steps += 1
        outcomes = outcomes_of(problem, before, rewards, info["consumption"]) / self._units
        is_paid = np.logical_not(info.get("overdraft", False))
        outcomes = with_targets(problem, outcomes, actions, is_paid)
        return outcomes, terminated | truncated | (self._cuts == self._steps)

    def restart(self, ended: Any) -> None:
        if ended.any():
            self._restart(ended)

    def _restart(self, ended: Any, is_first: bool = False) -> None:
        seeds: list[int | None] = [None] * len(ended)
        if is_first or self.estimates:
            for lane in ended.nonzero()[0].tolist():
                seeds[lane] = simulator_seed(self._rng)
        if self.estimates:
            envs = self._envs.envs
            for lane in ended.nonzero()[0].tolist():
                envs[lane] = self._env.other_instance(seeds[lane] or 0)
                self._problems[lane] = envs[lane].problem
                self.estimates.restart(lane, envs[lane].problem)
            self._measure()
        self.obs, _ = self._envs.reset(seed=seeds, options={"reset_mask": ended})

    def _measure(self) -> None:
        self._flatten = _TamedLanes(self._problems)
        self._units = np.array([problem.round_scale for problem in self._problems])
