"""A table of ratings, wide or long, as a matrix of users × items."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bwk_gym.data.items import find_items
from bwk_gym.data.reading.labels import search_label
from bwk_gym.data.reading.names import find_name
from bwk_gym.data.reading.notes import doubt, left_out
from bwk_gym.data.reading.numerals import is_number, read_number
from bwk_gym.data.reading.reader import check_cells
from bwk_gym.data.reading.table import Table
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array

_RATINGS_INSPECTED = 200_000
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
    notes: tuple[str, ...] = ()

    def find(self, item: str | int) -> int:
        item = _as_spelt(self.positions or self.items, item)
        if not isinstance(item, str) and 0 <= item < len(self.positions):
            item = self.positions[item]
        return find_name(self.source, self.items, item)


def _as_spelt(names: Sequence[str], item: str | int) -> str | int:
    """The name that `item` means, if any, so that 1 is the item "1.0" before it is a position."""
    place = search_label(names, item)
    return item if place is None else names[place]


def read_ratings(
    table: Table,
    layout: str,
    missing: float | str | None,
    ignore: Sequence[str | int],
    wanted: Sequence[str | int] = (),
) -> Ratings:
    """The columns that are `wanted` as arms are ratings, even if they look like ids or totals."""
    layout = checks.one_of("layout", layout, ("auto", "wide", "long"))
    if isinstance(missing, str) and is_number(missing):
        missing = read_number(missing, ".")
    elif isinstance(missing, str):
        table = table.with_blanks_for(missing)
    code = (
        None if missing is None or isinstance(missing, str) else checks.number("missing", missing)
    )
    named = [table.search(*names) for names in _LONG_COLUMNS]
    found = [column for column in named if column is not None]
    if layout == "long" or (layout == "auto" and len(found) == 3):
        if len(table.names) < 3:
            raise ValueError(f"{table.source} needs three columns: user, item and rating.")
        ratings = _pivot(table, *(found if len(found) == 3 else [0, 1, 2]))
    else:
        ratings = _wide(table, code, ignore, wanted)
        ignore = ()
    if code is not None:
        ratings.values[ratings.values == code] = np.nan
    ignored = {_name(table, ratings, column) for column in ignore}
    rated = np.isfinite(ratings.values).sum(axis=0)
    kept = [k for k, item in enumerate(ratings.items) if rated[k] and item not in ignored]
    if not kept:
        raise ValueError(f"{table.source} has no column of ratings; give a table of users × items.")
    values = ratings.values[:, kept]
    has_rated = np.isfinite(values).any(axis=1)
    notes = list(ratings.notes)
    unrated = [item for item, count in zip(ratings.items, rated, strict=True) if not count]
    for items, reason in ((unrated, "rated by nobody"), (ignored & {*ratings.items}, "asked")):
        notes += [left_out("item", sorted(items), reason)] if items else []
    if not has_rated.all():
        notes.append(f"Users with no rating were left out: {(~has_rated).sum():,} of them.")
    ratings = replace(ratings, items=[ratings.items[k] for k in kept], values=values[has_rated])
    if missing is None:
        notes += _doubt_a_missing_code(ratings)
    else:
        notes.append(f"A rating of {checks.show(missing)} was taken to mean that there is none.")
    return replace(ratings, notes=tuple(notes))


def _name(table: Table, ratings: Ratings, column: str | int) -> str:
    """The name of an item of a long table, or else of one of its columns."""
    name = str(_as_spelt(ratings.items, column))
    return name if name in ratings.items else table.names[table.find(column)]


def _wide(
    table: Table, code: float | None, ignore: Sequence[str | int], wanted: Sequence[str | int]
) -> Ratings:
    ignored, named = (
        {table.find(_as_spelt(table.names, item)) for item in each} for each in (ignore, wanted)
    )
    items, reasons, doubts = find_items(table, code, ignored, named)
    values = np.array(list(items.values())).reshape(len(items), len(table)).T
    notes = table.explain({"the ratings of items": items}, reasons) + doubts
    return Ratings(table.source, [table.names[k] for k in items], values, tuple(table.names), notes)


def _pivot(table: Table, user: int, item: int, rating: int) -> Ratings:
    """Users and items keep the order in which they first appear."""
    codes, labels = [], []
    for column in (user, item):
        places, distinct = table.categories(column)
        if "" in distinct:
            table.require(column, places != distinct.index(""), "names nobody; fill it in")
        codes.append(places)
        labels.append(distinct)
    shape = len(labels[0]), len(labels[1])
    check_cells(f"{table.source}, as users × items,", shape[0] * shape[1])
    cells, is_rated = codes[0] * shape[1] + codes[1], np.zeros(shape, bool)
    is_rated.put(cells, True)
    if is_rated.sum() < len(table):
        is_first = np.zeros(len(table), bool)
        is_first[np.unique(cells, return_index=True)[1]] = True
        table.require(
            item, is_first, "is rated by this user in an earlier row too; keep one of them"
        )
    values = np.full(shape, np.nan)
    values.put(cells, table.numbers(rating))
    notes = table.explain({"users": [user], "items": [item], "ratings": [rating]})
    return Ratings(table.source, labels[1], values, notes=notes)


def _doubt_a_missing_code(ratings: Ratings) -> Iterator[str]:
    """Point out a frequent value, such as 99, that lies far outside all the others."""
    users = ratings.values[:: 1 + ratings.values.size // _RATINGS_INSPECTED]
    values = users[~np.isnan(users)]
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 4:
        return
    for code in {distinct[0], distinct[-1], distinct[counts.argmax()]}:
        others = values[values != code]
        low, high = np.quantile(others, [0.05, 0.95])
        is_far = abs(code - (low + high) / 2) > 3 * (high - low) > 0
        if is_far and len(others) < 0.99 * len(values):
            yield doubt(
                ratings.source,
                f"The table often holds {code:g}, far from its other ratings. "
                f'If that means "not rated", pass missing={code:g}.',
            )
