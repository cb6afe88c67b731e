"""Checks of users' arguments. Each returns the clean value or raises a one-line ValueError."""

import difflib
import inspect
import math
import numbers
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bwk_gym.support.aliases import Array

MOST_NUMBERS = 10**8
_MOST_NAMES_LISTED = 20


def show(value: Any) -> str:
    """A value as it should appear inside a one-line message."""
    if isinstance(value, np.generic):
        value = value.item()
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def choices(wrong: Any, names: Iterable[str]) -> str:
    """The sentence that tells the user what to write instead of `wrong`."""
    names = list(names)
    if not names:
        return "There are none to choose from."
    close = difflib.get_close_matches(str(wrong), names)
    close.sort(key=lambda name: sorted(name) != sorted(str(wrong)))  # Swapped letters come first.
    guess = f"Did you mean {close[0]!r}? " if close else ""
    listed = " ".join(", ".join(names[:_MOST_NAMES_LISTED]).split())
    unlisted = len(names) - _MOST_NAMES_LISTED
    return f"{guess}Choose from: {listed}" + (f" and {unlisted} more." if unlisted > 0 else ".")


def one_of(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"Unknown {name} {show(value)}. {choices(value, options)}")
    return value


def known_keys(owner: str, given: Iterable[str], known: Collection[str], kind: str = "key") -> None:
    for name in given:
        if name not in known:
            raise ValueError(f"{owner} has no {kind} {name!r}. {choices(name, known)}")


def known_arguments(owner: str, given: Collection[str], function: Any, hidden: int = 0) -> None:
    """Python's own message for a misspelt argument does not list the right ones."""
    if given:
        known = list(inspect.signature(function).parameters.values())[hidden:]
        if not any(each.kind is each.VAR_KEYWORD for each in known):
            known_keys(owner, given, [each.name for each in known], "argument")


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {show(value)}.")
    return bool(value)


def _is_finite(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def whole(name: str, value: Any, low: int = 1) -> int:
    if not _is_finite(value) or value != int(value) or value < low:
        raise ValueError(f"{name} must be a whole number of at least {low}, not {show(value)}.")
    return int(value)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if not _is_finite(value) or not low <= value <= high:
        limits = ""
        if low > -math.inf:
            limits = f" from {low:g} to {high:g}" if high < math.inf else f" of at least {low:g}"
        raise ValueError(f"{name} must be a finite number{limits}, not {show(value)}.")
    return float(value)


def positive(name: str, value: Any, below: float = math.inf) -> float:
    if not _is_finite(value) or not 0 < value < below:
        limit = f" and below {below:g}" if below < math.inf else ""
        raise ValueError(f"{name} must be a finite number above 0{limit}, not {show(value)}.")
    return float(value)


def floats(name: str, value: Any) -> Array:
    """A copy of `value` as an array of any shape."""
    try:
        return np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must hold only numbers, in rows of equal length, not {show(value)}."
        ) from None


def array(name: str, value: Any, shape: tuple[int | str, ...], low: float = -math.inf) -> Array:
    """A finite copy of `value`. A word in `shape` names an axis of any positive length."""
    values = floats(name, value)
    if values.ndim != len(shape) or any(
        length == 0 if isinstance(wanted, str) else length != wanted
        for length, wanted in zip(values.shape, shape, strict=True)
    ):
        wanted = ", ".join(map(str, shape)) + "," * (len(shape) == 1)
        raise ValueError(f"{name} must have shape ({wanted}), not {values.shape}.")
    good = np.isfinite(values) & (values >= low)
    if not good.all():
        place = np.argwhere(~good)[0]
        limit = f" of at least {low:g}" if low > -math.inf else ""
        raise ValueError(
            f"{name}[{', '.join(map(str, place))}] is {values[tuple(place)]:g}; "
            f"replace it with a finite number{limit}."
        )
    return values


def per_resource(name: str, value: Any, n_resources: int, labels: Sequence[str] = ()) -> Array:
    """One non-negative amount for each resource: from one number, a list, or amounts by label."""
    if hasattr(value, "keys"):
        value = _in_order(name, value, n_resources, labels)
    values = floats(name, value)
    if values.ndim == 0:
        return np.full(n_resources, number(name, float(values), low=0))
    if values.shape != (n_resources,):
        raise ValueError(
            f"{name} has shape {values.shape}; give one number, "
            f"or one for each of the {n_resources} resources."
        )
    return array(name, values, (n_resources,), low=0)


def keys_given(*amounts: Any) -> list[str]:
    """The resources that these amounts name, where they are mappings or Series."""
    return [str(key) for each in amounts if hasattr(each, "keys") for key, _ in each.items()]


def column_labels(table: Any) -> tuple[str, ...]:
    """The names of a DataFrame's columns. An array has none, nor has a DataFrame made from one."""
    labels = list(getattr(table, "column_names", None) or getattr(table, "columns", ()))
    return () if labels == list(range(len(labels))) else tuple(str(k).strip() for k in labels)


def _in_order(name: str, amounts: Any, n_resources: int, labels: Sequence[str]) -> list[Any]:
    pairs = list(amounts.items())
    by_key = {str(key).strip(): amount for key, amount in pairs}
    if len(by_key) < len(pairs):
        raise ValueError(f"{name} names a resource twice; give each one amount.")
    numbered = [f"resource {index}" for index in range(n_resources)]
    positions = [str(index) for index in range(n_resources)]
    has_words = any(isinstance(key, str) for key, _ in pairs)
    for names in (labels or numbered, [] if labels and has_words else positions):
        if by_key.keys() == set(names) and len(by_key) == len(names):
            return [by_key[each] for each in names]
    if labels:
        known_keys(name, by_key, labels, "resource")
        if absent := [label for label in labels if label not in by_key]:
            raise ValueError(f"{name} has no amount for {absent[0]!r}; give one for each resource.")
        raise ValueError(f"Two resources have one name, so {name} cannot go by name; give a list.")
    if n_resources > 1:
        problem = f"{name} is given by name, but the resources have no names"
        if isinstance(amounts, Mapping):
            raise ValueError(f"{problem}; give a list in their order.")
        warnings.warn(f"{problem}, so its order is used; give a list to say so.", stacklevel=3)
    return list(by_key.values())


def probabilities(name: str, value: Any, length: int | str) -> Array:
    values = array(name, value, (length,), low=0)
    total = float(values.sum())
    if abs(total - 1) > 1e-6:
        raise ValueError(f"{name} must sum to 1, not {total:.7g}; divide them by their sum.")
    # Rescaling a sum that is 1 but for rounding would change the last bit on every reload.
    return values if abs(total - 1) < 1e-12 else values / total


def fits_in_memory(what: str, numbers: float) -> None:
    """Refuse a size before anything is allocated for it."""
    if numbers > MOST_NUMBERS:
        raise ValueError(
            f"{what} comes to {numbers:,.0f} numbers, past the limit of {MOST_NUMBERS:,}; "
            "use smaller sizes."
        )
