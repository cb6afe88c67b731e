"""A period's decisions, summed over buckets of time, in memory that does not grow with them."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from bwk_gym.live.history import as_of
from bwk_gym.live.ledger.books import Books
from bwk_gym.support.aliases import Array

_BUCKETS = 1024
_FINEST = 1e-3  # Seconds


class Timeline:
    """The buckets begin at the first decision, and double in width whenever one falls past them.

    Each array has a row for each bucket that holds a decision, in the order of time.
    """

    def __init__(self, books: Books, pages: Iterable[list[Any]]) -> None:
        self.arms, self._books = books.settings.arms, books
        n_resources = len(books.settings.resources)
        self._origin, self._width = math.nan, _FINEST
        self._first, self._last = np.full(_BUCKETS, math.inf), np.full(_BUCKETS, -math.inf)
        self._given = np.zeros((_BUCKETS, len(self.arms) + 1))
        self._sums = np.zeros((_BUCKETS, 3 + 2 * n_resources))
        for page in filter(None, pages):
            self._add(np.array([*map(self._read, page)], float))

        is_used = self._given.any(axis=1)
        self.first, self.last = self._first[is_used], self._last[is_used]
        """The times of each bucket's first and last decisions."""
        self.given = self._given[is_used]
        """For each arm, and then for the refusals."""
        self.reward, self.n_rewards, self.n_outliers = self._sums[is_used, :3].T
        """The first two leave out the outliers."""
        self.spent, self.reserved = np.hsplit(self._sums[is_used, 3:], 2)

    def __len__(self) -> int:
        return len(self.first)

    def _read(self, stored: Any) -> list[float]:
        row = as_of(self._books, stored)
        is_outlier = abs(row.reward or 0.0) > self._books.reward_sizes.threshold
        is_usual = row.reward is not None and not is_outlier
        nothing = [0.0] * len(row.reserved)
        money = nothing + row.reserved if row.cost is None else row.cost + nothing
        arm = len(self.arms) if row.arm is None else row.arm
        return [row.decided_at, arm, (row.reward or 0.0) * is_usual, is_usual, is_outlier, *money]

    def _add(self, table: Array) -> None:
        times = table[:, 0]
        if math.isnan(self._origin):
            self._origin = times.min()
        while (times.max() - self._origin) // self._width >= _BUCKETS:
            self._widen()
        # Workers commit a little out of order, so a later page may hold an earlier time.
        buckets = ((times - self._origin) // self._width).clip(0).astype(int)
        np.minimum.at(self._first, buckets, times)
        np.maximum.at(self._last, buckets, times)
        np.add.at(self._given, (buckets, table[:, 1].astype(int)), 1)
        np.add.at(self._sums, buckets, table[:, 2:])

    def _widen(self) -> None:
        self._width *= 2
        for values, merge, empty in (
            (self._first, np.minimum, math.inf),
            (self._last, np.maximum, -math.inf),
            (self._given, np.add, 0.0),
            (self._sums, np.add, 0.0),
        ):
            values[: _BUCKETS // 2] = merge(values[::2], values[1::2])
            values[_BUCKETS // 2 :] = empty
