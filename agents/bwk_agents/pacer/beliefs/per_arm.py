"""For features that describe the request, to which each arm responds in its own way."""

from typing import Any

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.beliefs.outcomes import OutcomeBelief
from bwk_agents.pacer.parts import Estimate
from bwk_gym import Problem
from bwk_gym.models.shared_effects import Settings, SharedEffects
from bwk_gym.structures import RequestStructure, repeats_request
from bwk_gym.support.aliases import Array, Observation


class PerArmBelief(OutcomeBelief):
    model: SharedEffects
    kind = SharedEffects

    def new_model(self, scales: Array) -> SharedEffects:
        problem = self.problem
        self._end = problem.dim // (1 if repeats_request(problem.structure) else problem.n_arms)
        own = Settings(
            settings.NOISE_PRIOR,
            settings.SPREAD_OF_ARMS,
            settings.QUIET_PULLS,
            settings.DEARER_MAY_BE_BETTER,
            settings.SLOPE_UNCERTAINTY,
            settings.LOG_COST_VARIANCE,
            settings.CEILING_MARGIN,
        )
        return self.kind(
            problem.n_arms, self._end - 1, problem.reward_range, scales, not self._states_costs, own
        )

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        is_met = isinstance(problem.structure, RequestStructure)
        return None if is_met else "features that describe the request"

    def request(self, obs: Observation) -> tuple[Any, Any]:
        context = obs["context"]
        if context.ndim == 2:
            return 0, context[0, 1 : self._end]
        return np.zeros(len(context), np.int64), context[:, :1, 1 : self._end]

    def ceilings(self, estimate: Estimate) -> Array:
        model: SharedEffects = self.cost_model or self.model
        return estimate.means[:, 1:].copy() if self._states_costs else model.cost_ceilings()
