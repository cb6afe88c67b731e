"""For arms with no features."""

from typing import Any

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.beliefs.outcomes import OutcomeBelief
from bwk_agents.pacer.parts import Estimate
from bwk_gym.models.arm_means import ArmMeans
from bwk_gym.support.aliases import Array, Observation


class GaussianBelief(OutcomeBelief):
    model: ArmMeans

    def new_model(self, scales: Array) -> ArmMeans:
        return ArmMeans(
            self.problem.n_classes,
            self.problem.n_arms,
            scales,
            noise_prior=settings.NOISE_PRIOR,
            most_over_average=settings.MOST_OVER_AVERAGE,
        )

    def request(self, obs: Observation) -> tuple[Any, Any]:
        return obs["request_class"], None

    def estimate(self, obs: Observation) -> Estimate:
        (self.cost_model or self.model).state.left[...] = obs["budget"]
        return super().estimate(obs)

    def _predict(self, obs: Observation) -> Estimate:
        """A batch is judged on the budget of its first request."""
        left = (self.cost_model or self.model).state.left
        before = left.copy()
        left[...] = np.atleast_2d(obs["budget"])[:1].sum(axis=0)
        estimate = super()._predict(obs)
        left[...] = before
        return estimate

    def _surprises(self, obs: Observation, arm: int, outcome: Array, part: slice) -> Array | None:
        if self.problem.contextual:  # Outcomes then move with the requests that an arm is given.
            return None
        return super()._surprises(obs, arm, outcome, part)
