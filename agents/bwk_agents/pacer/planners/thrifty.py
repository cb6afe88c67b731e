"""For arms whose costs may differ by orders of magnitude: prices solved outright, and a reserve."""

import math

import numpy as np

from bwk_agents.pacer.optimism import ENOUGH
from bwk_agents.pacer.parts import Belief, Outlook, Planner
from bwk_agents.pacer.planners.reserve import guard, trial
from bwk_gym import Problem
from bwk_gym.structures import repeats_request
from bwk_gym.support.aliases import Array, Mask, Observation
from bwk_gym.support.compiled import kernel

_KEPT = 256
# Prices are solved again after this many rounds at most, or once the pace has fallen by this share.
_LONGEST_WAIT, _MOST_FALL = 64, 0.02
# Each request sees the prices moved by up to this share, so that equal requests can be split.
_BLUR = 0.05
_GOLDEN = (5**0.5 - 1) / 2
_PRICES, _EXCESS, _LUMP, _SOLVED_FOR = range(4)
# A price leans by this share for each lump of excess, and the excess fades by this much a round.
_LEAN, _FADING = 0.03, 0.005


class ThriftyPlanner(Planner):
    """Takes the arm with the most reward net of priced consumption, among those it can risk.

    From time to time, recent requests are judged afresh, and each price is set so that they would
    spend just the pace. In between, a price leans against whatever has been spent above the pace.
    """

    saved = ("contexts", "stated", "masks", "n_seen", "due", "duals")

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        n_arms, n_resources = problem.n_arms, problem.n_resources
        self.contexts = np.zeros((_KEPT, problem.dim))
        known = {"cost": problem.costs_known, "payoff": problem.payoffs_known}
        self._keys = [key for key in known if known[key]]
        shapes = {"cost": (_KEPT, n_arms, n_resources), "payoff": (_KEPT, n_arms)}
        self.stated = [np.zeros(shapes[key]) for key in self._keys]
        self.masks = np.zeros((_KEPT, problem.n_actions), np.int8)
        self.n_seen = self.due = 0
        self.duals = np.zeros((4, n_resources))
        """Prices, the spending above the pace, the size of its lumps, and the pace solved for."""
        self._open, self._pace = np.ones(n_arms, np.int8), np.zeros(n_resources)
        self._hopes = np.zeros((n_arms, 1 + n_resources))

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        is_met = repeats_request(problem.structure) and problem.can_skip
        is_plain = problem.n_classes == 1 and problem.n_resources > 0
        return None if is_met and is_plain else "a table of requests, a budget and a skip"

    def choose(self, obs: Observation, belief: Belief, outlook: Outlook) -> int:
        budget, demand, mask, payback, scale = outlook
        place, is_open, pace = self.n_seen % _KEPT, self._open, self._pace
        self.contexts[place], self.masks[place] = obs["context"][0], mask
        for key, stated in zip(self._keys, self.stated, strict=True):
            stated[place] = obs[key]
        self.n_seen += 1

        estimate = belief.estimate(obs)
        ceilings = belief.ceilings(estimate)
        has_untried = guard(estimate.means, ceilings, budget, demand, is_open, pace)
        if self.n_seen >= self.due or _has_fallen(pace, self.duals):
            self.due = self.n_seen + int(min(self.n_seen / 8, demand / 4, _LONGEST_WAIT))
            self._set_prices(belief, payback, scale)
            self.duals[_SOLVED_FOR] = pace
            estimate = belief.estimate(obs)
        if has_untried:
            # One trial at a time is enough to learn a cost.
            idle = mask if belief.awaited is None else mask[:-1] * (belief.awaited == 0)
            prices, coin = self.duals[_PRICES], self.rng.random()
            arm = trial(*estimate, ceilings, idle, is_open, prices, budget, payback, coin)
            if arm >= 0:
                self.due = 0
                return arm
        return _decide(
            *estimate, mask, is_open, pace, payback, scale, place, self.duals, self._hopes
        )

    def shadow_prices(self) -> Array:
        return np.asarray(self.duals[_PRICES])

    def end_episode(self) -> None:
        self.due = 0
        self.duals[_EXCESS] = 0

    def _set_prices(self, belief: Belief, payback: float, scale: float) -> None:
        n, problem = min(self.n_seen, _KEPT), self.problem
        batch = {
            "context": np.broadcast_to(self.contexts[:n, None], (n, problem.n_arms, problem.dim)),
            "request_class": np.zeros(n, np.int64),
        } | {key: stated[:n] for key, stated in zip(self._keys, self.stated, strict=True)}
        estimates = belief.estimates(batch)
        _solve(*estimates, self.masks, self._open, self._pace, payback, scale, self.duals[_PRICES])


@kernel
def _has_fallen(pace: Array, duals: Array) -> bool:
    fallen = False
    for r in range(len(pace)):
        fallen |= pace[r] < (1 - _MOST_FALL) * duals[_SOLVED_FOR, r]
    return fallen


@kernel
def _hope(
    means: Array,
    variances: Array,
    counts: Array,
    pace: Array,
    prices: Array,
    payback: float,
    scale: float,
    hopes: Array,
) -> None:
    """As `hopeful_outcomes`, but dear arms have fewer pulls to come, and costs stay above 0."""
    for arm in range(len(means)):
        strain, variance = 1.0, variances[arm, 0]
        for r in range(len(pace)):
            if means[arm, 1 + r] > strain * pace[r]:
                strain = means[arm, 1 + r] / max(pace[r], 1e-300)
            variance += prices[r] ** 2 * variances[arm, 1 + r]
        squared = 2 * math.log1p(ENOUGH * payback / strain / counts[arm])
        reach = scale * math.sqrt(squared / (variance * counts[arm])) if variance else 0.0
        hopes[arm, 0] = means[arm, 0] + reach * variances[arm, 0]
        for r in range(len(pace)):
            cost, drop = means[arm, 1 + r], reach * prices[r] * variances[arm, 1 + r]
            hopes[arm, 1 + r] = cost / (1 + drop / cost) if cost > 0 else 0.0


@kernel
def _best(hopes: Array, first: int, prices: Array, place: int, mask: Mask, is_open: Mask) -> int:
    """For the request whose rows start at `first`."""
    blur = 1 + _BLUR * (2 * (place * _GOLDEN % 1) - 1)
    best, largest = len(is_open), 0.0
    for arm in range(len(is_open)):
        surplus = hopes[first + arm, 0]
        for r in range(len(prices)):
            surplus -= blur * prices[r] * hopes[first + arm, 1 + r]
        if surplus > largest and mask[arm] and is_open[arm]:
            best, largest = arm, surplus
    return best


@kernel
def _decide(
    means: Array,
    variances: Array,
    counts: Array,
    mask: Mask,
    is_open: Mask,
    pace: Array,
    payback: float,
    scale: float,
    place: int,
    duals: Array,
    hopes: Array,
) -> int:
    prices, excess, lump = duals[_PRICES].copy(), duals[_EXCESS], duals[_LUMP]
    noise = math.sqrt(variances[:, 0].min())
    for r in range(len(prices)):
        if lump[r] > 0:
            # The second term gives a price of 0 something to start from.
            lean = _LEAN * excess[r] / lump[r] * (prices[r] + noise / lump[r])
            prices[r] = max(prices[r] + lean, 0.0)
    _hope(means, variances, counts, pace, prices, payback, scale, hopes)
    arm = _best(hopes, 0, prices, place, mask, is_open)
    for r in range(len(prices)):
        cost = means[arm, 1 + r] if arm < len(means) else 0.0
        if pace[r] > 0:
            weight = min(0.02 * cost / pace[r], 1.0)
            lump[r] = max(pace[r], lump[r] + weight * (cost - lump[r]))
        excess[r] = (1 - _FADING) * excess[r] + cost - pace[r]
        if duals[_PRICES, r] == 0:
            excess[r] = max(excess[r], 0.0)
    return arm


@kernel
def _solve(
    means: Array,
    variances: Array,
    counts: Array,
    masks: Mask,
    is_open: Mask,
    pace: Array,
    payback: float,
    scale: float,
    prices: Array,
) -> None:
    """Bisect for each price in turn; the arrays have K rows for each request."""
    n_arms, hopes = len(is_open), np.empty_like(means)
    n_requests = len(means) // n_arms
    _hope(means, variances, counts, pace, prices, payback, scale, hopes)
    for r in range(len(prices)):
        low, high, step = -1.0, np.inf, 1.05
        for _ in range(60):
            spent = 0.0
            for row in range(n_requests):
                arm = _best(hopes, row * n_arms, prices, row, masks[row], is_open)
                spent += hopes[row * n_arms + arm, 1 + r] if arm < n_arms else 0.0
            if spent > n_requests * pace[r]:
                low = prices[r]
            else:
                high = prices[r]
            if high <= 1.01 * max(low, 0.0):
                break
            if low > 0 and high < np.inf:
                prices[r] = math.sqrt(low * high)
            elif high < np.inf:
                prices[r] = high / step if step < 30 or low == 0 else 0.0
            else:
                prices[r] = low * step if low else hopes[:, 0].max() / hopes[:, 1 + r].max()
            step = min(step**2, 1e3)
        prices[r] = high if high < np.inf else low
