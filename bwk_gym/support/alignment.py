"""Arguments that describe the same things, matched by their pandas labels and not by position."""

import warnings
from typing import Any


def labels_of(value: Any, axis: int = 0) -> Any:
    """The pandas index along `axis`, or None for an array or a list."""
    return value.axes[axis] if hasattr(value, "loc") else None


def is_shuffled(labels: Any) -> bool:
    """Whether these are the positions from 0, but no longer in order."""
    is_moved = labels.dtype.kind in "iu" and not labels.is_monotonic_increasing
    return bool(is_moved and sorted(labels) == list(range(len(labels))))


def aligned(name: str, value: Any, other_name: str, wanted: Any, axis: int = 0) -> Any:
    """`value`, with its labels along `axis` in the order of `wanted`, those of another argument.

    >>> import pandas as pd
    >>> aligned("costs", pd.Series({"b": 2, "a": 1}), "rewards", pd.Index(["a", "b"])).tolist()
    [1, 2]
    """
    own = labels_of(value, axis)
    if own is None or wanted is None:
        if any(is_shuffled(each) for each in (own, wanted) if each is not None):
            warnings.warn(
                f"Only one of {name} and {other_name} has an index, and it is out of order. They "
                "were matched by position; give both an index, or neither.",
                stacklevel=2,
            )
        return value
    if own.equals(wanted) or len(own) != len(wanted):  # The check of shapes says the latter better.
        return value
    if own.is_unique and wanted.is_unique and own.isin(wanted).all():
        return value.take(own.get_indexer(wanted), axis=axis % value.ndim)
    if any(list(each) == list(range(len(each))) for each in (own, wanted)):
        return value  # One of them was never labelled.
    raise ValueError(f"{other_name} and {name} have different indexes; label their rows alike.")


def by_number(name: str, value: Any, other_name: str, wanted: Any, axis: int = 0) -> Any:
    """As `aligned`, for things that have numbers of their own, such as classes."""
    own = labels_of(value, axis)
    if wanted is None and own is not None and is_shuffled(own):
        return value.sort_index(axis=axis % value.ndim)
    return aligned(name, value, other_name, wanted, axis)
