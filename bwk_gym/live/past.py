"""A past log, as the lessons of a warm start."""

import warnings
from typing import Any

import numpy as np

from bwk_gym.data.logs.log import Log
from bwk_gym.data.reading.labels import search_label
from bwk_gym.data.reading.reader import read_table
from bwk_gym.live import inputs
from bwk_gym.live.features import ROLES, Encoding, is_log_column
from bwk_gym.live.policy.reasons import cost_columns
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices


class Past:
    """From what `offline.read_log` gives, or from a table with the columns of `Allocator.log`."""

    def __init__(self, given: Any, resources: list[str]) -> None:
        self._roles = dict(getattr(given, "attrs", {}))
        if isinstance(given, Log):
            self.table, self._names = given.table, [given.arms[arm] for arm in given.actions]
            self._outcomes = given.outcomes[:, [0, *_places(given.resources, resources)]]
            for role in ROLES.values():
                self._roles[role] = [p.name for p in given.encoder.parts if ROLES[p.kind] == role]
        else:
            self.table = table = read_table(given)
            self._names = table.text(table.find("arm"))
            columns = map(table.find, ["reward", *cost_columns(resources)])
            self._outcomes = np.column_stack([table.numbers(column) for column in columns])
        if (self._outcomes[:, 1:] < 0).any() or (abs(self._outcomes) > inputs.LARGEST_AMOUNT).any():
            raise ValueError(
                f"warm_start has a negative cost, or an amount beyond {inputs.LARGEST_AMOUNT:g}; "
                "correct it."
            )

    def described(self, named: dict[str, Any]) -> dict[str, Any]:
        """The features to use where the log also serves as the sample."""
        if all(names is None for names in named.values()):
            if "features" not in self._roles and not all(map(is_log_column, self.table.names)):
                raise ValueError(
                    "warm_start does not say which columns were known before each decision; "
                    "list them in features=, or give features=[]."
                )
            named = {role: self._roles.get(role) for role in named}
        return named | ({"features": []} if named["features"] is None else {})

    def lessons(self, arms: list[str], encoding: Encoding) -> tuple[Indices, Array, Array, Array]:
        """The arms, contexts, rewards and costs of the rows that have an outcome."""
        found = {
            name: search_label([arm.strip() for arm in arms], name) for name in set(self._names)
        }
        known = {name: place for name, place in found.items() if place is not None}
        places = np.array([known.get(name, -1) for name in self._names])
        if strangers := sorted(set(self._names) - set(known) - {""}):
            complaint = f"warm_start has the arm {checks.show(strangers[0])}, which is not in arms"
            if (places < 0).all():
                raise ValueError(f"{complaint}. {checks.choices(strangers[0], arms)}")
            warnings.warn(f"{complaint}; {(places < 0).sum():,} rows are left out.", stacklevel=3)
        kept = (places >= 0) & ~np.isnan(self._outcomes).any(axis=1)
        contexts, outcomes = encoding.encoder.transform(self.table)[kept], self._outcomes[kept]
        return places[kept], contexts, outcomes[:, 0], outcomes[:, 1:]


def _places(logged: tuple[str, ...], resources: list[str]) -> list[int]:
    if len(logged) == len(resources) == 1:
        return [1]
    return [1 + logged.index(checks.one_of("resource of warm_start", r, logged)) for r in resources]
