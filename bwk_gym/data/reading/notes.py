"""Sentences that tell a user how their input was read."""

import warnings
from collections.abc import Iterable

from bwk_gym.support import checks

_MOST_LISTED = 12
IS_A_MODEL = "These outcomes come from a model that was fitted to a log, not from real decisions."
"""Reports put a caution on every environment that has this among its notes."""


def listing(noun: str, names: Iterable[object]) -> str:
    """A phrase of bounded length.

    >>> listing("row", [3]), listing("column", ["a", "b", "c"])
    ('row 3', "columns 'a', 'b' and 'c'")
    """
    shown = [checks.show(name) for name in names]
    return f"{noun} {shown[0]}" if len(shown) == 1 else f"{noun}s {_joined(shown)}"


def amounts(values: Iterable[float]) -> str:
    """One amount for each resource, or just one where all are the same."""
    texts = [f"{value:,.10g}" for value in values]
    return texts[0] if len(set(texts)) == 1 else f"{_joined(texts)}, in that order"


def _joined(parts: list[str]) -> str:
    if len(parts) > _MOST_LISTED:
        parts = [*parts[: _MOST_LISTED - 1], f"{len(parts) - _MOST_LISTED + 1:,} more"]
    return f"{', '.join(parts[:-1])} and {parts[-1]}"


def default_budget(budget: Iterable[float], rule: str) -> str:
    return f"No budget was given, so it is {rule}: {amounts(budget)}."


def left_out(noun: str, names: Iterable[object], reason: str) -> str:
    """`reason` follows "as", such as "a title"."""
    every = list(names)
    phrase, verb = listing(noun, every), "was" if len(every) == 1 else "were"
    return f"{phrase[0].upper()}{phrase[1:]} {verb} left out as {reason}."


def doubt(source: str, sentence: str) -> str:
    """Warn of a guess that may be wrong, and give the sentence back to be kept as a note."""
    warnings.warn(f"{source}: {sentence}", stacklevel=3)
    return sentence
