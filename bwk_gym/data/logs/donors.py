"""Outcomes for a simulator, borrowed from logged rows that had the same arm and a like prediction.

Borrowing whole rows keeps what a formula would lose: the zeros, the heavy tail, and the tie between
a reward and its cost.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bwk_gym.data.logs.chances import sums_by
from bwk_gym.data.logs.log import Log
from bwk_gym.data.logs.model import cross_fit
from bwk_gym.support.aliases import Array, Indices

_MOST_GRADES, _LEAST_DONORS = 10, 50
_SIGNAL_FOR_A_GRADE = 8.0  # As a squared z-score. Finer grades would differ mostly by luck.


@dataclass(frozen=True, eq=False)
class Donors:
    pools: Indices  # (n, K): where each request borrows each arm's outcome
    means: Array  # (pools, 1 + m)
    outcomes: Array  # (n, 1 + m): the donors, pool by pool
    ends: Array  # (n,): the donor's pool, plus the share of that pool up to and with it

    @classmethod
    def fit(cls, log: Log) -> Self:
        predictions, rows = cross_fit(log, seed=0).predictions, np.arange(len(log))
        pools = np.tile(np.arange(len(log.arms)), (len(log), 1))
        for outcome in np.flatnonzero(np.append(True, ~log.is_priced)):
            predicted = predictions[..., outcome]
            grades = _grades(log.actions, predicted[rows, log.actions], log.outcomes[:, outcome])
            pools = _split(pools, log.actions, predicted, grades)
        own, weights = pools[rows, log.actions], 1 / log.propensities
        shares = weights / np.bincount(own, weights)[own]
        order = np.argsort(own, kind="stable")
        ends = shares[order].cumsum()
        is_last = np.diff(own[order], append=own.max() + 1) > 0
        ends[is_last] = own[order][is_last] + 1  # Rounding must not let a draw into the next pool.
        means = sums_by(own, shares[:, None] * log.outcomes)
        means[own, 1:] = np.where(log.is_priced, log.outcomes[:, 1:], means[own, 1:])
        return cls(pools, means, log.outcomes[order], ends)

    def draw(self, rng: np.random.Generator, rows: Indices) -> Array:
        """(rows, K, 1 + m)."""
        pools = self.pools[rows]
        places = pools + rng.random(pools.shape) * (1 - 1e-9)
        return np.asarray(self.outcomes[self.ends.searchsorted(places, side="right")])


def _grades(actions: Indices, predicted: Array, real: Array) -> int:
    """How many grades the predictions can tell apart within an arm, on rows they have not seen."""
    both = np.column_stack([predicted, real])
    both -= (sums_by(actions, both) / np.bincount(actions)[:, None])[actions]
    products = both.prod(axis=1)
    signal = max(products.sum(), 0) ** 2 / (products @ products or 1) / (actions.max() + 1)
    return int(min(1 + signal / _SIGNAL_FOR_A_GRADE, _MOST_GRADES))


def _split(pools: Indices, actions: Indices, predicted: Array, grades: int) -> Indices:
    """Cut each pool at quantiles of its donors' predictions."""
    finer, count = np.empty_like(pools), 0
    for arm in range(pools.shape[1]):
        for pool in np.unique(pools[:, arm]):
            members = pools[:, arm] == pool
            donors = np.sort(predicted[members & (actions == arm), arm])
            parts = max(1, min(grades, len(donors) // _LEAST_DONORS))
            cuts = np.unique(donors[np.arange(parts) * len(donors) // parts])[1:]
            finer[members, arm] = count + cuts.searchsorted(predicted[members, arm], side="right")
            count += len(cuts) + 1
    return finer
