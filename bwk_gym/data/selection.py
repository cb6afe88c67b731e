"""Choosing rows by the values in some of their columns."""

import re
import unicodedata
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bwk_gym.data.reading.labels import label_key
from bwk_gym.data.reading.table import Table
from bwk_gym.support import checks


def where_columns(table: Table, where: Any) -> list[int]:
    if not isinstance(where, Mapping | None):
        raise ValueError(
            f"where must map columns to values, such as {{'split': 'test'}}; not "
            f"{checks.show(where)}."
        )
    return [table.find(name) for name in where or {}]


def select(table: Table, where: Any) -> NDArray[np.bool_]:
    """The rows that have, in each column of `where`, its value or one of its list of values."""
    chosen = np.ones(len(table), bool)
    for column, wanted in zip(where_columns(table, where), (where or {}).values(), strict=True):
        codes, labels = table.categories(column)
        keys, matches = np.array([*map(label_key, labels)], object), np.zeros(len(table), bool)
        cells = np.array(labels, object)[codes]
        for value in (
            wanted if isinstance(wanted, list | tuple | set | range | np.ndarray) else [wanted]
        ):
            found = (keys == label_key(str(value)))[codes]
            if isinstance(value, int | float | np.number | np.bool_) and not table.is_text(column):
                found |= table.peek(column).values == value
            if not found.any():
                raise ValueError(
                    f"{table.source} has no row whose {table.names[column]!r} is "
                    f"{checks.show(value)}. {checks.choices(value, dict.fromkeys(cells[:10_000]))}"
                )
            matches |= found
        if table.is_text(column):
            _warn_of_near_misses(table, column, cells, matches)
        chosen &= matches
    if not chosen.any():
        raise ValueError(
            f"No row of {table.source} meets all of where={checks.show(where)}; relax it."
        )
    return chosen


def _warn_of_near_misses(
    table: Table, column: int, cells: NDArray[np.object_], matches: NDArray[np.bool_]
) -> None:
    wanted = {_loosely(cell): cell for cell in set(cells[matches])}
    if near := [cell for cell in dict.fromkeys(cells[~matches]) if _loosely(cell) in wanted]:
        warnings.warn(
            f"{table.source}: where= leaves out the rows whose {table.names[column]!r} is "
            f"{near[0]!r}, which is much like {wanted[_loosely(near[0])]!r}; if they belong, "
            "correct them or give both values in a list.",
            stacklevel=3,
        )


def _loosely(cell: str) -> str:
    return re.sub(r"[\s.,;:!]+$", "", unicodedata.normalize("NFKC", cell).casefold())
