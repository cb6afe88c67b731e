"""Rows of cells from delimited text, whatever the delimiter."""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from bwk_gym.data.reading.numerals import FLAGS, is_number
from bwk_gym.data.reading.unpacking import MOST_BYTES

Row: TypeAlias = tuple[int, list[str]]
"""The line on which a row ends, and its cells."""

_LINES_SNIFFED = 200
_CHARACTERS_SNIFFED = 2**20
# No cell holds this, so a file "delimited" by it has one column.
ONE_COLUMN = "\x1f"
# Parsers take one character as a delimiter, so this one stands in for "::".
DOUBLE_COLON = "\x1e"
_COLONS = re.compile(r"[^\t;|,:]*::[^\t]*::[^\t;|:]*")


def read_rows(name: str, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    # The limit belongs to the whole process, so it is never lowered.
    csv.field_size_limit(max(csv.field_size_limit(), MOST_BYTES))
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
    lines = _first_lines(text)
    if 2 * sum(bool(_COLONS.fullmatch(line.strip())) for line in lines) > len(lines):
        return "::"
    splits = {}
    for delimiter in "\t;|, ":
        # Under the wrong delimiter, a quote inside a cell may never close.
        with contextlib.suppress(ValueError):
            splits[delimiter] = [cells for _, cells in read_rows(name, lines, delimiter)]
    # One that splits every row alike goes first: the others may be punctuation within text.
    for delimiter in sorted(splits, key=lambda each: each == " " or not _is_even(splits[each])):
        rows = splits[delimiter]
        split = [cells for cells in rows if len(cells) > 1]
        if 2 * len(split) <= len(rows) and not (split and len(rows[-1]) > 1 and len(rows) < 8):
            continue
        width = Counter(map(len, split)).most_common(1)[0][0]
        if delimiter in ", " and _is_one_column(lines, rows, width):
            continue
        if delimiter != " " or _are_values(split[-1]) or _are_values(split[len(split) // 2]):
            return delimiter
    return ONE_COLUMN


def _first_lines(text: io.TextIOWrapper) -> list[str]:
    lines: list[str] = []
    size = 0
    for line in itertools.islice(filter(str.strip, text), _LINES_SNIFFED):
        lines.append(line)
        if (size := size + len(line)) > _CHARACTERS_SNIFFED and len(lines) > 2:
            break
    text.seek(0)
    return lines


def _is_even(rows: list[list[str]]) -> bool:
    """The last row is left aside, since the lines sniffed may end inside it."""
    return len(rows) > 2 and len(rows[0]) > 1 and len(set(map(len, rows[:-1]))) == 1


def _are_values(cells: list[str]) -> bool:
    return any(map(is_number, cells)) and all(is_number(c) or c.lower() in FLAGS for c in cells)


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
