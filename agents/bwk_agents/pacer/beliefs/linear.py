"""For arms that have features of their own."""

from typing import Any

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.beliefs.outcomes import OutcomeBelief
from bwk_agents.support.features import count_regressions
from bwk_gym import Problem
from bwk_gym.models.linear import LinearModel
from bwk_gym.structures import LinearStructure, repeats_request
from bwk_gym.support.aliases import Array, Observation


class LinearBelief(OutcomeBelief):
    """A regression for each class, or one for all where they are known to share θ."""

    def new_model(self, scales: Array) -> LinearModel:
        problem, noise, penalty = self.problem, 0.0, settings.PENALTY
        dim = problem.dim if problem.contextual else problem.n_arms
        self._n_regressions = count_regressions(problem, dim)
        self._one_hot = None if problem.contextual else np.eye(dim)
        if isinstance(known := problem.structure, LinearStructure):
            noise = max(known.noise, 1e-3 * problem.reward_scale)
            penalty = settings.PENALTY_IF_NOISE_KNOWN * dim * (noise / problem.reward_scale) ** 2
        return LinearModel(self._n_regressions, problem.n_arms, dim, scales, penalty, noise)

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        is_blind = problem.contextual and repeats_request(problem.structure)
        return "features that tell the arms apart" if is_blind else None

    def request(self, obs: Observation) -> tuple[Any, Any]:
        features = obs["context"] if self._one_hot is None else self._one_hot
        return obs["request_class"] % self._n_regressions, features

    def _surprises(self, obs: Observation, arm: int, outcome: Array, part: slice) -> None:
        return None
