"""A mean-field decomposition of the dynamic programme of a network.

Each resource has a value for each period and level. It sees a request's fare less what the
request's other resources will ask, which is uncertain, since their levels are. So a backward sweep
finds the values from the distribution of those bids, and a forward sweep finds the bids from the
distribution of levels that the values lead to.
"""

import math
from typing import NamedTuple

import numpy as np

from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.compiled import kernel

QUANTILES = 8
_SWEEPS = 10


class _Uses(NamedTuple):
    """Pairs of a class and a resource that it needs. Class j has `starts[j]` to `starts[j + 1]`."""

    starts: Indices
    resources: Indices
    amounts: Array


def resource_values(fares: Array, usage: Array, probs: Array, tops: Array) -> Array:
    """(T + 1, m, levels): what each level of each resource is worth. `usage` is in levels."""
    classes, resources = np.nonzero(usage)
    starts = classes.searchsorted(np.arange(len(fares) + 1))
    uses = _Uses(starts, resources.copy(), usage[classes, resources])
    values = np.zeros((len(probs) + 1, len(tops), int(tops.max()) + 1))
    bids = np.zeros((len(probs), len(classes), QUANTILES))
    _sweep_back(values, bids, fares, probs, uses)
    for _ in range(_SWEEPS - 1):
        _sweep_forward(values, bids, fares, probs, uses, tops)
        _sweep_back(values, bids, fares, probs, uses)
    return values


@kernel
def bid_price(values: Array, levels: Array, usage: Array) -> float:
    cost = 0.0
    for resource in range(len(values)):
        if usage[resource] > 0:
            level = max(levels[resource], 0.0)
            cost += _opportunity_cost(values[resource], level, min(usage[resource], level))
    return cost


@kernel
def _value_at(values: Array, level: float) -> float:
    below = int(level)
    if below == level:
        return float(values[below])
    return float(values[below] + (level - below) * (values[below + 1] - values[below]))


@kernel
def _opportunity_cost(values: Array, level: float, amount: float) -> float:
    if level < amount - 1e-9:
        return math.inf
    return _value_at(values, level) - _value_at(values, max(level - amount, 0.0))


@kernel
def _net_fares(fare: float, bids: Array, first: int, end: int, use: int, net: Array) -> int:
    """Fill `net` with equally likely fares left for `use`, and return how many there are."""
    count = QUANTILES if end - first > 1 else 1
    for quantile in range(count):
        net[quantile], stride = fare, 1
        for other in range(first, end):
            if other != use:
                # Each resource takes its quantiles in another order, as if they were independent.
                net[quantile] -= bids[other, (quantile * stride + stride // 2 * 3) % QUANTILES]
                stride += 2
    return count


@kernel
def _sweep_back(values: Array, bids: Array, fares: Array, probs: Array, uses: _Uses) -> None:
    starts, resources, amounts = uses
    net, costs = np.empty(QUANTILES), np.empty(values.shape[2])
    for period in range(len(probs) - 1, -1, -1):
        values[period] = values[period + 1]
        for j in np.flatnonzero(probs[period]):
            for use in range(starts[j], starts[j + 1]):
                count = _net_fares(fares[j], bids[period], starts[j], starts[j + 1], use, net)
                later, now = values[period + 1, resources[use]], values[period, resources[use]]
                for level in range(len(now)):
                    costs[level] = _opportunity_cost(later, level, amounts[use])
                for fare in net[:count]:
                    for level in range(len(now)):
                        now[level] += probs[period, j] / count * max(fare - costs[level], 0.0)


@kernel
def _sweep_forward(
    values: Array, bids: Array, fares: Array, probs: Array, uses: _Uses, tops: Array
) -> None:
    starts, resources, amounts = uses
    net, chances, ceiling = np.empty(QUANTILES), np.zeros(values.shape[1:]), 2 * fares.max()
    for resource in range(len(tops)):
        chances[resource, int(tops[resource])] = 1.0
    for period in range(len(probs)):
        before, later = chances.copy(), values[period + 1]
        for j in np.flatnonzero(probs[period]):
            for use in range(starts[j], starts[j + 1]):
                resource = resources[use]
                _quote(bids[period, use], before[resource], later[resource], amounts[use], ceiling)
            for use in range(starts[j], starts[j + 1]):
                resource = resources[use]
                count = _net_fares(fares[j], bids[period], starts[j], starts[j + 1], use, net)
                for level in range(len(before[resource])):
                    if before[resource, level] < 1e-6:
                        continue
                    cost, sales = _opportunity_cost(later[resource], level, amounts[use]), 0
                    for fare in net[:count]:
                        sales += fare >= cost
                    moved = before[resource, level] * probs[period, j] * sales / count
                    chances[resource, level] -= moved
                    _place(chances[resource], max(level - amounts[use], 0.0), moved)


@kernel
def _place(chances: Array, level: float, mass: float) -> None:
    below = int(level)
    chances[below] += mass * (1 - (level - below))
    if level > below:
        chances[below + 1] += mass * (level - below)


@kernel
def _quote(bids: Array, chances: Array, values: Array, amount: float, ceiling: float) -> None:
    """Move `bids` halfway to the quantiles of the opportunity cost. All the way would oscillate."""
    level, below = 0, chances[0]
    for quantile in range(QUANTILES):
        while below < (quantile + 0.5) / QUANTILES and level + 1 < len(chances):
            level += 1
            below += chances[level]
        cost = min(_opportunity_cost(values, level, amount), ceiling)
        bids[quantile] = (bids[quantile] + cost) / 2
