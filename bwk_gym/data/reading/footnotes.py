"""Notes under a table, such as "Source: our own figures", and units under its header."""

import re
from dataclasses import replace

import numpy as np

from bwk_gym.data.reading.dates import is_date
from bwk_gym.data.reading.kinds import are_labels
from bwk_gym.data.reading.notes import doubt, left_out
from bwk_gym.data.reading.numerals import (
    FLAGS,
    is_blank,
    is_number,
    shared_unit,
    split_amount,
    without_bound,
)
from bwk_gym.data.reading.table import Table
from bwk_gym.support.aliases import Indices

_MOST_NOTES = 30
_COLUMNS_INSPECTED = 50
_PUNCTUATED = re.compile(r"^([*#©†‡※(\[]|[-=_`]{3})|\D[:：]|[^\W\d]{3}[.。]$")


def without_rows(table: Table, rows: Indices, notes: list[str]) -> Table:
    """The rest of a table, whose columns are judged afresh."""
    if not len(rows):
        return replace(table, notes=(*table.notes, *notes)) if notes else table
    if rows.min() == len(table) - len(rows):  # Slices copy nothing.
        columns = [cells[: rows.min()] for cells in table.columns]
        table = replace(table, columns=columns, row_numbers=table.row_numbers[: rows.min()])
    else:
        table = table.take(np.delete(np.arange(len(table)), rows))
    return replace(table, notes=(*table.notes, *notes), taken_from=None)


def without_units(table: Table) -> Table:
    """A first row such as ",$,kg" has no label and no digit, above rows that have numbers."""
    if len(table) < 3 or len(table.names) < 2 or not table.has_header:
        return table
    columns = range(min(len(table.names), _COLUMNS_INSPECTED))
    first, second = ([table.cell(row, k) for k in columns] for row in (0, 1))
    if any(map(str.isdigit, "".join(first))) or not any(map(is_number, second)):
        return table
    is_unlabelled = not any(map(str.isalpha, first[0])) or first[0][0] in "(["
    if not is_unlabelled or is_blank(second[0]) or any(cell.lower() in FLAGS for cell in first):
        return table
    note = left_out("row", table.row_numbers[:1].tolist(), "the units of the columns")
    return without_rows(table, np.zeros(1, np.int64), [doubt(table.source, note)])


def without_footnotes(table: Table) -> Table:
    """Closing rows without amounts are notes, from the first that is unlike a row of data."""
    if len(table) < 2:
        return table
    columns = range(min(len(table.names), _COLUMNS_INSPECTED))
    top = [[table.cell(row, k) for row in range(min(len(table) - 1, 2))] for k in columns]
    measures = [k for k in columns if any(top[k]) and not are_labels(top[k])]
    # A note may begin with a number, in a column of ids.
    measures = measures[1:] if measures[1:] and measures[0] == 0 else measures
    end = len(table)
    while end > max(1, len(table) - _MOST_NOTES) and measures:
        is_caption = table.cell(end - 1, 0).endswith(":") and not top[0][0].endswith(":")
        if not is_caption and any(_is_amount(table.cell(end - 1, k), top[k]) for k in measures):
            break
        end -= 1
    for row in range(end, len(table)):
        if _is_note(table, row, end):
            note = left_out("row", table.row_numbers[row:].tolist(), "a note under the table")
            # A long name with no amounts may be a row that was never filled in.
            is_apart = table.row_numbers[row] > table.row_numbers[row - 1] + 1
            is_named = are_labels(top[0]) and not is_date(top[0][0])
            if is_named and not (is_apart or _PUNCTUATED.search(table.cell(row, 0))):
                doubt(table.source, note)
            return without_rows(table, np.arange(row, len(table)), [note])
    return table


def _is_amount(cell: str, others: list[str]) -> bool:
    amount = split_amount(without_bound(cell))
    return is_number(cell) or bool(amount and (not amount.unit or shared_unit(others)))


def _is_note(table: Table, row: int, end: int) -> bool:
    """`end` is where the rows with amounts end."""
    cells = [table.cell(row, k) for k in range(len(table.names))]
    column = next((k for k, cell in enumerate(cells) if cell), 0)
    text = cells[column]
    above = [cell for each in range(max(0, end - 50), end) if (cell := table.cell(each, column))]
    if is_blank(text) or is_number(text) or is_date(text) or text in above:
        return False
    # Among prompts or reviews, prose is data.
    most_words = max((len(cell.split()) for cell in above), default=0)
    is_punctuated = _PUNCTUATED.search(text) and not any(map(_PUNCTUATED.search, above))
    if most_words < 6 and (is_punctuated or len(text.split()) >= max(3, most_words + 2)):
        return True
    numbers = table.row_numbers
    is_apart = numbers[row] > numbers[row - 1] + 1 and numbers[end - 1] - numbers[0] == end - 1
    is_coded = 2 * sum(is_date(cell) or is_number(cell) for cell in above) > len(above)
    is_wordy = not any(character.isdigit() for character in text) or len(text.split()) > 1
    is_alone = sum(map(bool, cells)) == 1 < len(cells) and column == 0
    return bool(is_apart and "\n" not in "".join(cells)) or (is_coded and is_wordy and is_alone)
