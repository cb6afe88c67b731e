"""One reader for every table: a DataFrame, an array, or a file of any format that we take."""

import functools
import io
import itertools
import os
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from bwk_gym.data.reading.bulk import count_unquoted, read_bulk, squeeze_spaces
from bwk_gym.data.reading.cells import is_empty
from bwk_gym.data.reading.delimited import DOUBLE_COLON, Row, read_rows, sniff_delimiter
from bwk_gym.data.reading.footnotes import without_footnotes, without_units
from bwk_gym.data.reading.formats import read_folder, read_typed
from bwk_gym.data.reading.frames import as_frame, table_of_frame
from bwk_gym.data.reading.grid import Grid, grid_of_rows, has_content, judge_misfits
from bwk_gym.data.reading.header import find_start, is_stray_data
from bwk_gym.data.reading.notes import left_out
from bwk_gym.data.reading.summaries import without_summaries
from bwk_gym.data.reading.table import Table
from bwk_gym.data.reading.unpacking import as_utf8, read_bytes, split_sheet
from bwk_gym.data.reading.workbooks import OLD_EXCEL, read_workbook
from bwk_gym.support import checks

MOST_CELLS = 10**8
_ROWS_INSPECTED = 100

_Bulk: TypeAlias = Callable[[int, int], Grid | None]
"""Reads what lies below so many lines, as so many columns."""


def read_table(source: Any, header: bool | None = None, decimal: str | None = None) -> Table:
    """Read a table. `header` and `decimal` settle what a file leaves ambiguous."""
    header = None if header is None else checks.flag("header", header)
    decimal = None if decimal is None else checks.one_of("decimal", decimal, (".", ","))
    if isinstance(source, Table):
        table = source
    elif isinstance(source, str | os.PathLike):
        table = _from_file(source, header, decimal)
    else:
        table = _from_frame("The table", source, decimal)
    if len(table) == 0:
        raise ValueError(
            f"{table.source} has no rows of data; give a table with some. {table.hint}".strip()
        )
    return table


def check_cells(name: str, cells: int) -> None:
    if cells > MOST_CELLS:
        raise ValueError(
            f"{name} has more than {MOST_CELLS:,} cells; keep only the rows and columns you need."
        )


def _from_frame(name: str, source: Any, decimal: str | None) -> Table:
    frame = as_frame(source)
    check_cells(name, frame.size)
    table, row_labels = table_of_frame(name, frame)
    table = without_footnotes(replace(table, decimal=decimal, index=frame.index))
    # Nobody pastes a report's totals into a bare array.
    return without_summaries(table, row_labels, is_report=hasattr(source, "columns"))


def _from_file(path: Any, header: bool | None, decimal: str | None) -> Table:
    name, sheet = split_sheet(os.fspath(path))
    admit, note = functools.partial(check_cells, name), ""
    if (folder := Path(name).expanduser()).is_dir():
        return _from_frame(name, read_folder(name, folder, admit), decimal)
    content = read_bytes(name)
    if content.startswith((b"PK\x03\x04", OLD_EXCEL)):
        rows, note = read_workbook(name, content, sheet, decimal or ".", admit)
        table, misfits, width = _from_rows(name, iter(rows), header, lambda skipped, width: None)
    elif sheet is not None:
        raise ValueError(f"{name} is not a workbook, so it has no sheet {sheet!r}; leave that out.")
    elif (frame := read_typed(name, content, admit)) is not None:
        return _from_frame(name, frame, decimal)
    else:
        table, misfits, width = _from_text(name, as_utf8(name, content), header)
    del content
    table = replace(table, decimal=decimal, notes=(*filter(None, [note]), *table.notes), hint=note)
    table = without_footnotes(without_units(table))
    if len(table.names) == 1:
        _refuse_gaps(table)
    table = without_summaries(table)
    if misfits and (padded := judge_misfits(table, misfits, width)):
        table = replace(table, notes=table.notes + padded)
    return table


def _from_text(name: str, content: bytes, header: bool | None) -> tuple[Table, dict[int, int], int]:
    def lines() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")

    def bulk(skipped: int, width: int) -> Grid | None:
        check_cells(name, (records - skipped) * width)
        is_short = records <= _ROWS_INSPECTED
        return None if is_short else read_bulk(name, content, delimiter, skipped, width)

    if b"\x1a" in content[-3:]:  # The end of a file, under DOS.
        content = content.rstrip(b"\x1a\r\n")
    delimiter = sniff_delimiter(name, lines())
    if delimiter == "::":
        content, delimiter = content.replace(b"::", DOUBLE_COLON.encode()), DOUBLE_COLON
    elif delimiter == " ":
        content = squeeze_spaces(content)
    records = count_unquoted(content, b"\n" if b"\n" in content else b"\r")
    if len(content) > MOST_CELLS:
        check_cells(name, count_unquoted(content, delimiter.encode()))
    table, misfits, width = _from_rows(name, read_rows(name, lines(), delimiter), header, bulk)
    if len(table) and b'"' in content:
        _refuse_an_open_quote(table, content)
    return replace(table, delimiter=delimiter), misfits, width


def _from_rows(
    name: str, rows: Iterator[Row], header: bool | None, bulk: _Bulk
) -> tuple[Table, dict[int, int], int]:
    """The table with every row below its header, and what `judge_misfits` needs."""
    head = list(itertools.islice(filter(has_content, rows), _ROWS_INSPECTED))
    if not head:
        raise ValueError(f"{name} is empty; give a file with a table in it.")
    stripped = [[cell.strip() for cell in cells] for _, cells in head]
    names, start = find_start(stripped, header)
    titles = range(start - bool(names))
    for index in titles if start < len(head) and not names else ():
        if is_stray_data(stripped[index], stripped[start]):
            raise ValueError(
                f"{name}, row {head[index][0]}: it looks like data, but is not delimited as the "
                "rows below are; use one delimiter throughout, or remove the row."
            )
    width = len(names or head[start][1])
    span = max(width, Counter(map(len, stripped)).most_common(1)[0][0])
    grid = bulk(head[start - 1][0] if start else 0, span) or grid_of_rows(
        _counted(name, itertools.chain(head[start:], rows), span), span
    )
    columns, numbers, misfits = grid.narrow(width)

    # Spreadsheets pad a table with empty columns.
    used = [i for i in range(width) if (names and names[i]) or not is_empty(columns[i]).all()]
    kept = range(used[0], used[-1] + 1) if used else range(0)
    labels = [names[i] if names else str(i - kept[0]) for i in kept]
    misfits = {number: n for number, n in misfits.items() if not kept.stop <= n <= width}
    notes = (left_out("row", [head[i][0] for i in titles], "a title"),) if titles else ()
    table = Table(name, labels, bool(names), [columns[i] for i in kept], numbers, notes=notes)
    return table, misfits, kept.stop


def _counted(name: str, rows: Iterator[Row], width: int) -> Iterator[Row]:
    for count, row in enumerate(rows, 1):
        check_cells(name, count * width)
        yield row


def _refuse_an_open_quote(table: Table, content: bytes) -> None:
    """Parsers take all that follows such a quote for one cell."""
    last = [cell for k in range(len(table.names)) if (cell := table.cell(len(table) - 1, k))]
    if last and "\n" in last[-1] and content.rstrip().endswith(last[-1][-200:].encode()):
        row = table.row_numbers[-2] + 1 if len(table) > 1 else 1 + table.has_header
        if not last[-1].endswith('"'):
            raise ValueError(f"{table.source}, row {row}: a quote here never closes; close it.")


def _refuse_gaps(table: Table) -> None:
    (gaps,) = np.nonzero(np.diff(table.row_numbers) > 1)
    if 0 < len(gaps) < len(table) - 1 and not table.is_text(0):
        raise ValueError(
            f"{table.source}, row {table.row_numbers[gaps[0]] + 1}: in a table of one column, an "
            "empty row may be a missing value; fill it in or remove the row."
        )
