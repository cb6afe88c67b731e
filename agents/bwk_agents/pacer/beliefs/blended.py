"""For features of the request whose effects need not be linear."""

from typing import Any

from bwk_agents.pacer import settings
from bwk_agents.pacer.beliefs.per_arm import PerArmBelief
from bwk_gym import Problem
from bwk_gym.models import blend, forest
from bwk_gym.models.experts import Experts
from bwk_gym.support.aliases import Array


class ForestBelief(PerArmBelief):
    kind = blend.Blend

    def new_model(self, scales: Array) -> Any:
        model: Any = super().new_model(scales)
        n_learnt, n_arms, dim = model.state.fit.slopes.shape
        own = blend.Settings(
            settings.HEAD_START, settings.ERROR_MEMORY, settings.LOCAL_DOUBT, settings.CSTART
        )
        experts = self.new_experts(n_arms, dim, n_learnt)
        return model.consult(experts, self.problem.reward_range, own)

    def new_experts(self, n_arms: int, dim: int, n_outcomes: int) -> Experts:
        own = forest.Settings(
            settings.TREES, settings.SPLITS_TRIED, settings.PULLS_KEPT, settings.REGROWTH, *settings.PARENT_WORTH
        )
        return forest.Forest(n_arms, dim, n_outcomes, own)

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        return super().unmet_need(problem) if problem.contextual else "features that describe the request"
