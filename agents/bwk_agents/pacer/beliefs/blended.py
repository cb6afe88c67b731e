"""For features of the request whose effects need not be linear."""

from typing import Any

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.beliefs.per_arm import PerArmBelief
from bwk_gym import Problem
from bwk_gym.models import blend, forest
from bwk_gym.models.experts import Experts
from bwk_gym.models.regressor import Regressor
from bwk_gym.support.aliases import Array


class ForestBelief(PerArmBelief):
    """The regression, blended with random trees, or with a user's `regressor` in their place."""

    kind = blend.Blend

    def __init__(self, problem: Problem, rng: np.random.Generator, regressor: Any = None) -> None:
        self._regressor = regressor
        super().__init__(problem, rng)

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        return (
            super().unmet_need(problem)
            if problem.contextual
            else "features that describe the request"
        )

    def new_model(self, scales: Array) -> Any:
        model: Any = super().new_model(scales)
        n_learnt, n_arms, dim = model.state.fit.slopes.shape
        own = blend.Settings(settings.HEAD_START, settings.ERROR_MEMORY, settings.LOCAL_DOUBT)
        return model.consult(self._experts(n_arms, dim, n_learnt), self.problem.reward_range, own)

    def _experts(self, n_arms: int, dim: int, n_outcomes: int) -> Experts:
        if self._regressor is not None:
            return Regressor(n_arms, dim, n_outcomes, self._regressor)
        sizes = settings.TREES, settings.SPLITS_TRIED, settings.PULLS_KEPT, settings.REGROWTH
        return forest.Forest(
            n_arms, dim, n_outcomes, forest.Settings(*sizes, *settings.PARENT_WORTH)
        )
