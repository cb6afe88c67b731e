"""The body of a delimited file, parsed by PyArrow once its dialect is known."""

import io
import itertools
import re
from typing import Any

import numpy as np

from bwk_gym.data.reading.cells import (
    Cells,
    contains,
    in_threads,
    is_edged_with,
    is_empty,
    matches,
    pa,
    pc,
)
from bwk_gym.data.reading.delimited import read_rows
from bwk_gym.data.reading.grid import Grid, grid_of_rows

_BLOCK_BYTES = 2**20
_VISIBLE = bytes(range(33, 127))
_LINE_END = re.compile(rb"\r\n?|\n")


def count_unquoted(content: bytes, mark: bytes) -> int:
    """How often a byte occurs outside quotes, without parsing or holding any cell."""
    has_quotes, count, inside = b'"' in content, 0, np.False_
    for start in range(0, len(content), _BLOCK_BYTES):
        block = np.frombuffer(content, np.uint8, min(_BLOCK_BYTES, len(content) - start), start)
        found = block == mark[0]
        if has_quotes:
            quoted = np.logical_xor.accumulate(block == ord('"')) ^ inside
            found, inside = found & ~quoted, quoted[-1]
        count += int(np.count_nonzero(found))
    return count


def squeeze_spaces(content: bytes) -> bytes:
    """Columns aligned by spaces, with one space between cells and none around a row."""
    while b"  " in content:
        content = content.replace(b"  ", b" ")
    for padded in (b"\n ", b" \n", b" \r"):
        content = content.replace(padded, padded.strip(b" "))
    return content.strip(b" ")


def read_bulk(name: str, content: bytes, delimiter: str, skipped: int, width: int) -> Grid | None:
    """The rows below the first `skipped` lines, or None if only `read_rows` can read them."""
    ends = [found.end() for found in itertools.islice(_LINE_END.finditer(content), skipped)]
    try:
        columns, uneven = _parse(content, max(ends, default=0), delimiter, width)
    except pa.ArrowInvalid:
        return None
    has_quotes = b'"' in content
    # PyArrow does not see a quote that follows a space.
    if has_quotes and _has_late_quotes(columns):
        return None

    is_even = np.ones(len(columns[0]) + len(uneven), bool)
    is_even[list(uneven)] = False
    numbers = np.arange(skipped + 1, skipped + 1 + len(is_even))
    if has_quotes:
        breaks = np.zeros(len(is_even), np.int64)
        breaks[~is_even] = [text.count("\n") for text in uneven.values()]
        for cells in (each for each in columns if contains(each, b"\n")):
            breaks[is_even] += pc.count_substring(cells, "\n").to_numpy()
        numbers += breaks.cumsum()

    if has_quotes or any(space in content for space in b" \t") or not content.isascii():
        for index in range(width):
            if not is_edged_with(columns[index], _VISIBLE).all():
                columns[index] = pc.utf8_trim_whitespace(columns[index])
    grid = Grid(columns, numbers[is_even] if uneven else numbers, {})
    is_blank = is_empty(columns[0])
    if is_blank.any():
        grid = grid.take(np.flatnonzero(~np.all([is_empty(cells) for cells in columns], axis=0)))
    if not uneven:
        return grid
    rows = [
        (int(numbers[place]), cells)
        for place, text in uneven.items()
        for _, cells in read_rows(name, io.StringIO(text, newline=""), delimiter)
    ]
    return grid.merge(grid_of_rows(rows, width))


def _parse(
    content: bytes, offset: int, delimiter: str, width: int
) -> tuple[list[Cells], dict[int, str]]:
    """The columns, and the text of rows of another width by their position among all the rows."""
    import pyarrow.csv

    has_quotes, names, cuts = b'"' in content, [str(index) for index in range(width)], [offset]
    # Without quotes, any line's end is a safe place to cut the text into parts.
    while cuts[-1] < len(content):
        cut = 0 if has_quotes else content.find(b"\n", cuts[-1] + 2 * _BLOCK_BYTES) + 1
        cuts.append(cut or len(content))

    def parse_part(span: tuple[int, int]) -> tuple[Any, dict[int, str]]:
        aside = {}

        def set_aside(row: Any) -> str:
            aside[row.number - 1] = row.text
            return "skip"

        # PyArrow's own threads would not tell the positions of rows.
        table = pyarrow.csv.read_csv(
            pa.py_buffer(content)[slice(*span)],
            pyarrow.csv.ReadOptions(use_threads=False, block_size=_BLOCK_BYTES, column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.string())
            ),
        )
        return table, aside

    parts = in_threads(parse_part, list(itertools.pairwise(cuts)))
    uneven: dict[int, str] = {}
    passed = 0
    for table, aside in parts:
        uneven |= {passed + place: text for place, text in aside.items()}
        passed += len(table) + len(aside)
    return pa.concat_tables([table for table, _ in parts]).columns, uneven


def _has_late_quotes(columns: list[Cells]) -> bool:
    return any(contains(cells, b'"') and matches(cells, '^ +"').any() for cells in columns)
