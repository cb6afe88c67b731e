"""Whether a log's arms were given as its chances say, and whether every arm had a chance."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bwk_gym.data.logs.assignment import predict_arms, predict_residuals
from bwk_gym.data.logs.chances import Chances, miscounted_arm, sums_by, telling_feature
from bwk_gym.data.logs.columns import LogColumns
from bwk_gym.data.reading.dates import is_date
from bwk_gym.support.aliases import Array, Indices

_MOST_ROWS_TESTED, _MOST_NUMBERS_TESTED, _MOST_ARMS_TESTED = 20_000, 600_000, 4
_LEAST_ROWS_OF_AN_ARM = 30
# Folds fit on each other's rows, which at worst doubles the variance: so luck passes 1 time in 300.
_TELLING_SCORE = 3.85
_MOST_DRIFT = 1.95  # Luck takes a Brownian bridge further 1 time in 1,000.
_LEAST_CHANCE_TESTED = 0.02
# A row whose chance of an arm is under this part of the arm's share has next to no like with it.
_THIN, _MOST_THIN_ROWS = 0.05, 0.05
_REMEDY = (
    "Give a column of propensities, the strata within which arms were drawn, or the cluster that "
    'was randomised; or try propensity="estimate".'
)


@dataclass(frozen=True, eq=False)
class Assignment:
    """Who got which arm. Its methods put what they find among the notes of `columns`."""

    columns: LogColumns
    clusters: Indices
    features: Array
    names: Sequence[str]

    def check(self, chances: Chances) -> None:
        columns, actions, arms = self.columns, self.columns.actions, self.columns.arms
        if not chances.is_estimated and (
            wrong := miscounted_arm(chances, actions, len(arms), self.clusters)
        ):
            columns.doubt_the_gains(
                f"By their propensities, the rows of the arm {arms[wrong[0]]!r} stand for "
                f"{wrong[1]:.0%} of the log instead of all of it. Either the propensities are "
                "wrong, or some requests had little or no chance of that arm."
            )
        elif telling := self._telling(chances):
            columns.doubt_the_gains(
                f"The features predict the arm, {telling}, so arms were not simply given at random "
                f"and estimates may be biased. {_REMEDY}"
            )
        elif drift := self._drift(chances):
            columns.doubt_the_gains(
                f"{drift}, so whatever else changed over time is counted as a gain. Name the day "
                'or the stage as strata, or try propensity="estimate". If the rows were only '
                "sorted afterwards, shuffle them instead."
            )

    def estimate(self, strata: Indices) -> Chances:
        """Chances from a model, with a doubt wherever they cannot make the arms comparable."""
        columns, actions, n_arms = self.columns, self.columns.actions, len(self.columns.arms)
        plain = Chances.estimate(actions, n_arms, strata)
        assert plain.shares is not None
        given, shares = [self.features], np.bincount(actions) / len(actions)
        if strata.any():
            given.append(plain.shares[strata][:, np.argsort(-shares)[:_MOST_ARMS_TESTED]])
        if drift := self._drift(plain):
            given.append(np.linspace(-1.7, 1.7, len(actions))[:, None])
            columns.caution(
                f"{drift}, so the order of the rows was taken for time. If they were only sorted "
                "afterwards, that hides real gains; shuffle them."
            )
        if not (terms := np.hstack(given)).size:
            raise ValueError(
                'propensity="estimate" needs the columns that chose the arm; name them in features.'
            )
        fitted = predict_arms(terms, actions, n_arms, self.clusters)
        columns.notes.append(
            "Propensities were estimated from the features. "
            "That is right only if nothing else chose the arm and also bears on the reward, which "
            "no log can show."
        )
        thin = (fitted < _THIN * shares).mean(axis=0)
        fitted = np.maximum(fitted, _THIN * shares / 2)
        fitted /= fitted.sum(axis=1, keepdims=True)
        rows = np.arange(len(actions))
        chances = Chances(fitted[rows, actions], rows, fitted, False, is_modelled=True)
        if thin.max() > _MOST_THIN_ROWS:
            columns.doubt_the_gains(
                f"The arms do not overlap: {thin.max():.0%} of the rows had next to no chance of "
                f"{columns.arms[thin.argmax()]!r}, so no estimate of propensities can show what it "
                "would do for them. Give some of them random arms, or leave them out with where."
            )
        elif miscounted_arm(chances, actions, n_arms, self.clusters) or self._telling(chances):
            columns.doubt_the_gains(
                "Even with estimated propensities the arms' rows are unlike, so estimates may be "
                "biased. Give the true propensities, or log some random choices."
            )
        return chances

    def _telling(self, chances: Chances) -> str:
        """What predicts the arm beyond its chances, in words that follow a comma."""
        actions, features, clusters = self.columns.actions, self.features, self.clusters
        if not features.size:
            return ""
        if not chances.is_modelled and (
            (feature := telling_feature(chances, actions, features, clusters)) is not None
        ):
            return f"above all {self.names[feature]!r}"
        most = min(_MOST_ROWS_TESTED, _MOST_NUMBERS_TESTED // features.shape[1])
        rows = np.flatnonzero(clusters % -(-len(actions) // most) == 0)
        units = np.unique(clusters[rows], return_inverse=True)[1]
        if units.max() < _LEAST_ROWS_OF_AN_ARM:
            return ""
        for arm in self._tested_arms(chances):
            residuals = _residuals(chances, actions, arm)[rows]
            predicted = predict_residuals(features[rows], residuals, units)
            matches = np.bincount(units, predicted * (residuals - residuals.mean()))
            if matches.sum() > _TELLING_SCORE * np.sqrt(matches @ matches):
                return "through thresholds or products of them"
        return ""

    def _drift(self, chances: Chances) -> str:
        """How an arm's share moves down the rows, if it does by more than luck."""
        columns, actions = self.columns, self.columns.actions
        if not (arms := self._tested_arms(chances)):
            return ""
        firsts = np.sort(np.unique(self.clusters, return_index=True)[1])
        if _is_grouped(actions[firsts]):  # Sorted by arm, unless each arm had a time of its own.
            return self._dates_apart() if chances.is_estimated else ""
        if _is_sorted(columns.outcomes[:, 0]):
            return ""
        for arm in arms:
            sums = np.bincount(self.clusters, _residuals(chances, actions, arm))[
                self.clusters[firsts]
            ]
            sums -= sums.mean()
            path = abs(sums.cumsum())
            if path.max() > _MOST_DRIFT * np.sqrt(sums @ sums) > 0:
                cut = firsts[path.argmax() + 1]
                before, after = (np.mean(part == arm) for part in np.split(actions, [cut]))
                return (
                    f"The arms' shares move down the rows: {columns.arms[arm]!r} has {before:.0%} "
                    f"before row {columns.table.row_numbers[cut]:,} and {after:.0%} from there on"
                )
        return ""

    def _dates_apart(self) -> str:
        table, actions = self.columns.table, self.columns.actions
        for column in range(len(table.names)):
            with warnings.catch_warnings(action="ignore"):
                dates = table.dates(column) if is_date(table.cell(0, column)) else None
            if dates is not None and not np.isnan(dates).any() and np.ptp(dates):
                means = sums_by(actions, dates) / np.bincount(actions)
                if means[actions].var() > dates.var() / 4:
                    return (
                        f"The arms' shares move with {table.names[column]!r}: each had its own time"
                    )
        self.columns.notes.append(
            "The rows are sorted by arm. If that is the order in which they came, the gains are "
            "not those of the arms alone."
        )
        return ""

    def _tested_arms(self, chances: Chances) -> list[int]:
        """The commonest. The last arm of all has just what the others leave."""
        if chances.shares is None and chances.logged.min() < _LEAST_CHANCE_TESTED:
            return []  # A few huge weights would raise false alarms.
        counts = np.bincount(self.columns.actions)
        ranked = np.argsort(-counts, kind="stable")[: _MOST_ARMS_TESTED if len(counts) > 2 else 1]
        least = np.minimum(counts, counts.sum() - counts)
        return [arm for arm in ranked.tolist() if least[arm] >= _LEAST_ROWS_OF_AN_ARM]


def _residuals(chances: Chances, actions: Indices, arm: int) -> Array:
    """(n,), with a mean of 0 whatever is known of a row, if the chances are right."""
    if chances.shares is None:
        return np.asarray((actions == arm) / chances.logged - 1)
    return np.asarray((actions == arm) - chances.shares[chances.strata, arm])


def _is_grouped(actions: Indices) -> bool:
    """Whether the arm changes from row to row a 50th as often as luck would have it."""
    by_luck = 1 - ((np.bincount(actions) / len(actions)) ** 2).sum()
    changes = np.count_nonzero(np.diff(actions))
    return bool(changes <= max(by_luck * len(actions) / 50, len(np.unique(actions)) - 1))


def _is_sorted(rewards: Array) -> bool:
    """Whether high rewards stand together as no passing of time would put them."""
    is_high = rewards > np.median(rewards)
    is_high = is_high if is_high.any() else rewards == rewards.max()
    return not is_high.all() and _is_grouped(is_high.astype(np.int64))
