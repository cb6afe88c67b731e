"""Finding where a table starts: below any title, with or without a header."""

import re
from collections import Counter

from bwk_gym.data.reading.names import is_row_label
from bwk_gym.data.reading.numerals import is_blank, is_number


def find_start(rows: list[list[str]], header: bool | None) -> tuple[list[str] | None, int]:
    """The header's cells, if there is one, and the index of the first row of data."""
    # The later of two equally common widths wins, so that titles do not outvote a short table.
    # Notes under it have no vote either, where other rows show what data looks like.
    voters = [cells for cells in rows if any(map(is_number, cells))] or rows
    width = Counter(map(len, reversed(voters))).most_common(1)[0][0]
    start = next((i for i, cells in enumerate(rows) if _looks_like_data(cells, width)), None)
    if start is None and len(rows) == 1:
        return rows[0], 1
    if start is None:
        filled = [sum(map(bool, cells)) for cells in rows[:-1]]
        start = 1 + next((i for i, count in enumerate(filled) if count > min(1, width - 2)), 0)
    above = [cells for cells in rows[:start] if sum(map(bool, cells)) > min(1, width - 2)]
    if header is False:
        return None, start
    if above:
        names = max(above, key=_count_names) if width > 1 else above[-1]
        if len(names) >= width - 1:
            return names, max(i for i in range(start) if rows[i] is names) + 1
    if header or _is_numeric_header(rows[start], rows[start + 1 :]):
        return rows[start], start + 1
    return None, start


def is_stray_data(title: list[str], data: list[str]) -> bool:
    """Whether a row above the table is like a row of it, but for the delimiter."""
    line, kinds = " ".join(title).strip(), [is_number(cell) for cell in data]
    splits = (re.split(marks, line) for marks in (r"\s+", r"\s*[;|]\s*", r"\s*,\s*"))
    return any(kinds) and any([is_number(cell) for cell in cells] == kinds for cells in splits)


def _count_names(cells: list[str]) -> int:
    """A header has more of these than a caption above it, or a mistyped row below it."""
    return sum(bool(cell) and not cell[0].isdigit() and not cell.endswith(":") for cell in cells)


def _looks_like_data(cells: list[str], width: int) -> bool:
    if width == 1:
        return is_blank(cells[0]) or cells[0][0].isdigit() or is_number(cells[0])
    if any(map(is_number, cells)):
        is_caption = len(cells) < width and not is_number(cells[0])
        return not is_caption
    return len(cells) == width and any(cell and is_blank(cell) for cell in cells[1:])


def _is_numeric_header(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a row with numbers is a header all the same, as in a table pivoted on item ids."""
    numbers = [cell for cell in cells if is_number(cell)]
    if not all(cell.isdecimal() for cell in numbers) or len(set(numbers)) < len(numbers):
        return False
    for index, cell in enumerate(cells):
        column = [row[index] for row in below if index < len(row) and not is_blank(row[index])]
        if not is_blank(cell) and not is_number(cell) and column and all(map(is_number, column)):
            return True
    labels_rows = is_row_label(cells[0]) and all(row[0] for row in below)
    counts_up = len(cells) > 3 and cells == [str(index) for index in range(len(cells))]
    return labels_rows or counts_up
