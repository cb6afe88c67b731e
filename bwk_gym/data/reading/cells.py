"""Columns of text, which PyArrow holds and searches in bulk."""

import importlib
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bwk_gym.support.aliases import Indices

Cells: TypeAlias = Any
"""A PyArrow chunked array of stripped text, without nulls."""
Mask: TypeAlias = NDArray[np.bool_]

_CELLS_SAMPLED = 500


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


def as_cells(texts: Sequence[str]) -> Cells:
    return pc.utf8_trim_whitespace(pa.chunked_array([texts], pa.string()))


def mask(flags: Any) -> Mask:
    return np.array(flags.to_numpy(), bool)


def is_empty(cells: Cells) -> Mask:
    return np.asarray(pc.binary_length(cells).to_numpy() == 0)


def matches(cells: Cells, pattern: str) -> Mask:
    return mask(pc.match_substring_regex(cells, pattern))


def sample(cells: Cells) -> list[str]:
    """Cells from all along a column, in order. Taking them at once would copy the column."""
    step = max(1, len(cells) // _CELLS_SAMPLED)
    if step == 1:
        return list(cells.to_pylist())
    found: list[str] = []
    passed = 0
    for chunk in cells.chunks:
        found += chunk.take(np.arange(-passed % step, len(chunk), step)).to_pylist()
        passed += len(chunk)
    return found


def encode(cells: Cells) -> tuple[Indices, Any]:
    """The distinct cells in the order of their first appearance, and each cell's place there."""
    encoded = pc.dictionary_encode(cells).combine_chunks()
    return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary
