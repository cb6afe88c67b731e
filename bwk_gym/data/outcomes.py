"""A table that holds every arm's reward and cost for each request, in a wide or a long layout."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bwk_gym.data.prices import by_resource, read_prices
from bwk_gym.data.reading.labels import look_alikes, search_label
from bwk_gym.data.reading.notes import doubt, left_out
from bwk_gym.data.reading.table import Table
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices

_ARM = "{arm}"


@dataclass(frozen=True, eq=False)
class Outcomes:
    values: Array
    """(requests, K, 1 + m): reward, then each cost. NaN where the table has none."""
    arms: tuple[str, ...]
    resources: tuple[str, ...]
    is_priced: tuple[bool, ...]
    """For each resource, whether its costs are prices that are known before acting."""
    requests: Table
    """A row for each request."""
    uses: dict[str, list[int]]
    """The columns that hold each outcome."""
    notes: tuple[str, ...] = ()


def read_outcomes(
    table: Table, reward: Any, cost: Any, request: Any, arm: Any, described_by: Collection[int]
) -> Outcomes:
    """`described_by` are the columns that describe a request, rather than what came of it."""
    if not isinstance(reward, str) or cost is None:
        raise ValueError(
            f"Say where {table.source} has its outcomes, as in reward='score|{_ARM}' and "
            f"cost='cost|{_ARM}'. {checks.choices('', table.names)}"
        )
    if (request is None) != (arm is None):
        raise ValueError(
            "For a table with a row for each request and arm, give both request and arm."
        )
    costs = by_resource(cost)
    named = [reward, *(part for part in costs.values() if isinstance(part, str))]
    layout = (
        _Wide(table, named, described_by, costs.values())
        if arm is None
        else _Long(table, table.find(request), table.find(arm), described_by)
    )
    shape = len(layout.requests), len(layout.arms), 1 + len(costs)
    checks.fits_in_memory(
        f"{table.source}: requests × arms × outcomes", np.prod(shape, dtype=float)
    )
    values = np.empty(shape)
    uses = {}
    for index, (name, part) in enumerate([("", reward), *costs.items()]):
        if isinstance(part, str):
            role = f"the use of {name!r}" if index else "rewards"
            values[..., index], uses[role] = layout.read(part, low=0 if index else -np.inf)
        else:
            values[..., index] = read_prices(name, part, layout.arms)
    notes = tuple(doubt(table.source, note) for note in layout.doubts + look_alikes(layout.arms))
    is_priced = tuple(not isinstance(part, str) for part in costs.values())
    return Outcomes(values, layout.arms, tuple(costs), is_priced, layout.requests, uses, notes)


def _outcome(table: Table, column: int, low: float) -> Array:
    values = table.numbers(column)
    table.require(column, ~(values < low), "is a negative cost; write 0 or more, or leave it empty")
    return values


class _Wide:
    """A row for each request, and columns whose names hold the arm."""

    def __init__(
        self, table: Table, patterns: list[str], described_by: Collection[int], costs: Iterable[Any]
    ) -> None:
        self.requests, self.doubts = table, list[str]()
        self._found = {pattern: self._match(pattern) for pattern in patterns}
        for pattern, found in self._found.items():
            # "{arm}" fits "{arm} cost" too, and every other column.
            others = [self._found[other] for other in patterns if len(other) > len(pattern)]
            taken = {column for other in others for column in other}
            for column in taken | set(described_by if pattern == _ARM else ()):
                found.pop(column, None)
        rewards = self._found[patterns[0]]
        if patterns[0] == _ARM:
            self._keep_arms_with_costs(rewards, costs)
        self.arms = tuple(rewards.values())

    def _keep_arms_with_costs(self, rewards: dict[int, str], costs: Iterable[Any]) -> None:
        """Every column fits "{arm}", so the costs have to say which are arms."""
        names: list[Any] = []
        for cost in costs:
            if isinstance(cost, str):
                names += self._found[cost].values()
            elif hasattr(cost, "keys"):
                names += dict(cost)
        arms = list(rewards.values())
        kept = {search_label(arms, name) for name in names}
        if not names or None in kept:  # Reading the costs names what is wrong with them.
            return
        spare = [column for place, column in enumerate(rewards) if place not in kept]
        table = self.requests
        if scores := [k for k in spare if not table.is_text(k) or table.style(k).is_flag]:
            self.doubts.append(
                left_out("column", [table.names[k] for k in scores], "having no cost")
            )
        for column in spare:
            del rewards[column]

    def read(self, pattern: str, low: float) -> tuple[Array, list[int]]:
        table, found = self.requests, self._found[pattern]
        columns, names = list(found), list(found.values())
        places = [search_label(names, arm) for arm in self.arms]
        if None in places:
            lacking = pattern.replace(_ARM, self.arms[places.index(None)])
            raise ValueError(f"{table.source} has no column {lacking!r}; add it, or drop that arm.")
        if spare := [column for place, column in enumerate(columns) if place not in places]:
            raise ValueError(
                f"{table.source} has {table.names[spare[0]]!r} but no reward for that arm; "
                "add one, or remove the column."
            )
        columns = [columns[place or 0] for place in places]
        return np.column_stack([_outcome(table, column, low) for column in columns]), columns

    def _match(self, pattern: str) -> dict[int, str]:
        table = self.requests
        if pattern.count(_ARM) != 1:
            raise ValueError(
                f"{pattern!r} must hold {_ARM} once, as in 'score|{_ARM}'. For a table with a row "
                "for each request and arm, give request= and arm= instead."
            )
        before, after = (
            re.sub(r"(\\?[ _-])+", "[ _-]+", re.escape(part)) for part in pattern.split(_ARM)
        )
        form = re.compile(rf"{before}\s*(.+?)\s*{after}", re.IGNORECASE | re.DOTALL)
        matches = {column: form.fullmatch(name) for column, name in enumerate(table.names)}
        if not any(matches.values()):
            raise ValueError(
                f"No column of {table.source} fits {pattern!r}. "
                f"{checks.choices(pattern, table.names)}"
            )
        return {column: match[1] for column, match in matches.items() if match}


class _Long:
    """A row for each request and arm. Both keep the order in which they first appear."""

    def __init__(self, table: Table, request: int, arm: int, described_by: Collection[int]) -> None:
        self._table = table
        (self._rows, _), (self._arms, self.arms) = (labelled(table, c) for c in (request, arm))
        self._pairs, self.doubts = self._rows * len(self.arms) + self._arms, list[str]()
        if repeats := len(table) - len(np.unique(self._pairs)):
            self.doubts.append(
                f"{repeats:,} of {len(table):,} rows repeat a request and an arm. They were taken "
                "for further trials, and each outcome is the mean of its trials."
            )
        firsts = np.unique(self._rows, return_index=True)[1]
        for column in described_by:
            cells, _ = table.categories(column)
            table.require(
                column,
                cells == cells[firsts[self._rows]],
                "differs from an earlier row of this request, so it is an outcome or describes the "
                "arm; use only columns that describe the request",
            )
        self.requests = table.take(firsts)

    def read(self, name: str, low: float) -> tuple[Array, list[int]]:
        column = self._table.find(name)
        trials, size = _outcome(self._table, column, low), len(self.requests) * len(self.arms)
        sums, counts = (
            np.bincount(self._pairs, x, size) for x in (np.nan_to_num(trials), trials == trials)
        )
        means = sums / np.where(counts > 0, counts, np.nan)
        return means.reshape(len(self.requests), -1), [column]


def labelled(table: Table, column: int) -> tuple[Indices, tuple[str, ...]]:
    """Each row's code, and the labels in the order in which they first appear."""
    codes, labels = table.categories(column)
    if "" in labels:
        table.require(column, codes != labels.index(""), "is empty; fill it in or remove the row")
    return codes.astype(np.int64), tuple(labels)
