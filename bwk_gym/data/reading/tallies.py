"""Whether a row's numbers are the sums or the means of other rows."""

from typing import NamedTuple

import numpy as np

from bwk_gym.support.aliases import Array

# Rounding excuses no more than this share, unless a label says that the row is a summary.
_CLOSE = 0.02


class Match(NamedTuple):
    kind: str
    """Either "sum" or "mean"."""
    n_rows: int
    n_telling: int
    """The columns that match in a way that ordinary rows seldom do."""
    is_complete: bool
    """Whether every filled column matches. Otherwise at least half do, as rates never add up."""
    is_long: bool = False
    """Whether a sum has so many terms that one column is evidence enough."""


class Tally:
    """Running sums of some rows, so that a long table is added up once."""

    def __init__(self, columns: list[Array], start: int = 0) -> None:
        self._columns, self._start = columns, start
        self.n_rows = 0
        self._sums, self._filled, self._nonzero = np.zeros((3, len(columns)))

    def add(self, start: int, stop: int) -> None:
        self.n_rows += stop - start
        for index, column in enumerate(each[start:stop] for each in self._columns):
            total = column.sum()
            known = column if np.isfinite(total) else column[np.isfinite(column)]
            self._sums[index] += total if known is column else known.sum()
            self._filled[index] += len(known)
            self._nonzero[index] += np.count_nonzero(known != 0)

    def match(self, row: int, is_worded: bool) -> Match | None:
        values = self._row(row)
        filled = np.isfinite(values) & (self._filled > 0)
        if not filled.any():
            return None
        step = _last_digit(values)
        limit = np.inf if is_worded else _CLOSE * abs(values)
        noise = 1e-9 * abs(values)
        # Fractions may have been rounded after they were added up, but counts were not.
        slack = np.where(step < 1, step * self._filled**0.5 / 2, 0) * is_worded
        is_sum = filled & (abs(values - self._sums) <= np.minimum(slack, limit) + noise)
        means = self._sums / np.maximum(self._filled, 1)
        is_mean = filled & (abs(values - means) <= np.minimum(step / 2, limit) + noise)
        matching = is_sum | is_mean
        if 2 * matching.sum() < filled.sum():
            return None
        is_complete = bool((matching == filled).all())
        telling = int((is_sum & (self._nonzero > 1)).sum())
        if telling or not is_mean.any():
            # In a series that doubles, every row is the sum of those before.
            is_long = is_sum & (self._nonzero > 7) & (values != 2 * self._row(row - 1))
            return Match("sum", self.n_rows, telling, is_complete, bool(is_long.any()))
        # A middling rating equals the mean by chance, and so does any row of a constant series.
        others = slice(self._start, row) if row else slice(1, None)
        telling = sum(values[k] not in self._columns[k][others] for k in np.flatnonzero(is_mean))
        return Match("mean", self.n_rows, telling, is_complete)

    def _row(self, row: int) -> Array:
        return np.array([column[row] for column in self._columns])


def _last_digit(values: Array) -> Array:
    """The worth of each value's last digit, or 0 where it has too many to have been rounded."""
    powers = 10.0 ** np.arange(23)[:, None]
    scaled = values * powers
    is_whole = abs(scaled - scaled.round()) <= 1e-12 * abs(scaled)
    return np.asarray(np.where(is_whole, 1 / powers, 0.0).max(axis=0))
