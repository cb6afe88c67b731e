"""A user's table, held as columns, whose errors name the file, the row and the cause."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bwk_gym.data.reading.names import find_name, search_name
from bwk_gym.data.reading.numerals import (
    decimal_beside_counts,
    decimal_shown,
    is_blank,
    is_number,
    read_number,
)
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices

_CELLS_SAMPLED = 500
# Which mark is the decimal one when nothing else tells: by delimiter and the mark in the cell.
_CUSTOM = {(",", ","): ".", (";", ","): ",", (";", "."): None}


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    names: list[str]
    """Positions, from "0", where the table has no header."""
    has_header: bool
    columns: list[NDArray[Any]]
    """Floats where the source stored numbers, and stripped text elsewhere."""
    row_numbers: Indices
    delimiter: str = ""
    decimal: str | None = None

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
        return find_name(source, self.names, column)

    def with_blanks_for(self, code: str) -> "Table":
        columns = [
            cells if cells.dtype == np.float64 else np.where(cells == code, "", cells)
            for cells in self.columns
        ]
        return replace(self, columns=columns)

    def text(self, column: int) -> list[str]:
        cells = self.columns[column].tolist()
        if self.columns[column].dtype == np.float64:
            return ["" if cell != cell else str(cell).removesuffix(".0") for cell in cells]
        return list(cells)

    def is_text(self, column: int) -> bool:
        """Whether a column holds labels, as opposed to numbers with perhaps a few slips."""
        cells = [cell for cell in self._sample(column) if not is_blank(cell)]
        return 2 * sum(map(is_number, cells)) < len(cells)

    def numbers(self, column: int) -> Array:
        """A column's values, with NaN for blanks."""
        cells = self.columns[column]
        values = cells if cells.dtype == np.float64 else self._parse(column)
        self.require(column, ~np.isinf(values), "is not finite; replace it with a number")
        return values

    def filled(self, column: int, low: float = -np.inf, high: float = np.inf) -> Array:
        """A column that must have a value within these limits in every row."""
        values = self.numbers(column)
        self.require(column, ~np.isnan(values), "is a missing value; fill it in or remove the row")
        self.require(column, values >= low, f"is too small; the least allowed is {low:g}")
        self.require(column, values <= high, f"is too large; the most allowed is {high:g}")
        return values

    def require(self, column: int, good: NDArray[np.bool_], complaint: str) -> None:
        if not good.all():
            row = int(good.argmin())
            raise self.error(row, column, f"{checks.show(self.columns[column][row])} {complaint}")

    def _sample(self, column: int) -> list[str]:
        cells = self.columns[column]
        if cells.dtype == np.float64:
            return []
        return list(cells[:: max(1, len(cells) // _CELLS_SAMPLED)].tolist())

    @functools.cached_property
    def _decimal_elsewhere(self) -> str | None:
        samples = (self._sample(column)[:50] for column in range(len(self.names)))
        return decimal_shown(cell for sample in samples for cell in sample)

    def _decimal_in(self, cells: list[str]) -> str | None:
        shown = decimal_shown(cells)
        if shown or self.delimiter in (",", " "):
            return shown
        return decimal_beside_counts(cells)

    def _parse(self, column: int) -> Array:
        cells = self.columns[column]
        decimal = self.decimal or self._decimal_in(self._sample(column))
        if decimal == "." or (decimal is None and self.delimiter in (",", " ")):
            try:
                if not (np.strings.find(cells, "_") >= 0).any():  # float() reads 1_0 as 10.
                    return np.where(cells == "", "nan", cells).astype(np.float64)
            except ValueError:
                pass
        texts: list[str] = cells.tolist()
        distinct = list(dict.fromkeys(texts))
        decimal = decimal or self._decimal_in(distinct) or self._decimal_elsewhere
        values = {}
        for cell in distinct:
            try:
                values[cell] = np.nan if is_blank(cell) else self._read(cell, decimal)
            except ValueError as cause:
                raise self.error(texts.index(cell), column, str(cause)) from None
        return np.array([values[cell] for cell in texts], np.float64)

    def _read(self, cell: str, decimal: str | None) -> float:
        if decimal is None and read_number(cell, ".") != read_number(cell, ","):
            mark = "," if "," in cell else "."
            decimal = _CUSTOM.get((self.delimiter, mark), "." if mark == "." else None)
            if decimal is None:
                raise ValueError(
                    f"{cell!r} may be a fraction or thousands; pass decimal='.' or decimal=','"
                )
        value = read_number(cell, decimal or ".")
        if value is None:
            style = f" with the decimal mark {decimal!r}" if is_number(cell) else ""
            raise ValueError(f"{checks.show(cell)} is not a number{style}; correct it")
        return value
