"""From a request's dictionary to the features that the same row of a table would have."""

import datetime as dt
import functools
import json
import math
import numbers
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Self

import numpy as np
import pandas as pd

from bwk_gym.data.features.columns import Numbers
from bwk_gym.data.features.encoder import FeatureEncoder, Part, table_columns
from bwk_gym.data.reading.cells import as_cells
from bwk_gym.data.reading.numerals import FLAGS, is_blank
from bwk_gym.data.reading.parsing import Style, parse
from bwk_gym.data.reading.reader import read_table
from bwk_gym.data.reading.table import Table
from bwk_gym.live import inputs
from bwk_gym.live.storage.packing import compact
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array

LOG_COLUMNS = ("key", "arm", "probability", "reward", "cost", "decided_at", "settled_by")
ROLES = {"numbers": "features", "dates": "features", "categories": "categories", "text": "text"}
FORGOTTEN = False
"""What is stored in place of a value that is not to be kept. No feature has it for a value."""
_VALUES_KEPT = 256
_WANTED = {
    "numbers": "a finite number",
    "categories": "text or a number",
    "text": "text",
    "dates": "a datetime, or text such as 2024-01-31T12:00",
}


def is_log_column(name: str) -> bool:
    return name in LOG_COLUMNS or name.startswith("cost|")


@dataclass(frozen=True, eq=False)
class Encoding:
    encoder: FeatureEncoder
    styles: list[Style]
    """For each part, how the sample wrote its numbers."""
    columns: list[str]
    """All of the sample's. A request may hold those that are not features."""

    @classmethod
    def fit(cls, sample: Table | None, features: Any, text: Any, categories: Any) -> Self:
        if sample is None:
            if any(names is not None for names in (features, text, categories)):
                raise ValueError("Features are encoded from past requests; give some as sample=.")
            return cls(FeatureEncoder([], [], np.zeros(0), np.zeros(0)), [], [])
        if features is None:
            features = sample.names
        for argument, names in (("features", features), ("text", text), ("categories", categories)):
            for name in (sample.names[k] for k in table_columns(sample, argument, names)):
                if is_log_column(name):
                    raise ValueError(
                        f"The feature {name!r} has the name of a column of the log; "
                        "rename it, or list the other columns in features=."
                    )
        encoder = FeatureEncoder.fit(sample, features, text, categories)
        styles = [
            sample.style(sample.find(part.name)) if part.kind == "numbers" else Style(".")
            for part in encoder.parts
        ]
        return cls(encoder, styles, sample.names)

    def record(self) -> dict[str, Any]:
        return {"encoder": self.encoder.record(), "styles": self.styles, "columns": self.columns}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        styles = [Style(*style) for style in record["styles"]]
        return cls(FeatureEncoder.from_record(record["encoder"]), styles, record["columns"])

    @property
    def size(self) -> int:
        return len(self.encoder.means)

    @functools.cached_property
    def names(self) -> list[str]:
        return [part.name for part in self.encoder.parts]

    @functools.cached_property
    def places(self) -> list[slice]:
        """Of each part among the encoded features."""
        ends = np.cumsum([0, *map(len, self.encoder.kept)]).tolist()
        return [*map(slice, ends, ends[1:])]

    def named(self, argument: str, names: Any) -> list[str]:
        """Features by name, or all of them for True. A list's name stands for all its entries."""
        if isinstance(names, bool) or names is None:
            return self.names if names else []
        found = []
        for name in [names] if isinstance(names, str) else names:
            entries = [own for own in self.columns if own.startswith(f"{name}[")]
            found += entries or [checks.one_of(f"feature in {argument}", name, self.columns)]
        return found

    def read_many(self, frame: pd.DataFrame, forget: Collection[str]) -> tuple[list[str], Array]:
        """As `read` for each row. Columns that are not features are left alone."""
        given = {str(name).strip(): column for name, column in frame.items()}
        stored, columns, sizes = [], [], np.zeros(len(frame))
        for part, style in zip(self.encoder.parts, self.styles, strict=True):
            values = _plain_column(part, style, _column_of(given, part.name))
            stored.append([FORGOTTEN] * len(values) if part.name in forget else values)
            columns.append(values if _is_text(part) else np.array(values, float))
            sizes += [len(value.encode()) for value in values] if _is_text(part) else 8
        _check_bytes(int(sizes.max(initial=0)))
        texts = [*map(compact, zip(*stored, strict=True))] if stored else ["[]"] * len(frame)
        return texts, self.encoder.encode(columns, len(frame))

    def read(self, request: Any, forget: Collection[str] = ()) -> tuple[str, Array]:
        """The request's values as JSON, for the log, and its encoded features."""
        given, parts = self._by_name({} if request is None else request), self.encoder.parts
        values = [_plain(p, s, given[p.name]) for p, s in zip(parts, self.styles, strict=True)]
        _check_bytes(sum(len(value.encode()) if isinstance(value, str) else 8 for value in values))
        return self.written(values, forget), self._encode(values)

    def _encode(self, values: list[Any]) -> Array:
        """Most values recur, and NumPy takes far longer over one row than a look-up does."""
        pieces = [known.get(value) for known, value in zip(self._known, values, strict=True)]
        if None not in pieces:
            return np.frombuffer(b"".join(pieces))  # type: ignore[arg-type]
        columns = [[v] if isinstance(v, str) else np.array([v], float) for v in values]
        context: Array = self.encoder.encode(columns, 1)[0]
        for known, value, place in zip(self._known, values, self.places, strict=True):
            if len(known) < _VALUES_KEPT and len(str(value)) <= inputs.LONGEST_NAME:
                known[value] = context[place].tobytes()
        return context

    @functools.cached_property
    def _known(self) -> list[dict[Any, bytes]]:
        return [{} for _ in self.encoder.parts]

    def written(self, values: Sequence[Any], forget: Collection[str]) -> str:
        if forget:
            pairs = zip(self.names, values, strict=True)
            values = [FORGOTTEN if name in forget else value for name, value in pairs]
        return compact(values)

    def values(self, stored: str | None) -> dict[str, Any]:
        """Those that were kept, by name."""
        pairs = zip(self.names, json.loads(stored), strict=True) if stored else ()
        return {name: value for name, value in pairs if value is not FORGOTTEN}

    def _by_name(self, request: Any) -> dict[str, Any]:
        if not hasattr(request, "items"):
            raise ValueError(f"Give the features as a dictionary, not {checks.show(request)}.")
        given = {str(name).strip(): value for name, value in request.items()}
        for name in (
            given.keys() - self.columns
        ):  # The sample's lists became a column for each entry.
            if entries := [own for own in self.columns if own.startswith(f"{name}[")]:
                value = given.pop(name)
                if value is not None and np.shape(value) != (len(entries),):
                    raise ValueError(
                        f"The feature {name!r} must be a list of {len(entries)} numbers, or None."
                    )
                given |= zip(
                    entries, [None] * len(entries) if value is None else value, strict=True
                )
        if given and not self.columns:
            raise ValueError("This allocator has no features; create it with sample= to use some.")
        for name in sorted(given.keys() - self.columns):
            checks.one_of("feature", name, self.columns)
        for part in self.encoder.parts:
            if part.name not in given:
                raise ValueError(f"The request lacks {part.name!r}; give None if it is not known.")
        return given


def _is_text(part: Part) -> bool:
    return part.kind in ("categories", "text")


def _check_bytes(size: int) -> None:
    if size > inputs.MOST_REQUEST_BYTES:
        raise ValueError(
            f"The request has {size:,} bytes, past the limit of "
            f"{inputs.MOST_REQUEST_BYTES:,}; shorten its text."
        )


def _column_of(given: dict[str, Any], name: str) -> Any:
    """The sample's lists became a column for each entry."""
    if name not in given and (whole := name.rpartition("[")[0]) in given:
        column = given.pop(whole)
        table = read_table(pd.DataFrame({"row": "a row", whole: column.to_numpy()}))
        for place, entry in enumerate(table.names[1:], 1):
            given[entry] = pd.Series(table.numbers(place), column.index)
    if name not in given:
        raise ValueError(f"The table lacks the feature {name!r}; add it, or rename its column.")
    return given[name]


def _plain_column(part: Part, style: Style, column: Any) -> list[Any]:
    kinds = pd.api.types
    if part.kind == "numbers" and kinds.is_any_real_numeric_dtype(column):
        numbers = column.to_numpy(float, na_value=math.nan)
        if not np.isinf(numbers).any():
            return [None if number != number else number for number in numbers.tolist()]
    # Where types are mixed, 1 and True would be taken for one value.
    is_mixed = kinds.infer_dtype(column).startswith("mixed")
    codes, distinct = (np.arange(len(column)), column) if is_mixed else pd.factorize(column)
    plain = []
    for code, value in enumerate(distinct):
        try:
            plain.append(_plain(part, style, value))
        except ValueError as error:
            raise ValueError(f"Row {column.index[(codes == code).argmax()]!r}: {error}") from None
    plain.append(_plain(part, style, None))
    return [plain[code] for code in codes.tolist()]


def plain_or_missing(part: Part, style: Style, stored: Any) -> str | float | None:
    """From a value that was stored for a part of the same name, which may be of another kind."""
    try:
        return (
            stored
            if part.kind == "dates" and type(stored) is float
            else _plain(part, style, stored)
        )
    except ValueError:
        return _plain(part, style, None)


def _plain(part: Part, style: Style, value: Any) -> str | float | None:
    """Text for categories and free text; otherwise a number, or None where it is missing."""
    is_text = _is_text(part)
    if type(value) in (int, float) and part.kind == "numbers" and abs(value) < 1e300:
        return float(value)
    try:
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return "" if is_text else None
        if is_text:
            return _text(value, getattr(part, "levels", ()))
        if isinstance(value, str) and is_blank(value := value.strip()):
            return None
        if isinstance(value, str) and isinstance(part, Numbers) and part.knots.tolist() == [0, 1]:
            value = FLAGS.get(value.lower(), value)
        return _seconds(value) if part.kind == "dates" else _number(value, style)
    except (ArithmeticError, TypeError, ValueError):
        shown = "too large" if isinstance(value, int) and abs(value) > 1e300 else checks.show(value)
        raise ValueError(
            f"The feature {part.name!r} is {shown}; give {_WANTED[part.kind]}, or None."
        ) from None


def _text(value: Any, levels: Any) -> str:
    if isinstance(value, str):
        return value.encode().decode().strip().replace("\r\n", "\n")
    if isinstance(value, bool | np.bool_):  # A column of nothing but flags is read as numbers.
        return str(value if {"true", "false"} & set(levels) else int(value))
    if isinstance(value, numbers.Real):
        return str(value).removesuffix(".0")
    if pd.api.types.is_list_like(value) or isinstance(value, bytes):
        raise TypeError
    return str(value)


def _number(value: Any, style: Style) -> float:
    if isinstance(value, str) and len(value) <= inputs.LONGEST_NAME:
        value = _parsed(value, style)
    if not isinstance(value, numbers.Real | Decimal | np.bool_) or not math.isfinite(value):
        raise ValueError
    return float(value)


@functools.lru_cache(1024)
def _parsed(cell: str, style: Style) -> float:
    values, fault, _ = parse(as_cells([cell]), style)
    return math.nan if fault else float(values[0])


def _seconds(value: Any) -> float:
    """Only ISO text is taken, since one date alone cannot show which part is its month."""
    if not isinstance(value, str | dt.date | np.datetime64):
        raise TypeError
    moment = dt.datetime.fromisoformat(str(value))
    return moment.replace(tzinfo=moment.tzinfo or dt.UTC).timestamp()
