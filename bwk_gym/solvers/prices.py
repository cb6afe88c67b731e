"""Shadow prices: the best arm at them, and the prices at which recent requests keep to a pace."""

import math

import numpy as np

from bwk_gym.support.aliases import Array, Indices, Mask
from bwk_gym.support.compiled import inner_kernel, kernel
from bwk_gym.support.ring import Ring

# Its multiples spread more evenly over [0, 1) than random numbers do.
_GOLDEN = (5**0.5 - 1) / 2
_MOST_NUMBERS_KEPT, _FEWEST_KEPT = 2**18, 64
DEFICIT_PRICE = 1e3
"""A limit that cannot be kept costs this times the largest objective over the largest use."""


def _best(outcomes: Array, prices: Array, mask: Mask) -> int:
    """The first allowed arm with the most reward net of priced consumption.

    It is the skip, K, if none has more than 0, unless the mask has no skip or forbids it.
    """
    n_arms, n_outcomes = outcomes.shape
    best, largest = n_arms, 0.0 if len(mask) > n_arms and mask[n_arms] else -np.inf
    for arm in range(n_arms):
        surplus = outcomes[arm, 0]
        for resource in range(n_outcomes - 1):
            surplus -= prices[resource] * outcomes[arm, 1 + resource]
        if surplus > largest and mask[arm]:
            best, largest = arm, surplus
    return int(best)


best_at_prices, _best_at_prices = kernel(_best), inner_kernel(_best)


@kernel
def best_for_each(outcomes: Array, prices: Array) -> Indices:
    """`best_at_prices` for (n, K, 1 + m) outcomes, with every action allowed."""
    actions, everything = np.empty(len(outcomes), np.int64), np.ones(outcomes.shape[1] + 1, np.int8)
    for request in range(len(outcomes)):
        actions[request] = best_at_prices(outcomes[request], prices, everything)
    return actions


@inner_kernel
def blur_at(place: int, blur: float) -> float:
    """Each request sees the prices moved by up to the share `blur`, so that ties can be split."""
    return 1 + blur * (2 * (place * _GOLDEN % 1) - 1)


@kernel
def remember(table: Array, outcomes: Array, mask: Mask) -> None:
    """A closed arm is kept as a skip; or, where the mask has none, as one that is never best."""
    for arm in range(len(table)):
        for index in range(table.shape[1]):
            table[arm, index] = outcomes[arm, index] if mask[arm] else 0.0
        if not mask[arm] and len(mask) == len(table):
            table[arm, 0] = -np.inf


class RecentRequests(Ring):
    """What each arm was expected to bring on the latest requests, which stand for those to come."""

    def __init__(self, size: int, n_arms: int, n_resources: int) -> None:
        fitting = max(_MOST_NUMBERS_KEPT // (n_arms * (1 + n_resources)), _FEWEST_KEPT)
        super().__init__(min(size, fitting) if n_resources else 1, n_arms, 1 + n_resources)

    def solve(self, pace: Array, prices: Array, blur: float, can_skip: bool = True) -> None:
        """Move `prices` to the least at which these requests would spend no more than `pace`.

        A negative pace may be out of reach, and then gets a very high price.
        """
        if not pace.shape == prices.shape == (self.rows.shape[2] - 1,):
            raise ValueError("The budget needs one number for each resource; check its shape.")
        span = self._span
        solve_prices(self.rows, self.count - span, span, pace, prices, blur, can_skip, 1.016)

    def forget_the_drought(self) -> None:
        """Forget the latest requests, if for many of them the budget had closed every paid arm.

        They would make a new budget look ample.
        """
        latest_first = self.rows[(self.count - 1 - np.arange(self.filled)) % len(self.rows)]
        drought = int(np.append(latest_first[..., 1:].any(axis=(1, 2)), True).argmax())
        if drought > self._span / 4 and self.rows.shape[2] > 1:
            self.count, self.filled = self.count - drought, self.filled - drought

    @property
    def _span(self) -> int:
        """The earlier half of all requests were judged by beliefs that are since corrected."""
        return min((self.count + 1) // 2, self.filled)


@kernel
def solve_prices(
    tables: Array,
    first: int,
    span: int,
    pace: Array,
    prices: Array,
    blur: float,
    can_skip: bool,
    close_ratio: float,
) -> None:
    """Coordinate descent on the dual of the fluid LP: it bisects for each price in turn."""
    size, n_arms, _ = tables.shape
    everything, blurred = np.ones(n_arms + can_skip, np.int8), np.empty(len(prices))
    spent, is_known = np.empty(len(prices)), False
    for r in range(len(prices)):
        low, high, step = -1.0, np.inf, 1.015
        most = DEFICIT_PRICE * _first_price(tables, r) if pace[r] < 0 else np.inf
        if pace[r] >= 0 and not can_skip:  # Even the cheapest arm may be too dear.
            most = DEFICIT_PRICE**2 * _first_price(tables, r)
        for _ in range(60):
            if not is_known:
                spent.fill(0.0)
                for request in range(first, first + span):
                    table, factor = tables[request % size], blur_at(request % size, blur)
                    for each in range(len(prices)):
                        blurred[each] = factor * prices[each]
                    arm = _best_at_prices(table, blurred, everything)
                    for each in range(len(prices) if arm < n_arms else 0):
                        spent[each] += table[arm, 1 + each]
            is_known = True
            if spent[r] > span * pace[r]:
                low = prices[r]
            else:
                high = prices[r]
            if high <= close_ratio * max(low, 0.0) or low >= most:
                break
            if low > 0 and high < np.inf:
                prices[r] = math.sqrt(low * high)
            elif high < np.inf:
                prices[r] = high / step if step < 30 or low == 0 else 0.0
            else:
                prices[r] = min(low * step, most) if low else _first_price(tables, r)
            step, is_known = min(step * step, 1e3), False
        is_known &= prices[r] == high
        prices[r] = high if high < np.inf else low


@inner_kernel
def _first_price(tables: Array, resource: int) -> float:
    reward = cost = 0.0
    for request in range(len(tables)):
        for arm in range(tables.shape[1]):
            if tables[request, arm, 0] > -np.inf:
                reward = max(reward, abs(tables[request, arm, 0]))
            cost = max(cost, abs(tables[request, arm, 1 + resource]))
    return (reward or 1.0) / (cost or 1.0)
