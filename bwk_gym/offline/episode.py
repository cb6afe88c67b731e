"""The loop of a replay: rejection sampling, under a ledger."""

from typing import Any

import numpy as np

from bwk_gym.data.logs.log import Log
from bwk_gym.envs.ledger import Ledger
from bwk_gym.envs.masks import fill_mask
from bwk_gym.envs.recorded.table_instances import Records
from bwk_gym.envs.spaces import observation
from bwk_gym.problem import Problem
from bwk_gym.support import checks
from bwk_gym.support.aliases import Indices, Observation


class Episode:
    def __init__(self, log: Log, records: Records, problem: Problem) -> None:
        self._log, self._records, self._problem = log, records, problem
        self._control = None if log.control is None else log.arms.index(log.control)
        self.possible = log.chances.possible(problem.n_arms)
        self.ledger = Ledger(problem.budget)
        self.rows: list[int] = []
        self.rewards: list[float] = []
        self.pulls = [0] * problem.n_arms
        self.overdrawn_at = 0

    @property
    def is_stopped(self) -> bool:
        return self.overdrawn_at > 0 and self._control is None

    def play(self, agent: Any, rows: Indices) -> int:
        """Returns how many of the rows were offered."""
        skip = self._problem.skip
        for offered, row in enumerate(rows.tolist()):
            if len(self.rows) == self._problem.horizon or self.is_stopped:
                return offered
            if self.overdrawn_at:
                self._settle(row, None)
                continue
            obs = self._observe(row)
            is_open = obs["action_mask"].tolist()
            action = agent.act(obs)
            if not isinstance(action, int | np.integer) or not 0 <= action <= skip:
                raise ValueError(f"The agent chose {checks.show(action)}; give 0 to {skip}.")
            if feedback := self._settle(row, action if action < skip and is_open[action] else None):
                agent.update(obs, action, *feedback)
        return len(rows)

    def _settle(self, row: int, arm: Any) -> tuple[float, dict[str, Any]] | None:
        """The reward and info of a row that is accepted. `arm` is None for a skip."""
        if arm is None and self._control is not None and self.possible[row, self._control]:
            arm = self._control
        # A skip that earns nothing must be accepted just as rarely as an arm.
        if self._log.actions[row] != (self.possible[row].argmax() if arm is None else arm):
            return None
        outcome = self._log.outcomes[row].copy()
        if arm is not None and self.ledger.spend(outcome[1:]):
            self.pulls[arm] += 1
        else:
            outcome[:] = 0
            if arm is not None:
                self.overdrawn_at = self.overdrawn_at or len(self.rows) + 1
        self.rows.append(row)
        overdraft = self.overdrawn_at == len(self.rows)
        self.rewards.append(float(outcome[0]))
        return self.rewards[-1], {"consumption": outcome[1:], "demand": 1.0, "overdraft": overdraft}

    def _observe(self, row: int) -> Observation:
        problem, prices, ledger = self._problem, self._records.prices, self.ledger
        mask, played = np.ones(problem.n_actions, np.int8), float(len(self.rows))
        fill_mask(
            mask, prices[None], self.possible[row : row + 1], 0, ledger.remaining, ledger.slack
        )
        context = self._records.features[row : row + 1].repeat(problem.n_arms, axis=0)
        clock = problem.horizon - played, problem.horizon, played
        obs = observation(context, np.int64(0), ledger.remaining.copy(), *clock, mask)
        return obs | {"cost": prices.copy()} if problem.costs_known else obs
