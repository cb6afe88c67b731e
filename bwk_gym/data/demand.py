"""A series of demand in a table: which column it is, and whether its rows are in order of time."""

from typing import Any

import numpy as np

from bwk_gym.data.reading.cells import as_cells
from bwk_gym.data.reading.dates import read_dates
from bwk_gym.data.reading.kinds import counts_up, is_identifier, is_padded
from bwk_gym.data.reading.names import is_row_label
from bwk_gym.data.reading.notes import doubt
from bwk_gym.data.reading.table import Table
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array
from bwk_gym.support.alignment import is_shuffled

_EARLIEST_YEAR = 1900


def find_demand(table: Table) -> int:
    """The only column of amounts."""
    numeric = [
        k for k, name in enumerate(table.names) if not (table.is_text(k) or is_row_label(name))
    ]
    numeric = numeric or [k for k in range(1, len(table.names)) if table.style(k).unit]
    if len(numeric) > 1:
        numeric = [k for k in numeric if not _numbers_the_rows(table, k)]
    # Labels such as "5 Jan" read as amounts with a unit.
    if len(numeric) == 2 and numeric[0] == 0 and table.style(0).unit.isalpha():
        numeric = numeric if table.style(0).unit.isupper() else numeric[1:]
    if len(table.names) > 1 and len(numeric) != 1:
        raise ValueError(
            f"Say which column of {table.source} is demand, with column=. "
            f"{checks.choices('', table.names)}"
        )
    return numeric[0] if numeric else 0


def _numbers_the_rows(table: Table, column: int) -> bool:
    top = table.top(column)
    if table.names[column].casefold() in ("date", "timestamp", "year"):
        return True
    return is_identifier(table.names[column], top) and (counts_up(top) or is_padded(top))


def doubt_the_order(table: Table, demand: int, index: Any) -> tuple[str, ...]:
    """Warn of dates that do not ascend. `index` is that of a DataFrame or a Series."""
    is_timed = getattr(getattr(index, "dtype", None), "kind", "") == "M"
    columns = (_times(table, k) for k in range(len(table.names)) if k != demand)
    times = index.asi8 if is_timed else next((each for each in columns if each is not None), None)
    steps = np.empty(0) if times is None else np.diff(times[~np.isnan(times)])
    if times is None and hasattr(index, "is_monotonic_increasing") and is_shuffled(index):
        sentence = "The series is played in the order of its rows, and not of its index; sort it."
        return (doubt(table.source, sentence),)
    if not (steps < 0).any():
        return ()
    is_reversed = (steps < 0).sum() > 2 * (steps > 0).sum()
    fault = "its newest date first" if is_reversed else "dates out of order"
    return (
        doubt(
            table.source, f"The series has {fault}, and is played in that order; sort it by date."
        ),
    )


def _times(table: Table, column: int) -> Array | None:
    cells = table.sample(column)
    if dates := read_dates(as_cells(cells)):
        return dates.seconds
    # Years, 20240131 and Unix times all ascend as numbers.
    if column == 0 and all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        numbers = np.array([float(cell) for cell in cells])
        if numbers.min() >= _EARLIEST_YEAR and (np.diff(numbers) < 0).all():
            return numbers
    return None
