"""The parts of a log, taken from a table's columns one after another."""

import functools
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bwk_gym.data.features.encoder import table_columns
from bwk_gym.data.logs.chances import Chances, depends_on_arm
from bwk_gym.data.logs.log import find_arm, in_order
from bwk_gym.data.outcomes import labelled
from bwk_gym.data.prices import by_resource, read_prices
from bwk_gym.data.reading.labels import look_alikes, search_label
from bwk_gym.data.reading.names import plain
from bwk_gym.data.reading.notes import doubt
from bwk_gym.data.reading.numerals import is_blank
from bwk_gym.data.reading.table import Table
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices

MOST_ARMS = 1000


class LogColumns:
    """Keeps the rows that have an arm and all their outcomes, and notes what it did."""

    def __init__(self, whole: Table, is_chosen: Any, action: Any, control: Any) -> None:
        self.whole, self._is_chosen = whole, is_chosen
        self.uses = {"the arm": [whole.find(action)]}
        self.notes: list[str] = []
        self.cautions: list[str] = []
        self.doubts: list[str] = []
        self._codes, self._labels = whole.categories(self.uses["the arm"][0])
        self._labels = [" ".join(unicodedata.normalize("NFC", k).split()) for k in self._labels]
        # "None" is a good name for doing nothing; other marks of a gap are gaps.
        is_gap = [
            is_blank(label) and label != str(control) and plain(label) != "none"
            for label in self._labels
        ]
        self._has_arm = is_chosen & ~np.array(is_gap)[self._codes]
        self._is_control = (
            self._codes == search_label(self._labels, control) if control is not None else False
        )

    def caution(self, sentence: str) -> None:
        self.cautions.append(doubt(self.whole.source, sentence))

    def doubt_the_gains(self, sentence: str) -> None:
        self.caution(sentence)
        self.doubts.append(sentence)

    def read_outcomes(self, reward: Any, cost: Any, paid_if: Any, control: Any) -> None:
        """Settles `rows`, `table`, `arms`, `actions`, `resources`, `prices` and `outcomes`."""
        costs = by_resource(cost)
        values = np.zeros((len(self.whole), 1 + len(costs)))
        values[:, 0] = self._numbers("the reward", reward)
        is_paid = np.ones(len(values)) if paid_if is None else self._payments(paid_if)
        for place, (name, part) in enumerate(costs.items(), 1):
            paid = self._paid(name, part) if isinstance(part, str) else 1.0
            values[:, place] = np.where(is_paid == 0, 0.0, paid * is_paid)
        self._keep_rows(values)
        self.resources, self.outcomes = tuple(costs), values[self.rows]
        self.control = None if control is None else find_arm("control", self.arms, control)
        self.prices = np.full((len(self.arms), len(costs)), np.nan)
        for place, (name, part) in enumerate(costs.items()):
            if not isinstance(part, str):
                prices = read_prices(name, self._by_arm(part), self.arms, self.control)
                self.outcomes[:, 1 + place] *= prices[self.actions]
                self.prices[:, place] = prices if paid_if is None else np.nan

    def read_chances(self, propensity: Any, strata: Any, is_modelled: bool) -> Chances:
        groups = self._groups("strata", strata, self.table.categories)  # Empty cells make one.
        if propensity is None:
            within = "" if strata is None else f" in each of {groups.max() + 1:,} strata"
            self.notes += [
                f"Propensities were estimated, as each arm's share of the rows{within}. That is "
                "right only if arms were given at random."
            ] * (not is_modelled)
            return Chances.estimate(self.actions, len(self.arms), groups)
        if strata is not None:
            raise ValueError("strata are for estimating propensities; give one or the other.")
        if isinstance(propensity, str):
            self.uses["the propensity"] = [column := self.table.find(propensity)]
            logged = self.table.filled(column, high=1 + 1e-9)
            self.table.require(
                column, logged > 1e-12, "cannot be the chance of an arm that was given"
            )
            return Chances(logged, groups, None, False)
        shares = read_prices("propensity", self._by_arm(propensity), self.arms)
        if shares.min() <= 0 or abs(shares.sum() - 1) > 0.015:
            raise ValueError(
                f"propensity must give the arms chances above 0 that sum to 1, not to "
                f"{shares.sum():.4g}; correct them, or leave it out to have them estimated."
            )
        shares /= shares.sum()
        return Chances(shares[self.actions], groups, shares[None], False)

    def read_clusters(self, names: Any) -> Indices:
        clusters = self._groups("cluster", names, functools.partial(labelled, self.table))
        if not self.uses["the cluster"]:
            return np.arange(len(clusters))
        if clusters.max() == 0:
            raise ValueError("All rows are in one cluster; name the column that was randomised.")
        return clusters

    def _groups(self, argument: str, names: Any, read: Callable[[int], Any]) -> Indices:
        """A code from 0 for each combination of values in these columns."""
        codes = np.zeros(len(self.rows), np.int64)
        self.uses[role := f"the {argument}"] = table_columns(self.table, argument, names)
        for column in self.uses[role]:
            own, labels = read(column)
            codes = np.unique(codes * len(labels) + own, return_inverse=True)[1]
        return codes

    def _numbers(self, role: str, name: Any) -> Array:
        self.uses[role] = [self.whole.find(name)]
        return self.whole.numbers(self.uses[role][0])

    def _paid(self, resource: str, name: str) -> Array:
        role = "the cost" if resource == "cost" else f"the use of {resource!r}"
        paid = self._numbers(role, name)
        self.whole.require(self.uses[role][0], ~(paid < 0), "is a negative cost; write 0 or more")
        return np.where(np.isnan(paid) & self._is_control, 0.0, paid)

    def _payments(self, name: Any) -> Array:
        flags = self._numbers(role := "whether the cost was paid", name)
        is_flag = np.isnan(flags) | (flags == 0) | (flags == 1)
        self.whole.require(self.uses[role][0], is_flag, "is neither yes nor no, as paid_if needs")
        return flags

    def _keep_rows(self, values: Array) -> None:
        has_reward = self._has_arm & ~np.isnan(values[:, 0])
        is_kept = has_reward & ~np.isnan(values.sum(axis=1))
        for lacking, lost in (
            ("arm", self._is_chosen & ~self._has_arm),
            ("reward", self._has_arm & ~has_reward),
            ("cost", has_reward & ~is_kept),
        ):
            if count := int(lost.sum()):
                rows = "1 row was" if count == 1 else f"{count:,} rows were"
                sentence = f"{rows} left out for having no {lacking}."
                # The log of an allocator says itself which outcomes are still to come.
                may_mean_zero = (
                    "settled_by" not in self.whole.names and (values[is_kept, 0] != 0).all()
                )
                if lacking == "cost" or (lacking == "reward" and may_mean_zero):
                    self.caution(f"{sentence} If an empty cell means 0, write 0.")
                else:
                    self.notes.append(sentence)
        (self.rows,) = np.nonzero(is_kept)
        if len(self.rows) < 2:
            raise ValueError(
                f"{self.whole.source} has under two rows with an arm, a reward and a cost; "
                "check the columns, or wait for more outcomes."
            )
        if depends_on_arm(~is_kept[self._has_arm], self._codes[self._has_arm]):
            self.caution(
                "Some arms lack outcomes more often than others, which can bias estimates."
            )
        self.table = self.whole if is_kept.all() else self.whole.take(self.rows)
        self.arms = tuple(in_order([self._labels[k] for k in np.unique(self._codes[self.rows])]))
        self._check_arms(self.arms)
        places = {arm: place for place, arm in enumerate(self.arms)}
        self.actions = np.array([places.get(k, -1) for k in self._labels])[self._codes[self.rows]]

    def _check_arms(self, arms: Sequence[str]) -> None:
        if len(arms) > MOST_ARMS:
            raise ValueError(
                f"Column {self.whole.names[self.uses['the arm'][0]]!r} has {len(arms):,} values, "
                f"past the limit of {MOST_ARMS:,} arms; group them, or name another column."
            )
        checks.fits_in_memory("Rows × arms", len(self.rows) * len(arms))
        for sentence in look_alikes(arms):
            self.caution(sentence)

    def _by_arm(self, amounts: Any) -> Any:
        """Under the log's own spellings, and without the arms whose rows were all left out."""
        if not hasattr(amounts, "keys"):
            return amounts
        named = {}
        for name, amount in dict(amounts).items():
            place = search_label(self._labels, name)
            if place is None or self._labels[place] in self.arms:
                named[name if place is None else self._labels[place]] = amount
        return named
