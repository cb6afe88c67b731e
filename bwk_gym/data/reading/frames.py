"""Tables whose cells have types: the DataFrames of pandas, Polars and Arrow, and arrays."""

from typing import Any

import numpy as np

from bwk_gym.data.reading.cells import as_cells, pa, pc
from bwk_gym.data.reading.table import Table
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array

_LARGEST_EXACT = 2**53
_FRACTIONS = ("floating", "decimal")


def as_frame(source: Any) -> Any:
    import pandas as pd

    if type(source).__name__ == "LazyFrame":
        raise ValueError("A LazyFrame holds no rows yet; give the result of its collect().")
    try:
        if type(source).__module__.partition(".")[0] in ("polars", "pyarrow", "duckdb"):
            source = source.to_arrow() if hasattr(source, "to_arrow") else source
            if isinstance(source, pa.Array | pa.ChunkedArray):
                return pd.DataFrame(source.to_pandas())
            return frame_of_arrow(pa.table(source))
        return pd.DataFrame(source)
    except (TypeError, ValueError):
        raise ValueError(
            f"Give a table as a path, a DataFrame or an array, not {checks.show(source)}."
        ) from None


def frame_of_arrow(table: Any) -> Any:
    """A record within a record becomes columns such as usage.tokens."""
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    for place, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type):  # Polars' kind of them is unknown to pandas.
            table = table.set_column(place, field.name, table[place].cast(field.type.value_type))
    return table.to_pandas(integer_object_nulls=True)


def table_of_frame(name: str, frame: Any) -> tuple[Table, Any]:
    """A named index becomes columns. The text of an unnamed one is given apart, or else None."""
    import pandas as pd

    has_header, row_labels = not isinstance(frame.columns, pd.RangeIndex), None
    if all(level is not None for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif not pd.api.types.is_numeric_dtype(frame.index):
        row_labels = _column(pd.Series(frame.index.to_flat_index()))
    names, columns, booleans = list[str](), list[Any](), set[int]()
    for label, column in frame.items():
        if (entries := _entries(column)) is None:
            booleans |= {len(names)} if pd.api.types.is_bool_dtype(column) else set()
            names.append(str(label).strip())
            columns.append(_column(column))
        else:
            names += [f"{str(label).strip()}[{place}]" for place in range(entries.shape[1])]
            columns += list(np.ascontiguousarray(entries.T))
    numbers = np.arange(1, len(frame) + 1)
    return Table(
        name, names, has_header, columns, numbers, booleans=frozenset(booleans)
    ), row_labels


def _column(column: Any) -> Any:
    import pandas as pd

    kinds = pd.api.types
    if column.dtype == object and kinds.infer_dtype(column) in _FRACTIONS:
        column = column.astype(float)  # As text, 1.204 would be in doubt.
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


def _entries(column: Any) -> Array | None:
    """(rows, length), where a column holds lists of numbers of one length, such as embeddings."""
    if column.dtype.kind != "O" or not (is_given := column.notna().to_numpy()).any():
        return None
    if not isinstance(column.iloc[is_given.argmax()], list | tuple | np.ndarray):
        return None
    try:
        given = np.array(column[is_given].tolist())
    except ValueError:
        return None
    if given.ndim != 2 or given.dtype.kind not in "biuf" or not given.size:
        return None
    entries = np.full((len(column), given.shape[1]), np.nan)
    entries[is_given] = given
    return entries
