"""From a request's dictionary to the features that the same row of a table would have."""

import datetime as dt
import functools
import json
import math
import numbers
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
from bwk_gym.data.reading.table import Table
from bwk_gym.live import limits
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array

LOG_COLUMNS = ("key", "arm", "probability", "reward", "cost", "decided_at", "settled_by")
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

    def read(self, request: Any) -> tuple[str, Array]:
        """The request's values as JSON, for the log, and its encoded features."""
        given, parts = self._by_name({} if request is None else request), self.encoder.parts
        values = [_plain(p, s, given[p.name]) for p, s in zip(parts, self.styles, strict=True)]
        size = sum(len(value.encode()) if isinstance(value, str) else 8 for value in values)
        if size > limits.MOST_REQUEST_BYTES:
            raise ValueError(
                f"The request has {size:,} bytes, past the limit of "
                f"{limits.MOST_REQUEST_BYTES:,}; shorten its text."
            )
        columns = [
            [value] if isinstance(value, str) else np.array([math.nan if value is None else value])
            for value in values
        ]
        return json.dumps(values), self.encoder.encode(columns, 1)[0]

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


def _plain(part: Part, style: Style, value: Any) -> str | float | None:
    """Text for categories and free text; otherwise a number, or None where it is missing."""
    is_text = part.kind in ("categories", "text")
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
    if isinstance(value, str) and len(value) <= limits.LONGEST_NAME:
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
