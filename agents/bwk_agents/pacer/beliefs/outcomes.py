"""A belief over a model of whole outcomes. One that a request states needs no learning."""

from abc import abstractmethod
from typing import Any

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.parts import Belief, Estimate
from bwk_gym import Problem
from bwk_gym.models.model import Forgetting, Model
from bwk_gym.structures import pays_by_chance
from bwk_gym.support.aliases import Array, Observation

_NEXT_TO_NOTHING = 1e-3


class OutcomeBelief(Belief):
    saved = ("model",)

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        is_sure = not pays_by_chance(problem.structure)
        self._states_reward = is_sure and problem.payoffs_known
        self._states_costs = is_sure and problem.costs_known
        self.model = self.new_model(np.append(problem.reward_scale, problem.cost_scale))

    @abstractmethod
    def new_model(self, scales: Array) -> Model:
        """`scales` bounds the size of each outcome's mean."""

    @abstractmethod
    def request(self, obs: Observation) -> tuple[Any, Any]:
        """The class and the features that the model takes, from an observation or a batch."""

    def estimate(self, obs: Observation) -> Estimate:
        return self._with_stated(self.model.predict_one(*self.request(obs)), obs)

    def estimates(self, batch: Observation) -> Estimate:
        return self._with_stated(self.model.predict(*self.request(batch)), batch)

    def learn(self, obs: Observation, arm: int, outcome: Array) -> None:
        self.model.learn(*self.request(obs), arm, outcome)

    def surprises(self, obs: Observation, arm: int, outcome: Array) -> Array | None:
        return self.model.surprises(*self.request(obs), arm, outcome)

    def forget(self, arm: int) -> None:
        self.model.forget(arm, Forgetting(_NEXT_TO_NOTHING, settings.OTHERS_WORTH))

    def _with_stated(self, estimate: Estimate, obs: Observation) -> Estimate:
        """Write in what `obs` states, and count the answers that are still to come."""
        if self.awaited is not None:
            estimate.counts.reshape(-1, len(self.awaited))[:] += self.awaited
        if self._states_reward:
            estimate.means[:, 0], estimate.variances[:, 0] = obs["payoff"].ravel(), 0
        if self._states_costs:
            estimate.means[:, 1:] = obs["cost"].reshape(len(estimate.means), -1)
            estimate.variances[:, 1:] = 0
        return estimate
