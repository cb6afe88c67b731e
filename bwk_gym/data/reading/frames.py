"""Tables whose cells have types: DataFrames, arrays, Parquet and Excel."""

import io
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bwk_gym.data.reading.cells import as_cells, pa, pc
from bwk_gym.data.reading.delimited import Row
from bwk_gym.data.reading.table import Table
from bwk_gym.support import checks

_LARGEST_EXACT = 2**53


def as_frame(source: Any) -> Any:
    import pandas as pd

    try:
        return pd.DataFrame(source)
    except (TypeError, ValueError):
        raise ValueError(
            f"Give a table as a path, a DataFrame or an array, not {checks.show(source)}."
        ) from None


def table_of_frame(name: str, frame: Any) -> tuple[Table, Any]:
    """A named index becomes columns. The text of an unnamed one is given apart, or else None."""
    import pandas as pd

    has_header, row_labels = not isinstance(frame.columns, pd.RangeIndex), None
    if all(level is not None for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif not pd.api.types.is_numeric_dtype(frame.index):
        row_labels = _column(pd.Series(frame.index.to_flat_index()))
    columns = [_column(column) for _, column in frame.items()]
    names = [str(label).strip() for label in frame.columns]
    return Table(name, names, has_header, columns, np.arange(1, len(frame) + 1)), row_labels


def _column(column: Any) -> Any:
    import pandas as pd

    kinds = pd.api.types
    if kinds.is_numeric_dtype(column) and not kinds.is_complex_dtype(column):
        values = column.to_numpy(np.float64, na_value=np.nan, copy=True)
        # Long ids stay text, because floats would merge them.
        if not (kinds.is_integer_dtype(column) and (abs(values) >= _LARGEST_EXACT).any()):
            return values
    elif isinstance(column.dtype, pd.StringDtype) or kinds.is_datetime64_dtype(column):
        cells = pa.chunked_array(pa.table({"cells": column})["cells"]).cast(pa.string())
        if kinds.is_datetime64_dtype(column):
            cells = pc.replace_substring_regex(cells, r"\.0+$", "")
        return pc.utf8_trim_whitespace(cells.fill_null(""))
    return as_cells([str(cell) for cell in column.astype(object).where(column.notna(), "")])


def read_parquet(name: str, content: bytes, admit: Callable[[int], None]) -> Any:
    """`admit` is told the number of cells before any is read."""
    import pyarrow.parquet

    damaged = ValueError(f"{name} is a damaged Parquet file; get a fresh copy.")
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    except Exception as error:
        raise damaged from error
    admit(file.metadata.num_rows * file.metadata.num_columns)
    try:
        return file.read().to_pandas(integer_object_nulls=True)
    except Exception as error:  # PyArrow lets through whatever reading pandas' metadata raises.
        raise damaged from error


def read_workbook(name: str, content: bytes, decimal: str, notes: list[str]) -> Iterator[Row]:
    """The first sheet that holds anything. If there are others, `notes` is told."""
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            width = 0
            for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                if any(value is not None for value in values):
                    width = max(width, len(values))
                    cells = [_spelt(value, decimal) for value in values]
                    yield number, cells + [""] * (width - len(cells))
            if width:
                if len(book.worksheets) > 1:
                    notes.append(f"Of the workbook's sheets, only {sheet.title!r} was read.")
                return
    except Exception as error:  # openpyxl lets through whatever its XML parser raises.
        raise ValueError(f"{name} is a damaged workbook; save it again, or as CSV.") from error


def _spelt(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        return str(value).replace(".", decimal)
    return "" if value is None else str(value)
