"""The PID controller that advertisers run, as a rival under a cap on the cost of a click."""

import math
from dataclasses import dataclass

from bwk_gym import BaseAgent
from bwk_gym.support.aliases import Observation


@dataclass(eq=False, kw_only=True)
class PidBid(BaseAgent):
    """Bids a multiple of the cap for each expected click, which follows the error in their cost.

    The error is the share by which the episode's cost of a click is under the cap. If the budget is
    behind its even pace by more than that, its share is the error instead.
    """

    name = "pid-bid"
    sees_targets = True

    multiple: float = 2.0
    proportional: float = 1.0
    integral: float = 0.01
    derivative: float = 0.0
    margin: float = 0.0
    """It aims so far under the cap, as a share."""

    def start(self) -> None:
        self._cap, self._total, self._last = self.problem.targets[0].level, 0.0, 0.0

    def choose(self, obs: Observation) -> int:
        problem, left = self.problem, obs["budget"].item()
        spent = problem.budget.item() - left
        # One winning bid's worth keeps the first errors from swinging.
        error = obs["targets"].item() / (spent + problem.n_arms) - self.margin
        lead = left / problem.budget.item() - obs["rounds_left"].item() / problem.horizon
        error = min(error, lead) if lead < 0 else error
        self._total += self.integral * error
        control = self.proportional * error + self._total + self.derivative * (error - self._last)
        self._last = error
        bid = obs["payoff"].item(0) * self._cap * self.multiple * math.exp(max(min(control, 3), -3))
        return int(min(bid, left, problem.n_arms - 1))
