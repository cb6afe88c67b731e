"""Files whose cells have types, which PyArrow and pandas turn into DataFrames."""

import functools
import io
import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import unquote

from bwk_gym.data.reading.cells import pa
from bwk_gym.data.reading.frames import frame_of_arrow
from bwk_gym.data.reading.unpacking import as_utf8, check_size, read_bytes, unsupported

Admit: TypeAlias = Callable[[int], None]
"""Is told a number of cells, and refuses too many."""

_UNSUPPORTED = {
    rb"\$FL[23]@": "an SPSS file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]": "an R data file",
    rb"\x80[\x02-\x05]": "a pickle",
    rb"\x89HDF": "an HDF5 file",
    rb"\x93NUMPY": "a NumPy file",
    rb"SQLite format 3\0": "an SQLite database",
    rb"(?s:.{8})DUCK@?\0": "a DuckDB database",
    rb"ORC[\0-\x08\n\x11]": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb"%PDF-": "a PDF",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[\0 ]": "an archive other than ZIP",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|(?i:!doctype|html|table))": "XML or HTML",
}
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\{\s*"[^\n]*?"\s*:|\[\s*[{[])')


def read_typed(name: str, content: bytes, admit: Admit) -> Any:
    """A DataFrame, or None for text and workbooks. The content tells the format, not the name."""
    for kind, magic, read in (
        ("Parquet", re.compile(b"PAR1"), lambda: frame_of_arrow(_parquet(content, admit))),
        ("Feather", re.compile(rb"ARROW1|FEA1|\xff{4}"), lambda: _feather(content)),
        ("Stata", re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01"), lambda: _stata(content)),
        ("JSON", _JSON, lambda: _json(as_utf8(name, content))),
    ):
        if magic.match(content[:4096]):
            return _blaming_the_file(name, kind, read)
    for pattern, kind in _UNSUPPORTED.items():
        if re.match(pattern, content):
            raise unsupported(name, kind)
    return None


def parquet_parts(folder: Path) -> list[Path]:
    """The files of a data set, in the order of their numbers. Spark adds others that are marks."""
    files = (file.relative_to(folder) for file in folder.rglob("*") if file.is_file())
    parts = [folder / file for file in files if not any(part[0] in "._" for part in file.parts)]
    return sorted(parts, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), str(file)))


def read_folder(name: str, folder: Path, admit: Admit) -> Any:
    """A folder such as day=2024-01-31 gives its rows that column."""
    if (folder / "_delta_log").exists():  # Its files include rows that have been deleted.
        raise unsupported(name, "a Delta table")
    tables: list[Any] = []
    size = cells = 0
    for file in parquet_parts(folder):
        check_size(name, size := size + file.stat().st_size)
        if not (content := read_bytes(file)).startswith(b"PAR1"):
            raise ValueError(
                f"{name} is a folder, and {file.name} in it is not Parquet; name one file."
            )
        read = functools.partial(_parquet, content, admit, cells)
        table = _blaming_the_file(str(file), "Parquet", read)
        cells += table.num_rows * table.num_columns
        for key, equals, value in (
            part.partition("=") for part in file.relative_to(folder).parts[:-1]
        ):
            if equals and key not in table.column_names:
                value = "" if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
                table = table.append_column(key, pa.repeat(value, table.num_rows))
        tables.append(table)
    if not tables:
        raise FileNotFoundError(
            f"There is no file at {name}, nor any in that folder; check the path."
        )
    try:
        return frame_of_arrow(pa.concat_tables(tables, promote_options="permissive"))
    except pa.ArrowException as error:
        raise ValueError(
            f"The files of {name} have unlike columns ({error}); write them alike."
        ) from None


class _TooLarge(Exception):
    """Carries a refusal past the handler of damaged files."""


def _blaming_the_file(name: str, kind: str, read: Callable[[], Any]) -> Any:
    try:
        return read()
    except _TooLarge as refusal:
        raise refusal.args[0] from None
    except Exception as error:  # The libraries let through whatever their parsers raise.
        where = f" ({error})" if kind == "JSON" else ""
        raise ValueError(f"{name} is a damaged {kind} file{where}; get a fresh copy.") from error


def _parquet(content: bytes, admit: Admit, earlier_cells: int = 0) -> Any:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    try:
        admit(earlier_cells + file.metadata.num_rows * file.metadata.num_columns)
    except ValueError as refusal:
        raise _TooLarge(refusal) from None
    return file.read()


def _feather(content: bytes) -> Any:
    import pyarrow.feather

    if content.startswith(b"\xff"):
        return frame_of_arrow(pa.ipc.open_stream(content).read_all())
    return frame_of_arrow(pyarrow.feather.read_table(io.BytesIO(content)))


def _stata(content: bytes) -> Any:
    import pandas as pd

    try:
        frame = pd.read_stata(io.BytesIO(content))
    except ValueError:  # Two values have one label.
        frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    # Stata's usual floats are short, and their 0.1 would widen to 0.10000000149.
    short = frame.select_dtypes("float32")
    return frame.assign(
        **{k: cells.to_numpy().astype(str).astype(float) for k, cells in short.items()}
    )


def _json(content: bytes) -> Any:
    """A record on each line, a list of records, or a table as pandas writes it."""
    import pandas as pd
    import pyarrow.json

    try:
        document = json.loads(content)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        try:
            return frame_of_arrow(pyarrow.json.read_json(io.BytesIO(content)))
        except pa.ArrowInvalid:  # A column's type changes, or a line is damaged.
            document = [
                _record(*line) for line in enumerate(content.splitlines(), 1) if line[1].strip()
            ]
    if isinstance(document, dict):
        if {"columns", "data"} <= document.keys():
            return pd.DataFrame(
                document["data"], document.get("index"), document["columns"], dtype=object
            )
        lists = [part for part in document.values() if isinstance(part, list) and part]
        if len(lists) == 1 and isinstance(lists[0][0], dict):
            document = lists[0]
        elif all(isinstance(part, list | dict) for part in document.values()):
            frame = pd.DataFrame(document, dtype=object)
            is_numbered = all(str(label).isdecimal() for label in frame.index)
            return frame.set_axis(frame.index.astype(int)) if is_numbered else frame
        else:
            document = [document]
    if not all(isinstance(record, dict) for record in document):
        return pd.DataFrame(document, dtype=object)
    # As objects, since one gap would turn a column of long ids into rounded floats.
    return pd.DataFrame([dict(_flat(record)) for record in document], dtype=object)


def _record(number: int, line: bytes) -> Any:
    try:
        return json.loads(line)
    except json.JSONDecodeError as error:
        raise ValueError(f"row {number}: {error.msg}") from None


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        yield from (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]
        )
