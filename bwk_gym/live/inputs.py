"""The sizes that an allocator takes, and the checks of names and amounts against them."""

import datetime as dt
import numbers
import uuid
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np

from bwk_gym.support import checks

MOST_ARMS = 100
MOST_RESOURCES = 16
MOST_FEATURES = 500
# An agent keeps a matrix of features by features for each arm, and a snapshot holds them all.
MOST_WEIGHTS = 5_000_000
MOST_REQUEST_BYTES = 100_000
LONGEST_NAME = 200
MOST_LIMITS = MOST_LABELS = 16
MOST_EXCEPTIONS = 1000
MOST_ROWS = 1_000_000
# A batch is planned in memory, and is sent to the database as one message.
MOST_BATCH_NUMBERS, MOST_BATCH_BYTES = 20_000_000, 600_000_000
# Agents sum the squares of rewards and costs.
LARGEST_AMOUNT = 1e18


def check_size(what: str, size: int, most: int, fix: str) -> None:
    if size > most:
        raise ValueError(f"That makes {size:,} {what}, past the limit of {most:,}; {fix}.")


def check_sizes(n_arms: int, n_features: int) -> None:
    check_size("arms, dropped ones included", n_arms, MOST_ARMS, "use fewer arms")
    check_size("encoded features", n_features, MOST_FEATURES, "name fewer columns in features=")
    check_size("arms × features²", n_arms * n_features**2, MOST_WEIGHTS, "use fewer of either")


def read_name(what: str, name: Any) -> str:
    """Any text that both databases can hold."""
    if not isinstance(name, str) or not name.strip() or len(name) > LONGEST_NAME:
        raise ValueError(
            f"{what} must be text of 1 to {LONGEST_NAME} characters, not {checks.show(name)}."
        )
    if "\0" in name or name.encode(errors="replace").decode() != name:
        raise ValueError(f"{what} {checks.show(name)} holds a NUL or broken Unicode; remove it.")
    return str.__str__(name)


def read_key(key: Any, what: str = "A key") -> str:
    is_id = type(key) is not str and isinstance(key, numbers.Integral | uuid.UUID)
    return read_name(what, str(key) if is_id and not isinstance(key, bool) else key)


def read_keys(keys: Any) -> list[str]:
    is_listed = isinstance(keys, Iterable) and not isinstance(keys, str)
    return [*map(read_key, keys if is_listed else [keys])]


def read_id(what: str, value: Any) -> str:
    """As `read_key`, where a table may have made 7 into 7.0."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    if isinstance(value, float) and not is_whole:
        raise ValueError(
            f"{what} must be text or a whole number, not {checks.show(value)}; fill any gaps, and "
            "read ids from a file as text."
        )
    return read_key(int(value) if is_whole else value, what)


def read_label(name: str, value: Any) -> str:
    """Stray spaces must not open a second account."""
    return read_id(f"The label {name!r}", value).strip()


def read_labels(labels: Any) -> dict[str, str]:
    if labels is None:
        return {}
    if not hasattr(labels, "items"):
        raise ValueError(
            f'labels must be a dictionary such as {{"team": "search"}}, not {checks.show(labels)}.'
        )
    return {read_name("A label's name", n): read_label(n, value) for n, value in labels.items()}


def in_seconds(wait: Any) -> Any:
    return wait.total_seconds() if isinstance(wait, dt.timedelta) else wait


def read_exclusions(exclude: Any) -> list[Any]:
    if exclude is not None and not isinstance(exclude, Iterable):
        raise ValueError(f"exclude must list the names of arms, not {checks.show(exclude)}.")
    return [exclude] if isinstance(exclude, str) else [] if exclude is None else list(exclude)


def read_amount(name: str, value: Any, low: float = -LARGEST_AMOUNT) -> float:
    """Money often comes as a Decimal, and a click as a flag."""
    if type(value) is float and low <= value <= LARGEST_AMOUNT:
        return value
    if isinstance(value, Decimal | bool | np.bool_):
        value = float(value)
    elif isinstance(value, int) and abs(value) > LARGEST_AMOUNT:
        value = float("inf")  # It may be too large for a float.
    return checks.number(name, value, low, LARGEST_AMOUNT)


def read_amounts(name: str, value: Any, resources: list[str]) -> list[float]:
    """One for each resource. A single number is refused where it could mean any of several."""
    if isinstance(value, list | tuple | np.ndarray) or hasattr(value, "keys"):
        amounts = checks.per_resource(name, value, len(resources), resources).tolist()
        return [read_amount(name, amount, 0) for amount in amounts]
    amount = read_amount(name, value, 0)
    if amount and len(resources) > 1:
        raise ValueError(
            f"{name} is one number, but there are {len(resources)} resources; "
            f"give each by name, as in {{{resources[0]!r}: {amount:g}, …}}."
        )
    return [amount] * len(resources)
