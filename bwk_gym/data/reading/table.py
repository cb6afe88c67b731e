"""A user's table, held as columns, whose errors name the file, the row and the cause."""

import functools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bwk_gym.data.reading.cells import Mask, as_cells, encode, pc, sample
from bwk_gym.data.reading.dates import read_dates
from bwk_gym.data.reading.kinds import are_labels
from bwk_gym.data.reading.labels import MAY_DIFFER_FROM_KEY, label_key
from bwk_gym.data.reading.names import find_name, search_name
from bwk_gym.data.reading.notes import doubt, left_out, listing
from bwk_gym.data.reading.numerals import decimal_shown
from bwk_gym.data.reading.parsing import Parsed, Style, find_style, parse
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices

_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d")
_TRUTH = {"": "", "0": "False", "1": "True"}
_MULTIPLES = ("k", "K", "M", "mn", "bn", "Mio", "Mio.", "Tsd", "Tsd.", "thousand", "million")


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    names: list[str]
    """Positions, from "0", where the table has no header."""
    has_header: bool
    columns: list[Any]
    """Floats where the source stored numbers, and `Cells` of text elsewhere."""
    row_numbers: Indices
    delimiter: str = ""
    decimal: str | None = None
    notes: tuple[str, ...] = ()
    """Sentences on the rows that were left out, and on doubts."""
    taken_from: "tuple[Table, Indices] | None" = None
    """The whole table, which settles how this part's columns are written, and the rows taken."""

    booleans: frozenset[int] = frozenset()
    """The columns of floats that the source stored as True and False."""
    index: Any = None
    """The pandas index of the frame that it was made from, which a file may store too."""
    hint: str = ""
    """What else to try when a column is not found, such as another sheet."""

    def __len__(self) -> int:
        return len(self.row_numbers)

    def error(self, row: int, column: int, cause: str) -> ValueError:
        where = f"{self.source}, row {self.row_numbers[row]}, column {self.names[column]!r}"
        return ValueError(f"{where}: {cause}.")

    def search(self, *names: str) -> int | None:
        """The column with the first of these names that the table has."""
        found = (search_name(self.source, self.names, name) for name in names)
        return next((index for index in found if index is not None), None)

    def find(self, column: str | int) -> int:
        source = self.source if self.has_header else f"{self.source}, which has no header,"
        try:
            return find_name(source, self.names, column)
        except ValueError as error:
            raise ValueError(f"{error} {self.hint}".strip()) from None

    def take(self, rows: ArrayLike) -> "Table":
        """Some rows, by position or by a mask. Their cells read as they do in the whole table."""
        positions = np.arange(len(self))[np.asarray(rows) if np.size(rows) else []]
        whole, places = self.taken_from or (self, np.arange(len(self)))
        return replace(
            self,
            columns=[cells.take(positions) for cells in self.columns],
            row_numbers=self.row_numbers[positions],
            taken_from=(whole, places[positions]),
        )

    def with_blanks_for(self, code: str) -> "Table":
        columns = [
            cells if self.stores_numbers(k) else pc.if_else(pc.equal(cells, code), "", cells)
            for k, cells in enumerate(self.columns)
        ]
        return replace(self, columns=columns, taken_from=None)

    def stores_numbers(self, column: int) -> bool:
        return isinstance(self.columns[column], np.ndarray)

    def text(self, column: int) -> list[str]:
        """The cells as written, but for spaces around them."""
        cells = self.columns[column]
        if column in self.booleans:
            return [_TRUTH[text] for text in _written(cells)]
        return _written(cells) if self.stores_numbers(column) else list(cells.to_pylist())

    def cell(self, row: int, column: int) -> str:
        cells = self.columns[column][row : row + 1]
        return _written(cells)[0] if self.stores_numbers(column) else str(cells[0].as_py())

    def top(self, column: int) -> list[str]:
        """The first few cells, but never the last, which may be a total."""
        return [self.cell(row, column) for row in range(min(len(self) - 1, 20))]

    def sample(self, column: int) -> list[str]:
        """The text of a short column, or of cells from all along a long one."""
        cells = self.columns[column]
        if self.stores_numbers(column):
            return _written(cells[:: max(1, len(cells) // 500)])
        return sample(cells)

    def categories(self, column: int) -> tuple[Indices, list[str]]:
        """Each row's place among the labels, which keep their first order and spelling."""
        is_stored = self.stores_numbers(column)
        codes, distinct = encode(as_cells(self.text(column)) if is_stored else self.columns[column])
        labels = distinct.to_pylist()
        (odd,) = np.nonzero(pc.match_substring_regex(distinct, MAY_DIFFER_FROM_KEY).to_numpy(False))
        if not len(odd):
            return codes, labels
        keys = labels.copy()
        for place in odd.tolist():
            keys[place] = label_key(keys[place])
        merged, _ = encode(as_cells(keys))
        firsts = np.unique(merged, return_index=True)[1]
        for place in np.flatnonzero(firsts[merged] != np.arange(len(keys)))[:1]:
            pair = listing("label", [labels[firsts[merged[place]]], labels[place]])
            self._remark(column, f"the {pair} count as one", False)
        return merged[codes], [labels[place] for place in firsts.tolist()]

    def is_text(self, column: int) -> bool:
        """Whether a column holds labels, as opposed to numbers with perhaps a few slips."""
        whole = self._whole
        if column not in whole._are_text:
            is_written = not self.stores_numbers(column)
            whole._are_text[column] = is_written and are_labels(whole.sample(column))
        return whole._are_text[column]

    def style(self, column: int) -> Style:
        whole = self._whole
        if self.stores_numbers(column):
            return Style(".")
        if column not in whole._styles:
            whole._styles[column] = find_style(
                whole.columns[column], self.decimal, self.delimiter, lambda: whole._decimal_shown
            )
        return whole._styles[column]

    def peek(self, column: int) -> Parsed:
        """A column's values, with NaN for whatever is no number. They must not be changed."""
        if self.stores_numbers(column):
            return Parsed(self.columns[column])
        if column not in self._parsed:
            self._parsed[column] = parse(self.columns[column], self.style(column))
        return self._parsed[column]

    def numbers(self, column: int) -> Array:
        """A column's values, with NaN for blanks, and 1 and 0 for yes and no or true and false."""
        values: Array = self.columns[column]
        if not self.stores_numbers(column):
            values, fault, bounds = self.peek(column)
            del self._parsed[column]  # The values are now the caller's to change.
            if fault:
                raise self.error(fault[0], column, fault[1])
            self._remark_on_numbers(column, bounds)
        self.require(column, ~np.isinf(values), "is not finite; replace it with a number")
        return values

    def dates(self, column: int) -> Array | None:
        """Seconds since 1970, with NaN for blanks; None if the column does not hold dates."""
        found = None if self.stores_numbers(column) else read_dates(self._whole.columns[column])
        if found is None:
            return None
        if found.guess:
            self._remark(column, f"dates were read {found.guess}; if not, write them as 2024-12-31")
        return found.seconds[self.taken_from[1]] if self.taken_from else found.seconds

    def filled(self, column: int, low: float = -np.inf, high: float = np.inf) -> Array:
        """A column that must have a value within these limits in every row."""
        values = self.numbers(column)
        self.require(column, ~np.isnan(values), "is a missing value; fill it in or remove the row")
        self.require(column, values >= low, f"is too small; the least allowed is {low:g}")
        self.require(column, values <= high, f"is too large; the most allowed is {high:g}")
        return values

    def require(self, column: int, good: Mask, complaint: str) -> None:
        if not good.all():
            row = int(good.argmin())
            cell = self.columns[column][row] if self.stores_numbers(column) else None
            shown = checks.show(self.cell(row, column) if cell is None else cell)
            raise self.error(row, column, f"{shown} {complaint}")

    def explain(
        self, uses: Mapping[str, Iterable[int]], reasons: Mapping[int, str] | None = None
    ) -> tuple[str, ...]:
        """An environment's `input_notes`, once it has read its columns.

        `uses` maps a role, such as "the reward", to its columns. All others are listed as left
        out, with their `reasons`, such as "text".
        """
        roles = {role: list(columns) for role, columns in uses.items()}
        used = {column for columns in roles.values() for column in columns}
        unused: dict[str, list[str]] = {}
        for column, name in enumerate(self.names):
            if column not in used:
                unused.setdefault((reasons or {}).get(column, "not needed"), []).append(name)
        rows = self.row_numbers
        span = f", from row {rows.min()} to row {rows.max()}" if len(rows) > 1 else ""
        header = "" if self.has_header else " It has no header, so columns count from 0."
        return (
            f"{self.source} gave {len(rows):,} row{'s' * (len(rows) != 1)}{span}.{header}",
            *(
                f"{role[0].upper()}{role[1:]} came from "
                f"{listing('column', (self.names[k] for k in columns))}."
                for role, columns in roles.items()
                if columns
            ),
            *(left_out("column", names, reason) for reason, names in unused.items()),
            *self.notes,
            *(
                f"In {listing('column', (self.names[k] for k in sorted(columns & used)))}, {text}."
                for text, columns in self._whole._remarks.items()
                if columns & used
            ),
        )

    @property
    def _whole(self) -> "Table":
        return self.taken_from[0] if self.taken_from else self

    @functools.cached_property
    def _styles(self) -> dict[int, Style]:
        return {}

    @functools.cached_property
    def _are_text(self) -> dict[int, bool]:
        return {}

    @functools.cached_property
    def _parsed(self) -> dict[int, Parsed]:
        return {}

    @functools.cached_property
    def _remarks(self) -> dict[str, set[int]]:
        return {}

    @functools.cached_property
    def _decimal_shown(self) -> str | None:
        written = (k for k in range(len(self.names)) if not self.stores_numbers(k))
        cells = [cell for column in written for cell in self.sample(column)[:50]]
        return decimal_shown(cells) or ("?" if any(map(_DOTTED_DATE.match, cells)) else None)

    def _remark(self, column: int, text: str, is_doubt: bool = True) -> None:
        columns = self._whole._remarks.setdefault(text, set())
        if is_doubt and not columns:
            doubt(self.source, f"In column {self.names[column]!r}, {text}.")
        columns.add(column)

    def _remark_on_numbers(self, column: int, bounds: tuple[str, ...]) -> None:
        decimal, unit, is_flag, guessed_from = self.style(column)
        if bounds:
            for cell in {cell[0] in "<≤": cell for cell in reversed(bounds)}.values():
                value = parse(as_cells([cell]), self.style(column)).values[0]
                part = "half of its bound" if cell[0] in "<≤" else "its bound"
                self._remark(column, f"{cell!r} was taken for {value:g}, {part}")
        if unit:
            self._remark(column, f"amounts are in units of {unit!r}", unit in _MULTIPLES)
        if is_flag:
            self._remark(
                column,
                "words such as yes, true or passed were read as 1, and their opposites as 0",
                False,
            )
        if guessed_from and self.delimiter:
            self._remark(column, f"the decimal mark was taken to be {decimal!r}", False)


def _written(values: Array) -> list[str]:
    return ["" if value != value else str(value).removesuffix(".0") for value in values.tolist()]
