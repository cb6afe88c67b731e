"""Rows of cells from delimited text, whatever the delimiter."""

import csv
import io
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from bwk_gym.data.reading.numerals import is_number

Row: TypeAlias = tuple[int, list[str]]
"""The line on which a row ends, and its cells."""

_LINES_SNIFFED = 200
# No cell holds this, so a file "delimited" by it has one column.
ONE_COLUMN = "\x1f"


def read_rows(name: str, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(
            f"{name}, row {reader.line_num}: {error}; look for an unclosed quote above it."
        ) from error


def sniff_delimiter(name: str, text: io.TextIOWrapper) -> str:
    """The delimiter that splits most of the first lines alike.

    Commas come after tabs and semicolons because decimal commas also split lines alike.
    """
    lines = list(itertools.islice((line for line in text if line.strip()), _LINES_SNIFFED))
    text.seek(0)
    for delimiter in "\t;|, ":
        rows = [cells for _, cells in read_rows(name, lines, delimiter)]
        split = [cells for cells in rows if len(cells) > 1]
        if 2 * len(split) <= len(rows) and not (split and len(rows[-1]) > 1 and len(rows) < 8):
            continue
        width = Counter(map(len, split)).most_common(1)[0][0]
        if delimiter in ", " and _is_one_column(lines, rows, width):
            continue
        if delimiter != " " or all(map(is_number, split[-1])):
            return delimiter
    return ONE_COLUMN


def _is_one_column(lines: list[str], rows: list[list[str]], width: int) -> bool:
    """Whether the splits fall inside numbers such as 1,5 or 1 200, under a one-word header."""
    numeric = [is_number(line.strip()) for line in lines]
    if True not in numeric or not all(numeric[numeric.index(True) :]):
        return False
    first = numeric.index(True)
    if first > len(rows):  # An unclosed quote has joined lines.
        return False
    ragged = any(len(cells) != width for cells in rows[first:])
    return len(rows[first - 1]) != width if first else ragged
