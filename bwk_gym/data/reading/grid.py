"""Rows of text as columns, before it is known which of them are data."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bwk_gym.data.reading.cells import Cells, as_cells, is_empty, pa
from bwk_gym.data.reading.delimited import Row
from bwk_gym.data.reading.notes import doubt, listing
from bwk_gym.data.reading.numerals import is_blank, split_amount
from bwk_gym.data.reading.table import Table
from bwk_gym.support.aliases import Indices

_CHUNK_CELLS = 2**16


class Grid(NamedTuple):
    columns: list[Cells]
    row_numbers: Indices
    misfits: dict[int, int]
    """The number of cells in each row that was padded or cut to fit, by row number."""

    def take(self, rows: Indices) -> "Grid":
        columns = [cells.take(rows) for cells in self.columns]
        return Grid(columns, self.row_numbers[rows], self.misfits)

    def merge(self, other: "Grid") -> "Grid":
        pairs = zip(self.columns, other.columns, strict=True)
        columns = [pa.chunked_array(a.chunks + b.chunks, pa.string()) for a, b in pairs]
        numbers = np.append(self.row_numbers, other.row_numbers)
        merged = Grid(columns, numbers, self.misfits | other.misfits)
        is_sorted = (numbers[1:] > numbers[:-1]).all()
        return merged if is_sorted else merged.take(numbers.argsort(kind="stable"))

    def narrow(self, width: int) -> "Grid":
        """Without the columns past `width`. A row that has something in them is a misfit."""
        misfits = {number: count for number, count in self.misfits.items() if count != width}
        for count, cells in enumerate(self.columns[width:], width + 1):
            misfits |= dict.fromkeys(self.row_numbers[~is_empty(cells)].tolist(), count)
        return Grid(self.columns[:width], self.row_numbers, misfits)


def has_content(row: Row) -> bool:
    return bool("".join(row[1]).strip())


def grid_of_rows(rows: Iterable[Row], width: int) -> Grid:
    remaining = filter(has_content, rows)
    chunks: list[list[Cells]] = [[] for _ in range(width)]
    numbers, misfits = [np.empty(0, np.int64)], {}
    while chunk := list(itertools.islice(remaining, max(64, _CHUNK_CELLS // width))):
        for number, cells in chunk:
            if len(cells) < width or "".join(cells[width:]).strip():
                misfits[number] = len(cells)
            cells[width:] = [""] * (width - len(cells))
        for column, texts in zip(chunks, zip(*(row[1] for row in chunk), strict=True), strict=True):
            column += as_cells(texts).chunks
        numbers.append(np.array([number for number, _ in chunk]))
    columns = [pa.chunked_array(column, pa.string()) for column in chunks]
    return Grid(columns, np.concatenate(numbers), misfits)


def _suits_its_columns(table: Table, number: int, count: int) -> bool:
    """A lost delimiter joins two cells, which then seldom make a number where one belongs."""
    row = int(table.row_numbers.searchsorted(number))
    cells = ((k, table.cell(row, k)) for k in range(count))
    return count > 1 and all(
        is_blank(cell) or table.is_text(k) != bool(split_amount(cell)) for k, cell in cells
    )


def judge_misfits(table: Table, misfits: dict[int, int], width: int) -> tuple[str, ...]:
    """Let a row stop short, if its cells suit their columns. Refuse any other of the wrong length.

    `width` counts the file's columns up to the table's last.
    """
    is_misfit = np.isin(table.row_numbers, list(misfits))
    margin = width - len(table.names)
    short, optional, is_doubt = [], {}, False
    for number in table.row_numbers[is_misfit].tolist():
        count = misfits[number]
        if count == width:
            continue
        for column in range(max(0, count - margin), len(table.names)):
            if column not in optional:
                empty, is_text = is_empty(table.columns[column]), table.is_text(column)
                optional[column] = is_text or bool(empty[~is_misfit].any() or empty.all())
                is_doubt |= not (is_text or empty.all())
        omitted = range(max(0, count - margin), len(table.names))
        may_stop = all(optional[column] for column in omitted)
        if count > width or not (may_stop or _suits_its_columns(table, number, count - margin)):
            raise ValueError(
                f"{table.source}, row {number}: it has {count} cells, and the table has {width} "
                "columns; look for a missing or stray delimiter, or remove the row."
            )
        short.append(number)
    if not short:
        return ()
    note = f"The cells missing from the end of {listing('row', short)} were taken as empty."
    return (doubt(table.source, note) if is_doubt else note,)
