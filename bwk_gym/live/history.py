"""The log, as a DataFrame that `offline.read_log` takes, or as a Parquet file."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from bwk_gym.live.features import ROLES
from bwk_gym.live.ledger import rows
from bwk_gym.live.ledger.books import Books
from bwk_gym.live.ledger.rows import Row
from bwk_gym.live.ledger.store import Call, Store
from bwk_gym.live.policy.reasons import cost_columns
from bwk_gym.support.aliases import PathLike
from bwk_gym.support.atomic import replacing

_TYPES = {"numbers": pa.float64(), "dates": pa.timestamp("us", "UTC"), "flags": pa.bool_()}
_PAGES_A_GROUP = 16


def as_of(books: Books, stored: Any) -> Row:
    """A reader sees what is overdue as expired, though no writer may have stored that yet."""
    row = Row.read(stored)
    return row.expired(books.settings) if row.is_overdue(books.now) else row


class LogWriter:
    """Turns pages of stored decisions into tables, all with the same columns."""

    def __init__(self, store: Store, call: Call, books: Books, has_all_flags: bool) -> None:
        settings, self._books = books.settings, books
        numbers = range(books.terms.encoding + 1)
        self._encodings = [store.encoding(call, books.terms, number) for number in numbers]
        parts = [part for each in self._encodings for part in each.encoder.parts]
        self._features = {p.name: p.kind for p in parts if p.name not in settings.forget}
        amounts = "probability", "reward", *cost_columns(settings.resources)
        kinds = {"key": "text", "arm": "text"} | dict.fromkeys(amounts, "numbers") | self._features
        kinds |= {"decided_at": "dates", "settled_by": "text"}
        kinds |= {f"label|{name}": "text" for name in books.label_names()}
        self._flags = {
            "held_out": settings.holdout > 0,
            "outlier": has_all_flags or books.reward_sizes.n_outliers > 0,
            "amendments": has_all_flags or books["amendments"] > 0,
        }
        for name in filter(self._flags.get, self._flags):
            kinds[name + "_" * (name in kinds)] = "text" if name == "amendments" else "flags"
        self._kinds = kinds
        current = [name for name in self._encodings[-1].names if name in self._features]
        self.attrs: dict[str, Any] = {
            role: [name for name in current if ROLES[self._features[name]] == role]
            for role in ("features", "text", "categories")
        }
        self.attrs["control"] = (
            None if settings.fallback is None else settings.arms[settings.fallback]
        )

    def frame(self, pages: Iterable[list[Any]]) -> pd.DataFrame:
        frame = pa.concat_tables([self.table([]), *map(self.table, pages)]).to_pandas()
        frame.attrs = self.attrs
        return frame

    def write(self, path: PathLike, pages: Iterable[list[Any]], kind: str) -> int:
        if not _may_overwrite(Path(path)):
            raise ValueError(f"{path} exists, and is no earlier export; give a new name.")
        metadata = {"PANDAS_ATTRS": json.dumps(self.attrs), "bwk_gym": kind}
        schema = self.table([]).schema.with_metadata(metadata)
        count, group = 0, []
        with replacing(path) as file, pq.ParquetWriter(file, schema) as writer:
            for page in filter(None, pages):
                count += len(page)
                group.append(self.table(page))
                if len(group) == _PAGES_A_GROUP or group[-1].nbytes > 2**22:
                    writer.write_table(pa.concat_tables(group))
                    group = []
            if group:
                writer.write_table(pa.concat_tables(group))
        return count

    def table(self, page: list[Any]) -> Any:
        books, names = self._books, self._books.settings.arms
        found = [as_of(books, stored) for stored in page]
        values = [self._encodings[stored[-2]].values(stored[-1]) for stored in page]
        labels = [json.loads(row.labels or "{}") for row in found]
        threshold = books.reward_sizes.threshold
        flags = {
            "held_out": (bool(row.state & rows.HELD_OUT) for row in found),
            "outlier": (abs(row.reward or 0.0) > threshold for row in found),
            "amendments": (row.amendments for row in found),
        }
        columns = [
            [row.key for row in found],
            [None if row.arm is None else names[row.arm] for row in found],
            [stored[-3] for stored in page],
            [row.reward for row in found],
            *(
                [row.cost and row.cost[r] for row in found]
                for r in range(len(books.settings.budget))
            ),
            *([each.get(name) for each in values] for name in self._features),
            [row.decided_at for row in found],
            [row.settled_by for row in found],
            *([each.get(name) for each in labels] for name in books.label_names()),
            *(list(flags[name]) for name, is_shown in self._flags.items() if is_shown),
        ]
        return pa.table(
            dict(zip(self._kinds, map(_array, columns, self._kinds.values()), strict=True))
        )


def _may_overwrite(path: Path) -> bool:
    """An archive or a database may be the only copy of its decisions."""
    if not path.is_file() or not path.stat().st_size:
        return True
    try:
        return bool((pq.read_schema(path).metadata or {}).get(b"bwk_gym") == b"export")
    except (OSError, pa.ArrowInvalid):
        return False


def _array(values: list[Any], kind: str) -> Any:
    """A refit may have changed a feature's kind."""
    if kind not in _TYPES:
        texts = [v if v is None or type(v) is str else str(v).removesuffix(".0") for v in values]
        return pa.array(texts, pa.string())
    if kind == "flags":
        return pa.array(values, _TYPES[kind])
    numbers = np.asarray(pd.to_numeric(pd.Series(values, dtype=object), errors="coerce"), float)
    if kind == "numbers":
        return pa.array(numbers, from_pandas=True)
    return (
        pa.array((numbers * 1e6).round(), from_pandas=True)
        .cast(pa.int64(), safe=False)
        .cast(_TYPES[kind])
    )
