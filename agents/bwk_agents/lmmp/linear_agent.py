"""What AMF and OCO share: linear features, and an account of the episode's spending."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bwk_agents.support.features import Features
from bwk_agents.support.needs import some_budget
from bwk_gym import BaseAgent, Problem
from bwk_gym.support.aliases import Array, Observation

_MOST_PLAIN_ARMS = 256


@dataclass(eq=False, kw_only=True)
class LinearBudgetAgent(BaseAgent):
    saved: ClassVar[tuple[str, ...]] = ("spent",)
    _plans_at_start = True

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        if not problem.contextual and problem.n_arms > _MOST_PLAIN_ARMS:
            return f"contexts, or at most {_MOST_PLAIN_ARMS} arms"
        return (
            "stock that neither refills nor is given back"
            if problem.renews
            else some_budget(problem)
        )

    def start(self) -> None:
        self.features = Features(self.problem)
        self.spent = np.zeros(self.problem.n_resources)
        # A round may consume more than the bound on its mean.
        self._reserve = 2 * self.problem.round_scale[1:]

    def end_episode(self) -> None:
        self.spent[:] = 0

    def must_wait(self, obs: Observation) -> bool:
        """Whether an overdraft now would end the episode and forfeit stock still to come."""
        if not self.problem.restocked:
            return False
        to_come = self.problem.budget - self.spent - obs["budget"]
        return bool(
            ((obs["budget"] < self._reserve) & (to_come > 1e-9 * self.problem.budget)).any()
        )

    def outcomes(
        self, obs: Observation, action: int, reward: float, consumption: Array
    ) -> Array | None:
        """Reward, then consumption; or None if the round said nothing about the arm."""
        if action == self.problem.skip or not obs["action_mask"][action]:
            return None
        outcomes = [reward, *consumption.tolist()]
        may_be_overdraft = not any(outcomes) and not self.problem.costs_known
        if may_be_overdraft and (obs["budget"] < self._reserve).any():
            return None
        return np.array(outcomes)
