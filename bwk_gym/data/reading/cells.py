"""Columns of text, which PyArrow holds and searches in bulk."""

import importlib
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from bwk_gym.support.aliases import Indices

Cells: TypeAlias = Any
"""A PyArrow chunked array of stripped text, without nulls."""
Mask: TypeAlias = NDArray[np.bool_]

_Result = TypeVar("_Result")
_CELLS_SAMPLED = 500
_LEAST_PARTS_SHARED = 4
_MOST_THREADS = 4


class _Deferred:
    """A module that is imported on first use, since most environments read no table."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)


pa: Any = _Deferred("pyarrow")
pc: Any = _Deferred("pyarrow.compute")


def in_threads(function: Callable[[Any], _Result], parts: Sequence[Any]) -> list[_Result]:
    """PyArrow lets go of the interpreter while it works, so parts of a file can share the cores."""
    if len(parts) < _LEAST_PARTS_SHARED:
        return [function(part) for part in parts]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        return list(pool.map(function, parts))


def as_cells(texts: Sequence[str]) -> Cells:
    return pc.utf8_trim_whitespace(pa.chunked_array([texts], pa.string()))


def mask(flags: Any) -> Mask:
    return np.array(flags.to_numpy(), bool)


def is_empty(cells: Cells) -> Mask:
    starts = [_bytes(chunk)[1] for chunk in cells.chunks if len(chunk)]
    return np.concatenate([np.empty(0, bool), *(each[1:] == each[:-1] for each in starts)])


def matches(cells: Cells, pattern: str) -> Mask:
    return mask(pc.match_substring_regex(cells, pattern))


def _bytes(chunk: Any) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
    """A chunk's text, and where each cell of it starts. Looking at bytes is far the quickest."""
    _, offsets, text = chunk.buffers()
    starts = np.frombuffer(offsets, np.int32, len(chunk) + 1, 4 * chunk.offset)
    return np.frombuffer(text or b"", np.uint8), starts


def contains(cells: Cells, characters: bytes) -> bool:
    """Whether any cell has any of these."""
    for text, starts in map(_bytes, filter(len, cells.chunks)):
        if any((text[starts[0] : starts[-1]] == byte).any() for byte in characters):
            return True
    return False


def is_edged_with(cells: Cells, characters: bytes) -> Mask:
    """Which cells both begin and end with one of these."""
    is_listed = np.isin(np.arange(256), list(characters))

    def look(chunk: Any) -> Mask:
        text, starts = _bytes(chunk)
        found: Mask = starts[1:] > starts[:-1]
        used, length = text[starts[0] : starts[-1]], starts[1] - starts[0]
        if not len(used) or is_listed[used.min() : int(used.max()) + 1].all():
            return found
        if (np.diff(starts) == length).all():  # Dates and codes need no gathering.
            edges = [used[::length].copy(), used[length - 1 :: length].copy()]
        else:
            edges = [text.take(places, mode="clip") for places in (starts[:-1], starts[1:] - 1)]
        for edge in edges:
            if not is_listed[edge.min() : int(edge.max()) + 1].all():
                found &= is_listed.take(edge)
        return found

    return np.concatenate([np.empty(0, bool), *map(look, filter(len, cells.chunks))])


def sample(cells: Cells) -> list[str]:
    """Cells from all along a column, in order. Taking them at once would copy the column."""
    step = max(1, len(cells) // _CELLS_SAMPLED)
    if step == 1:
        return list(cells.to_pylist())
    return [cells[row].as_py() for row in range(0, len(cells), step)]


def encode(cells: Cells) -> tuple[Indices, Any]:
    """The distinct cells in the order of their first appearance, and each cell's place there."""
    encoded = pc.dictionary_encode(cells).combine_chunks()
    return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary
