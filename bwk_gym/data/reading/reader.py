"""One reader for every table: a DataFrame, an array, delimited text, Excel or Parquet."""

import io
import itertools
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.dtypes import StringDType
from numpy.typing import NDArray

from bwk_gym.data.reading.delimited import Row, read_rows, sniff_delimiter
from bwk_gym.data.reading.header import find_start
from bwk_gym.data.reading.names import plain
from bwk_gym.data.reading.table import Table
from bwk_gym.data.reading.unpacking import open_text, read_bytes
from bwk_gym.support import checks

MOST_CELLS = 10**8
_ROWS_INSPECTED = 100
_CHUNK_CELLS = 2**16
_TOTAL = re.compile(r"(grand|sub)?totals?|sum")


def read_table(source: Any, header: bool | None = None, decimal: str | None = None) -> Table:
    """Read a table. `header` and `decimal` settle what a file leaves ambiguous."""
    header = None if header is None else checks.flag("header", header)
    decimal = None if decimal is None else checks.one_of("decimal", decimal, (".", ","))
    is_path = isinstance(source, str | os.PathLike)
    table = _from_file(source, header) if is_path else _from_frame("The table", source)
    if len(table) == 0:
        raise ValueError(f"{table.source} has no rows of data; give a table with some.")
    (gaps,) = np.nonzero(np.diff(table.row_numbers) > 1)
    if len(table.names) == 1 and 0 < len(gaps) < len(table) - 1:
        raise ValueError(
            f"{table.source}, row {table.row_numbers[gaps[0]] + 1}: in a table of one column, an "
            "empty row may be a missing value; fill it in or remove the row."
        )
    return replace(table, decimal=decimal)


def check_cells(name: str, cells: int) -> None:
    if cells > MOST_CELLS:
        raise ValueError(
            f"{name} has more than {MOST_CELLS:,} cells; keep only the rows and columns you need."
        )


def _from_file(path: Any, header: bool | None) -> Table:
    name, content = os.fspath(path), read_bytes(path)
    if content.startswith(b"PAR1"):
        return _from_frame(name, _read_parquet(name, content))
    if content.startswith(b"PK\x03\x04"):
        return _from_rows(name, _read_workbook(name, content), header)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{name} is an old or encrypted Excel file; save it as .xlsx or CSV.")
    text = open_text(name, content)
    delimiter = sniff_delimiter(name, text)
    return replace(_from_rows(name, read_rows(name, text, delimiter), header), delimiter=delimiter)


def _read_parquet(name: str, content: bytes) -> Any:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        cells = file.metadata.num_rows * file.metadata.num_columns
        frame = file.read().to_pandas() if cells <= MOST_CELLS else None
    except Exception as error:  # PyArrow lets through whatever reading pandas' metadata raises.
        raise ValueError(f"{name} is a damaged Parquet file; get a fresh copy.") from error
    check_cells(name, cells)
    return frame


def _read_workbook(name: str, content: bytes) -> Iterator[Row]:
    """The first sheet that holds anything."""
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            width = 0
            for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                if any(value is not None for value in values):
                    width = max(width, len(values))
                    cells = ["" if value is None else str(value) for value in values]
                    yield number, cells + [""] * (width - len(cells))
            if width:
                return
    except Exception as error:  # openpyxl lets through whatever its XML parser raises.
        raise ValueError(f"{name} is a damaged workbook; save it again, or as CSV.") from error


def _from_frame(name: str, source: Any) -> Table:
    import pandas as pd

    try:
        frame = pd.DataFrame(source)
    except (TypeError, ValueError):
        raise ValueError(
            f"Give a table as a path, a DataFrame or an array, not {checks.show(source)}."
        ) from None
    check_cells(name, frame.size)
    has_header = not isinstance(frame.columns, pd.RangeIndex)
    if all(level is not None for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = [
        column.to_numpy(np.float64, na_value=np.nan, copy=True)
        if pd.api.types.is_numeric_dtype(column)
        else _strip(column.astype(object).where(column.notna(), "").map(str).tolist())
        for _, column in frame.items()
    ]
    names = [str(label).strip() for label in frame.columns]
    return Table(name, names, has_header, columns, np.arange(1, len(frame) + 1))


def _strip(cells: Any) -> NDArray[Any]:
    return np.strings.strip(np.array(cells, StringDType()))


def _from_rows(name: str, rows: Iterator[Row], header: bool | None) -> Table:
    rows = (row for row in rows if "".join(row[1]).strip(" \t\xa0\x1a"))
    head = list(itertools.islice(rows, _ROWS_INSPECTED))
    if not head:
        raise ValueError(f"{name} is empty; give a file with a table in it.")
    names, start = find_start([[cell.strip() for cell in cells] for _, cells in head], header)
    width = len(names or head[start][1])
    rows = itertools.chain(head[start:], rows)

    chunks: list[NDArray[Any]] = [np.empty((0, width), StringDType())]
    numbers = [np.empty(0, np.int64)]
    size = 0
    while chunk := list(itertools.islice(rows, max(1, _CHUNK_CELLS // width))):
        check_cells(name, size := size + len(chunk) * width)
        fitted = [
            row[1] if len(row[1]) == width else _fit(name, row, width, names) for row in chunk
        ]
        chunks.append(_strip(fitted))
        numbers.append(np.array([number for number, _ in chunk]))
    # A spreadsheet's totals would otherwise pass for data.
    while len(chunks[-1]) and _TOTAL.fullmatch(plain(chunks[-1][-1, 0])):
        chunks[-1], numbers[-1] = chunks[-1][:-1], numbers[-1][:-1]

    columns = [np.concatenate([chunk[:, index] for chunk in chunks]) for index in range(width)]
    # Spreadsheets pad a table with empty columns.
    used = [i for i in range(width) if (names and names[i]) or (columns[i] != "").any()]
    kept = range(used[0], used[-1] + 1) if used else range(0)
    labels = [names[i] if names else str(i - kept[0]) for i in kept]
    return Table(name, labels, bool(names), [columns[i] for i in kept], np.concatenate(numbers))


def _fit(name: str, row: Row, width: int, names: list[str] | None) -> list[str]:
    """A row of another length than the table, where only empty padding makes the difference."""
    number, cells = row
    if len(cells) > width and not "".join(cells[width:]).strip():
        return cells[:width]
    if len(cells) < width and names and not any(names[len(cells) :]):
        return cells + [""] * (width - len(cells))
    raise ValueError(
        f"{name}, row {number}: it has {len(cells)} cells, and the table has {width} columns; "
        "look for a missing or stray delimiter, or remove the row."
    )
