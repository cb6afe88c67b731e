"""For requests that differ: a shadow price on each resource."""

import math
from typing import NamedTuple

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.optimism import Round, RoundReader, hopeful_outcomes, write_priced
from bwk_agents.pacer.parts import Belief, Estimate, Outlook, Planner
from bwk_gym import Problem
from bwk_gym.solvers.prices import RecentRequests, best_at_prices, blur_at, remember
from bwk_gym.support.aliases import Array, Observation
from bwk_gym.support.compiled import state_kernel
from bwk_gym.support.saving import saves

_FEW_PAYMENTS = 20  # They are added to what is left, so that the last ones do not swing the price.
_SWEEPS = 3  # A target's price and a budget's pull against each other.


@saves("prices", "excess", "cost_sizes")
class _Duals(NamedTuple):
    prices: Array
    excess: Array
    """What has lately been spent above the pace."""
    cost_sizes: Array
    """The usual size of the payments in which a resource goes."""
    leaning: Array
    """The prices, corrected for the excess."""
    blur: float
    lean: float
    tight_lean: float
    fading: float


class PricePlanner(Planner):
    """Takes the arm with the most reward net of priced consumption.

    From time to time, the prices are set so that recent requests would spend just the pace. In
    between, a price leans against whatever has been spent above the pace.
    """

    saved = ("recent", "duals", "due")
    sees_targets = True

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        n_limits = problem.n_resources + len(problem.targets)
        self.recent = RecentRequests(settings.REQUESTS_KEPT, problem.n_arms, n_limits)
        prices, excess, sizes, leaning = np.zeros((4, n_limits))
        lean = settings.LEAN, settings.TIGHT_LEAN, 1 / settings.EXCESS_MEMORY
        self.duals = _Duals(prices, excess, sizes, leaning, settings.BLUR, *lean)
        # No price could hold back an arm that hope had made free.
        self.due, self._reader = 0, RoundReader(problem, settings.HOPE_SCALES_COSTS)

    def choose(self, obs: Observation, belief: Belief, outlook: Outlook) -> int:
        _, demand, _, payback, scale = outlook
        estimate, now = self._reader.read(belief, obs, outlook), self._reader.round
        recent, duals, place = self.recent, self.duals, self.recent.next_place()
        given = estimate, now, duals, recent.rows, place, demand, payback, scale
        if recent.count >= self.due:
            # Prices move fastest while beliefs are young, and as the rounds run out.
            self.due = recent.count + int(min(recent.count / 8, demand / 8, settings.LONGEST_WAIT))
            _decide(*given, False)
            for _ in range(_SWEEPS if self.problem.targets else 1):
                recent.solve(now.budget / demand, duals.prices, duals.blur, self.problem.can_skip)
        return _decide(*given, True)

    def shadow_prices(self) -> Array:
        return self.duals.prices

    def end_episode(self) -> None:
        self.recent.forget_the_drought()
        self.due = 0
        self.duals.excess[:] = 0


@state_kernel
def _decide(
    estimate: Estimate,
    now: Round,
    duals: _Duals,
    tables: Array,
    place: int,
    demand: float,
    payback: float,
    scale: float,
    is_final: bool,
) -> int:
    """Remember the request, and give an action if the prices are final."""
    means, prices, noise = estimate.means, duals.leaning, np.inf
    for arm in range(len(means)):
        noise = min(noise, now.goal[0, 0] * estimate.variances[arm, 0])
    n_resources = means.shape[1] - 1
    for r in range(len(prices)):
        prices[r], size = duals.prices[r], duals.cost_sizes[r]
        if size > 0:
            left = abs(now.budget[r]) if r < n_resources else demand * size
            tight = duals.tight_lean / (left + _FEW_PAYMENTS * size)
            lean = duals.excess[r] * max(duals.lean / size, tight)
            # The second term gives a price of 0 something to start from.
            prices[r] = max(prices[r] + lean * (prices[r] + math.sqrt(noise) / size), 0.0)
    hopeful_outcomes(estimate, now, prices, demand, payback, scale)
    remember(tables[place], now.hopes, now.mask)
    if not is_final:
        return -1
    for r in range(len(prices)):
        prices[r] *= blur_at(place, duals.blur)
    action = best_at_prices(now.hopes, prices, now.mask)
    expected = now.hopes[0]  # The hopes have served, and what follows goes by the means.
    for index in range(len(expected)):
        expected[index] = (
            means[action, index] if action < len(means) and index <= n_resources else 0.0
        )
    if action < len(means) and len(prices) > n_resources:
        write_priced(now, expected, action)
    for r in range(len(prices)):
        cost, pace = expected[1 + r], now.budget[r] / demand
        if r >= n_resources or pace < 0:
            duals.cost_sizes[r] += 0.02 * (abs(cost - pace) - duals.cost_sizes[r])
        elif pace > 0:
            size, weight = duals.cost_sizes[r], min(0.02 * abs(cost) / pace, 1.0)
            duals.cost_sizes[r] = max(pace, size + weight * (abs(cost) - size))
        excess = (1 - duals.fading) * duals.excess[r] + cost - pace
        duals.excess[r] = excess if duals.prices[r] else max(excess, 0.0)
    return action
