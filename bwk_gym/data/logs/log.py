"""A log as arrays, and the names of its arms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bwk_gym.data.features.encoder import FeatureEncoder
from bwk_gym.data.logs.chances import Chances
from bwk_gym.data.reading.labels import search_label
from bwk_gym.data.reading.table import Table
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """The n usable rows of a log, as `read_log` gives them. Printing it shows the `notes`."""

    arms: tuple[str, ...]
    """The arms' names, in sorted order, and by value where they are numbers."""
    control: str | None
    """The arm over which gains are counted, if one was named."""
    resources: tuple[str, ...]
    """The resources' names."""
    actions: Indices
    """(n,): each row's place in `arms`."""
    outcomes: Array
    """(n, 1 + m): the reward, then each cost."""
    prices: Array
    """(K, m): each arm's fixed price, with NaN for a resource whose costs are known only
    afterwards.
    """
    features: Array
    """(n, d): the features, encoded as numbers."""
    clusters: Indices
    """(n,): each row's cluster, as codes from 0. Without a cluster column, each has its own."""
    rows: Indices
    """The positions of the usable rows in the table that was given."""
    n_left_out: int
    """How many rows lacked an arm, a reward or a cost."""
    notes: tuple[str, ...]
    """Sentences on how the log was read."""
    cautions: tuple[str, ...]
    """Those of the notes that cast doubt on estimates."""
    reward_name: str
    """The column of rewards."""
    chances: Chances
    """The chances with which arms were given. `propensities` is the plain view of them."""
    encoder: FeatureEncoder
    """Turned the columns into `features`."""
    table: Table
    """The cells, as they were read."""
    doubts: tuple[str, ...] = ()
    """Those of the cautions which say that the arms may not be comparable."""

    def __len__(self) -> int:
        return len(self.actions)

    def __repr__(self) -> str:
        return f"<Log of {len(self):,} rows and {len(self.arms)} arms>"

    def __str__(self) -> str:
        return "\n".join(self.notes)

    @property
    def propensities(self) -> Array:
        """(n,): the chance that each row had of the arm that it was given."""
        return self.chances.logged

    @property
    def is_priced(self) -> Any:
        """For each resource, whether its costs are fixed for each arm."""
        return ~np.isnan(self.prices[0])


def require_log(log: Any) -> None:
    if not isinstance(log, Log):
        raise ValueError(f"Give the result of offline.read_log(…), not a {type(log).__name__}.")


def as_number(name: Any) -> float:
    """NaN for a name that is no number."""
    try:
        return float(name)
    except (TypeError, ValueError):
        return math.nan


def in_order(arms: Sequence[str]) -> list[str]:
    is_numeric = not any(math.isnan(as_number(arm)) for arm in arms)
    return sorted(sorted(arms), key=as_number) if is_numeric else sorted(arms)


def find_arm(argument: str, arms: Sequence[str], name: Any) -> int:
    if (place := search_label(arms, name)) is None:
        raise ValueError(
            f"{argument} names {checks.show(name)}, which no usable row of the log was given. "
            f"{checks.choices(name, arms)}"
        )
    return place
