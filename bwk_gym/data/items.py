"""Which columns of a wide table of ratings are items."""

from collections import Counter

import numpy as np

from bwk_gym.data.reading.kinds import is_identifier
from bwk_gym.data.reading.names import is_row_label
from bwk_gym.data.reading.notes import doubt
from bwk_gym.data.reading.numerals import is_number
from bwk_gym.data.reading.table import Table
from bwk_gym.support.aliases import Array

_ROWS_COMPARED = 1000


def find_items(
    table: Table, code: float | None, ignored: set[int], named: set[int]
) -> tuple[dict[int, Array], dict[int, str], tuple[str, ...]]:
    """The ratings by column, the reason for leaving out each other column, and any doubts."""
    reasons = dict.fromkeys(ignored, "asked")
    for column, name in enumerate(table.names):
        if column in ignored:
            continue
        if is_row_label(name) or (column not in named and _has_ids(table, column)):
            reasons[column] = "ids"
        elif table.is_text(column):
            reasons[column] = "text"
    texts = [k for k, reason in reasons.items() if reason == "text"]
    if len(reasons) == len(table.names):  # Likes are ratings where there are no others.
        reasons = {
            k: why for k, why in reasons.items() if k not in texts or not table.style(k).is_flag
        }
    columns = [k for k in range(len(table.names)) if k not in reasons]
    units = Counter(table.style(k).unit for k in columns)
    for column in set(columns) - named:
        unit = table.style(column).unit
        if unit and units[unit] < max(units.values()):
            reasons[column] = "amounts in another unit"
    items = {k: table.numbers(k) for k in columns if k not in reasons}
    if code is not None:
        items = {k: np.where(values == code, np.nan, values) for k, values in items.items()}

    guesses = {k: "text" for k in texts if any(map(is_number, table.sample(k)))}
    for guess in (_serials, _summaries):
        found = {k: reason for k, reason in guess(items).items() if k not in named}
        items = {k: values for k, values in items.items() if k not in found}
        guesses |= found
    doubts = tuple(
        doubt(
            table.source,
            f"Column {table.names[k]!r} was taken for {reason}; confirm with ignore=.",
        )
        for k, reason in guesses.items()
    )
    return items, reasons | guesses, doubts


def _has_ids(table: Table, column: int) -> bool:
    """Ratings repeat themselves within a few rows, which spares a look at the whole column."""
    top = table.top(column)
    return len(top) > 2 and len(set(top)) == len(top) and is_identifier(table.names[column], top)


def _serials(items: dict[int, Array]) -> dict[int, str]:
    """Whole numbers that never repeat, and run far past the ratings or count the rows."""
    tops = {k: values[:_ROWS_COMPARED] for k, values in items.items()}
    largest = sorted(np.nanmax(values, initial=0) for values in tops.values())
    found = {}
    for column, values in tops.items() if len(items) > 2 else ():
        if (values == values.round()).all() and len(np.unique(values)) == len(values) > 2:
            counts_rows = len(values) > 5 and (np.diff(values) == 1).all()
            if counts_rows or values.max() > 3 * largest[(len(largest) - 1) // 2] > 0:
                found[column] = "ids"
    return found


def _summaries(items: dict[int, Array]) -> dict[int, str]:
    """Columns at either end that hold each row's sum, mean or count of the others."""
    columns = list(items)
    if len(columns) < 4 or len(items[columns[0]]) < 4:
        return {}
    values = np.column_stack([items[k][:_ROWS_COMPARED] for k in columns])
    for start, stop in ((0, -1), (0, -2), (0, -3), (1, None), (1, -1), (2, None)):
        inner = values[:, start:stop]
        if inner.shape[1] < 3:
            continue
        counts, sums = np.isfinite(inner).sum(axis=1), np.nansum(inner, axis=1)
        means = sums / np.maximum(counts, 1)
        summaries = {"each row's sum": sums, "each row's mean": means, "each row's count": counts}
        found = {
            columns[place]: reason
            for place in [*range(start), *range(stop or 0, 0)]
            for reason, summary in summaries.items()
            if _repeats(values[:, place], summary, inner)
        }
        if len(found) == len(columns) - inner.shape[1]:
            return found
    return {}


def _repeats(column: Array, summary: Array, inner: Array) -> bool:
    """To one decimal, and not merely because all items are rated alike."""
    is_close = (abs(np.nan_to_num(column) - summary) <= min(0.0501, summary.std() / 5)).all()
    return bool(is_close and summary.std() and not (inner == column[:, None]).all(axis=0).any())
