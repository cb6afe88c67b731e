"""The one-phase adaptive algorithm."""

from dataclasses import dataclass

from bwk_agents.stochastic.bounds_agent import BoundsAgent
from bwk_gym.support.aliases import Observation


@dataclass(eq=False, kw_only=True)
class OnePhase(BoundsAgent):
    """Algorithm 2 of Li, Sun and Ye (2021): the optimistic LP, solved again on what is left.

    Departure from the paper: the LP has no null arm, and the skip takes the slack in time.
    """

    name = "one-phase"

    def choose(self, obs: Observation) -> int:
        rounds_left = obs["rounds_left"].item()
        return self.follow_optimistic_lp(obs["budget"], rounds_left, obs["action_mask"])  # eq. 11
