"""Sliding-window UCB."""

import math
from dataclasses import dataclass

import numpy as np

from bwk_agents.estimators.arm_bounds import ArmBounds, make_radius
from bwk_agents.stochastic.bounds_agent import BoundsAgent
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Observation

# Clipping reward bounds at 1 would tie all arms in a short window, and leave most of them untried.
_UNCLIPPED = (0.0, 1e3)


@dataclass(eq=False, kw_only=True)
class SlidingWindowUCB(BoundsAgent):
    """After Liu, Jiang and Li (2022): `ucb-lp` on the most recent rounds alone.

    The window is ⌈K^⅓ (T/V)^⅔ L^⅓⌉ with L = log(12KmT³), where V is the total variation of the mean
    outcomes. The radius is √(2L/n).

    Departures from the paper: rewards and costs share one window. The paper is given V, which is
    hidden here, so by default V is extrapolated from the changes in demand seen so far.
    """

    name = "sw-ucb"
    saved = ("recent", "added", "dropped", "variation_seen", "last_demand")

    window: int | None = None
    variation: float | None = None
    """V, in units of the problem's largest demand."""

    def start(self) -> None:
        super().start()
        problem = self.problem
        self._log_term = math.log(12 * problem.n_arms * problem.n_resources * problem.horizon**3)
        radius = make_radius(self.radius, self._log_term, self.confidence_scale)
        self.bounds = ArmBounds(problem.n_arms, problem.round_scale, radius, _UNCLIPPED)
        self._pace = problem.pace
        self._fixed_window = None
        if self.variation is not None:
            self._fixed_window = self._window_for(checks.number("variation", self.variation, low=0))
        if self.window is not None:
            self._fixed_window = checks.whole("window", self.window)
        # A ring of (action, reward, *consumption).
        capacity = (self._fixed_window or problem.horizon) + 1
        checks.fits_in_memory("The window", capacity * (2 + problem.n_resources))
        self.recent = np.zeros((capacity, 2 + problem.n_resources))
        self.added = self.dropped = 0
        self.variation_seen = self.last_demand = 0.0

    def choose(self, obs: Observation) -> int:
        return self.follow_optimistic_lp(self._pace, 1.0, obs["action_mask"])

    def learn(
        self, obs: Observation, action: int, reward: float, consumption: Array, demand: float
    ) -> None:
        super().learn(obs, action, reward, consumption, demand)
        row = self.recent[self.added % len(self.recent)]
        row[0], row[1], row[2:] = (
            action if obs["action_mask"][action] else self.problem.skip,
            reward,
            consumption,
        )
        if self.added:
            self.variation_seen += abs(demand - self.last_demand) / self.problem.most_demand
        self.added, self.last_demand = self.added + 1, demand

        window = self._fixed_window or self._window_for(
            self.variation_seen * self.problem.horizon / self.added
        )
        while self.added - self.dropped > min(window, len(self.recent) - 1):
            row = self.recent[self.dropped % len(self.recent)]
            if row[0] < self.problem.n_arms:
                self.bounds.add(int(row[0]), row[1], row[2:], count=-1.0)
            self.dropped += 1

    def _window_for(self, variation: float) -> int:
        horizon = self.problem.horizon
        if variation == 0:
            return horizon
        window = (self.problem.n_arms * self._log_term) ** (1 / 3) * (horizon / variation) ** (
            2 / 3
        )
        return math.ceil(min(window, horizon))
