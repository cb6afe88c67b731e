"""A belief over a model of whole outcomes. One that a request states needs no learning."""

import copy
from abc import abstractmethod
from typing import Any

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.parts import Belief, Estimate
from bwk_gym import Problem
from bwk_gym.models.apart import COSTS, WHOLE, joined
from bwk_gym.models.model import Forgetting, Model
from bwk_gym.structures import pays_by_chance
from bwk_gym.support.aliases import Array, Observation

_NEXT_TO_NOTHING = 1e-3


class OutcomeBelief(Belief):
    """One model learns everything, until half of an outcome comes alone.

    From then on `model` learns the rewards, and a copy of it the costs.
    """

    saved = ("model",)
    saved_if_set = ("cost_model",)
    cost_model: Any = None

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        is_sure = not pays_by_chance(problem.structure)
        self._states_reward = is_sure and problem.payoffs_known
        self._states_costs = is_sure and problem.costs_known
        self.model = self.new_model(np.append(problem.reward_scale, problem.cost_scale))
        self._as_reward = problem.reward_scale / problem.cost_scale / max(problem.n_resources, 1)

    @abstractmethod
    def new_model(self, scales: Array) -> Model:
        """`scales` bounds the size of each outcome's mean."""

    @abstractmethod
    def request(self, obs: Observation) -> tuple[Any, Any]:
        """The class and the features that the model takes, from an observation or a batch."""

    def estimate(self, obs: Observation) -> Estimate:
        request = self.request(obs)
        estimate = self.model.predict_one(*request)
        if self.cost_model is not None:
            estimate = joined(estimate, self.cost_model.predict_one(*request))
        return self._with_stated(estimate, obs)

    def estimates(self, batch: Observation) -> Estimate:
        request = self.request(batch)
        estimate = self.model.predict(*request)
        if self.cost_model is not None:
            estimate = joined(estimate, self.cost_model.predict(*request))
        return self._with_stated(estimate, batch)

    def learn(self, obs: Observation, arm: int, outcome: Array) -> None:
        self.model.learn(*self.request(obs), arm, outcome)

    def surprises(self, obs: Observation, arm: int, outcome: Array) -> Array | None:
        return self._surprises(obs, arm, outcome, WHOLE)

    def forget(self, arm: int) -> None:
        self._forget(arm, WHOLE)

    def _learn_half(self, obs: Observation, arm: int, outcome: Array, half: slice) -> None:
        """What stands in for the other half is never read back as an estimate of that half."""
        model = self._model_of(half)
        if half is COSTS:  # A model's counts go by its first outcome, which is thus a cost too.
            outcome[0] = outcome[1:] @ self._as_reward
        else:  # The prior of a reward goes by what its arm costs.
            outcome[1:] = self.estimate(obs).means[arm, 1:]
        model.learn(*self.request(obs), arm, outcome)

    def _surprises(self, obs: Observation, arm: int, outcome: Array, part: slice) -> Array | None:
        return self._model_of(part).surprises(*self.request(obs), arm, outcome)

    def _forget(self, arm: int, part: slice) -> None:
        self._model_of(part).forget(arm, Forgetting(_NEXT_TO_NOTHING, settings.OTHERS_WORTH))

    def _model_of(self, part: slice) -> Model:
        """The model that learns this part of an outcome. Asking for a half makes the split."""
        if part is not WHOLE and self.cost_model is None:
            self.cost_model, self._is_split = copy.deepcopy(self.model), True
        return self.cost_model if part is COSTS else self.model

    def _fit_to_state(self, state: dict[str, Any]) -> dict[str, Any]:
        self._is_split = "cost_model" in state
        self.cost_model = copy.deepcopy(self.model) if self._is_split else None
        return state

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
