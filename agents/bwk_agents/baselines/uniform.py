"""The baseline that learns nothing."""

from dataclasses import dataclass

from bwk_gym import BaseAgent
from bwk_gym.support.aliases import Observation


@dataclass(eq=False, kw_only=True)
class Uniform(BaseAgent):
    """Picks uniformly among the allowed actions, the skip included."""

    name = "random"
    sees_targets = True  # It ignores them, as it does everything else.

    def choose(self, obs: Observation) -> int:
        (allowed,) = obs["action_mask"].nonzero()
        return int(allowed[int(self.rng.random() * len(allowed))])
