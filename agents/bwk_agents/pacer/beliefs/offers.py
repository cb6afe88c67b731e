"""What the beliefs about offers share: payoff and cost are known, and only acceptance is learnt."""

from abc import abstractmethod

import numpy as np

from bwk_agents.pacer.parts import Belief, Estimate
from bwk_gym.support.aliases import Array, Observation


class OfferBelief(Belief):
    @abstractmethod
    def chances(self, obs: Observation) -> tuple[Array, Array]:
        """The chance that each offer is accepted, and its worth in trials. `obs` may be a batch."""

    def planning_chances(self, batch: Observation) -> Array:
        """For many requests at once, where the counts are not wanted."""
        return self.chances(batch)[0]

    def estimate(self, obs: Observation) -> Estimate:
        chances, counts = self.chances(obs)
        stakes = _stakes(obs)
        noise = chances * (1 - chances)
        return Estimate(chances[:, None] * stakes, noise[:, None] * stakes**2, counts)

    def means(self, batch: Observation) -> Array:
        return self.planning_chances(batch)[..., None] * _stakes(batch)


def _stakes(obs: Observation) -> Array:
    return np.concatenate([obs["payoff"][..., None], obs["cost"]], axis=-1, dtype=np.float64)
