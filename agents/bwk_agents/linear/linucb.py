"""Optimism for linear rewards."""

from dataclasses import dataclass

import numpy as np

from bwk_agents.estimators.ridge import Ridge
from bwk_agents.linear.reward_only import RewardOnlyAgent
from bwk_gym.support.aliases import Observation


@dataclass(eq=False, kw_only=True)
class LinUCB(RewardOnlyAgent):
    """The arm with the highest upper bound on its reward, whatever it costs."""

    name = "linucb"

    def act(self, obs: Observation) -> int:
        ridge: Ridge = self.ridge_for(obs)
        contexts = np.asarray(obs["context"], np.float64)
        return ridge.most_optimistic(
            contexts, self.radius(ridge), obs["action_mask"], self._skip_score
        )
