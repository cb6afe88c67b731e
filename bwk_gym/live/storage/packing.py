"""Records of plain values and arrays as compressed JSON, so that the database holds no pickle."""

import base64
import json
import zlib
from typing import Any

import numpy as np

compact = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode
_latest_totals: tuple[str, dict[str, int]] = "{}", {}


def totals_text(totals: dict[str, int]) -> str:
    global _latest_totals
    _latest_totals = latest = compact(totals), totals
    return latest[0]


def read_totals(text: str) -> dict[str, int]:
    """They must not be changed: a worker mostly reads what it has just read or written."""
    global _latest_totals
    if (latest := _latest_totals)[0] != text:
        _latest_totals = latest = text, json.loads(text)
    return latest[1]


def pack(record: Any) -> bytes:
    return zlib.compress(json.dumps(record, default=_written).encode(), 1)


def unpack(content: bytes) -> Any:
    """Raises ValueError if `content` is damaged."""
    try:
        return json.loads(zlib.decompress(content), object_hook=_read)
    except zlib.error as error:
        raise ValueError("A record in the database is damaged; restore a backup.") from error


def _written(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray) or value.dtype.hasobject:
        raise ValueError(
            f"An allocator cannot store a {type(value).__name__}; "
            "choose an agent whose state is numbers, text and arrays."
        )
    return {"$array": [value.dtype.str, value.shape, base64.b64encode(value.tobytes()).decode()]}


def _read(item: dict[str, Any]) -> Any:
    if "$array" not in item:
        return item
    dtype, shape, content = item["$array"]
    return np.frombuffer(base64.b64decode(content), dtype).reshape(shape).copy()
