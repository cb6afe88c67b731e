"""The static optimistic LP."""

from dataclasses import dataclass

from bwk_agents.stochastic.bounds_agent import BoundsAgent
from bwk_gym.support import checks
from bwk_gym.support.aliases import Observation


@dataclass(eq=False, kw_only=True)
class UcbLp(BoundsAgent):
    """Agrawal and Devanur (2014): the optimistic LP at the initial budget, whatever has been spent.

    Departures from the paper: it has the radius of `one-phase`, so that the two differ only in
    adapting, and by default it holds none of the budget back.
    """

    name = "ucb-lp"

    shrink: float = 0.0
    """The share of the budget, ε, that the LP leaves out."""

    def start(self) -> None:
        super().start()
        self._pace = (1 - checks.number("shrink", self.shrink, 0, 1)) * self.problem.pace

    def choose(self, obs: Observation) -> int:
        return self.follow_optimistic_lp(self._pace, 1.0, obs["action_mask"])
