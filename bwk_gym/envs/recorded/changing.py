"""A table whose arms change at stated rounds."""

from dataclasses import replace
from typing import Any

import numpy as np

from bwk_gym.envs.changes import read_changes
from bwk_gym.envs.recorded.table_instances import Records
from bwk_gym.envs.requests import Requests
from bwk_gym.envs.units import round_up
from bwk_gym.problem import Problem
from bwk_gym.support.aliases import Indices


class TableChanges:
    """Scales an arm's recorded outcomes, so that their mean over the rows is the stated one."""

    def __init__(self, changes: Any, records: Records, rows: Indices, horizon: int) -> None:
        counts = np.maximum(records.allowed[rows].sum(axis=0), 1)
        means = records.outcomes[rows].sum(axis=0) / counts[:, None]
        self.phases = read_changes(changes, horizon, means, records.arms, records.resources)
        self._factors = [phase.factors(means) for phase in self.phases]
        self._sizes = abs(records.outcomes).max(axis=0)

    def widen(self, problem: Problem) -> Problem:
        """Its bounds have to hold in every phase."""
        pairs = zip(self.phases, self._factors, strict=True)
        sizes = [
            self._sizes[phase.sources] * abs(factors) * (abs(factors) > 1)
            for phase, factors in pairs
        ]
        largest = np.max(sizes, axis=(0, 1))
        reward, *costs = np.where(largest > 0, round_up(largest), 0)
        low, high = problem.reward_range
        bounds = min(low, -reward) if low < 0 else low, max(high, reward)
        return replace(
            problem, reward_range=bounds, cost_scale=np.maximum(problem.cost_scale, costs)
        )

    def apply(self, block: Requests, first: int) -> Requests:
        """To a block of rounds that begins at `first`."""
        assert block.known_costs is not None
        assert block.allowed is not None
        rewards, costs = block.rewards.copy(), block.costs.copy()
        prices, allowed = block.known_costs.copy(), block.allowed.copy()
        for phase, factors in zip(self.phases, self._factors, strict=True):
            rows = phase.rows(first)
            for part, factor in (
                (rewards, factors[:, 0]),
                (costs, factors[:, 1:]),
                (prices, factors[:, 1:]),
            ):
                part[rows] = part[rows][:, phase.sources] * factor
            allowed[rows] = allowed[rows][:, phase.sources]
        return replace(
            block,
            mean_rewards=rewards,
            rewards=rewards,
            costs=costs,
            known_costs=prices,
            allowed=allowed,
        )
