"""A table of ratings, wide or long, as a matrix of users × items."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bwk_gym.data.reading.names import find_name, is_row_label
from bwk_gym.data.reading.numerals import is_number, read_number
from bwk_gym.data.reading.reader import check_cells
from bwk_gym.data.reading.table import Table
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array

_LONG_COLUMNS = (
    ("user", "user id", "customer", "customer id"),
    ("item", "item id", "product", "product id", "movie", "movie id", "joke", "joke id"),
    ("rating", "score", "stars", "value"),
)


@dataclass(frozen=True, eq=False)
class Ratings:
    source: str
    items: list[str]
    values: Array
    """One row for each user, with NaN where an item is not rated."""
    positions: tuple[str, ...] = ()
    """The names that column positions count, where those are not just the items."""

    def find(self, item: str | int) -> int:
        by_position = isinstance(item, int) and 0 <= item < len(self.positions)
        if by_position and str(item) not in self.items:
            item = self.positions[int(item)]
        return find_name(self.source, self.items, item)


def read_ratings(
    table: Table, layout: str, missing: float | str | None, ignore: Sequence[str | int]
) -> Ratings:
    layout = checks.one_of("layout", layout, ("auto", "wide", "long"))
    if isinstance(missing, str) and is_number(missing):
        missing = read_number(missing, ".")
    elif isinstance(missing, str):
        table = table.with_blanks_for(missing)
    named = [table.search(*names) for names in _LONG_COLUMNS]
    found = [column for column in named if column is not None]
    if layout == "long" or (layout == "auto" and len(found) == 3):
        if len(table.names) < 3:
            raise ValueError(f"{table.source} needs three columns: user, item and rating.")
        ratings = _pivot(table, *(found if len(found) == 3 else [0, 1, 2]))
    else:
        ratings = _wide(table)
    if missing is not None and not isinstance(missing, str):
        ratings.values[ratings.values == checks.number("missing", missing)] = np.nan
    ignored = {_name(table, ratings, column) for column in ignore}
    rated = np.isfinite(ratings.values).sum(axis=0)
    kept = [k for k, item in enumerate(ratings.items) if rated[k] and item not in ignored]
    if not kept:
        raise ValueError(f"{table.source} has no column of ratings; give a table of users × items.")
    values = ratings.values[:, kept]
    values = values[np.isfinite(values).any(axis=1)]
    ratings = Ratings(ratings.source, [ratings.items[k] for k in kept], values, ratings.positions)
    if missing is None:
        _warn_of_a_missing_code(ratings)
    return ratings


def _name(table: Table, ratings: Ratings, column: str | int) -> str:
    """The name of an item of a long table, or of any column of a wide one."""
    return str(column) if str(column) in ratings.items else table.names[table.find(column)]


def _wide(table: Table) -> Ratings:
    kept = [k for k, name in enumerate(table.names) if not (is_row_label(name) or table.is_text(k))]
    values = np.array([table.numbers(k) for k in kept]).reshape(len(kept), len(table)).T
    return Ratings(table.source, [table.names[k] for k in kept], values, tuple(table.names))


def _pivot(table: Table, user: int, item: int, rating: int) -> Ratings:
    """Users and items keep the order in which they first appear."""
    codes, labels = [], []
    for column in (user, item):
        cells = table.text(column)
        table.require(column, np.array(cells, object) != "", "names nobody; fill it in")
        order = {cell: index for index, cell in enumerate(dict.fromkeys(cells))}
        codes.append(np.array([order[cell] for cell in cells]))
        labels.append(list(order))
    shape = len(labels[0]), len(labels[1])
    check_cells(f"{table.source}, as users × items,", shape[0] * shape[1])
    is_first = np.zeros(len(table), bool)
    is_first[np.unique(codes[0] * shape[1] + codes[1], return_index=True)[1]] = True
    table.require(item, is_first, "is rated by this user in an earlier row too; keep one of them")
    values = np.full(shape, np.nan)
    values[codes[0], codes[1]] = table.numbers(rating)
    return Ratings(table.source, labels[1], values)


def _warn_of_a_missing_code(ratings: Ratings) -> None:
    """Point out a frequent value, such as 99, that lies far outside all the others."""
    values = ratings.values[~np.isnan(ratings.values)]
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 4:
        return
    for code in {distinct[0], distinct[-1], distinct[counts.argmax()]}:
        others = values[values != code]
        low, high = np.quantile(others, [0.05, 0.95])
        is_far = abs(code - (low + high) / 2) > 3 * (high - low) > 0
        if is_far and len(others) < 0.99 * len(values):
            warnings.warn(
                f"{ratings.source} often holds {code:g}, far from its other ratings. "
                f'If that means "not rated", pass missing={code:g}.',
                stacklevel=2,
            )
