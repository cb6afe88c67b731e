"""The chances with which arms were given, and tests of whether they can be believed."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, ndtri

from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices

FALSE_ALARMS = 1e-3
_MOST_NUMBERS_TESTED = 3 * 10**6
_LEAST_EXPECTED = 10


@dataclass(frozen=True, eq=False)
class Chances:
    logged: Array  # (n,): of the arm that was given
    strata: Indices  # (n,)
    shares: Array | None  # (S, K): of every arm in each stratum; a column does not tell these
    is_estimated: bool  # As shares within the strata
    is_modelled: bool = False  # From the features, with a stratum for each row

    @classmethod
    def estimate(cls, actions: Indices, n_arms: int, strata: Indices) -> Self:
        checks.fits_in_memory("Strata × arms", size := (int(strata.max()) + 1) * n_arms)
        counts = np.bincount(strata * n_arms + actions, minlength=size).reshape(-1, n_arms)
        shares = counts / counts.sum(axis=1, keepdims=True)
        return cls(shares[strata, actions], strata, shares, True)

    @property
    def inflation(self) -> float:
        """Of an estimate's variance. A model's errors can leave a bias as large as the noise."""
        return 2.0 if self.is_modelled else 1.0

    def possible(self, n_arms: int) -> Any:
        """(n, K): False where an arm is known to have had no chance."""
        if self.shares is None:
            return np.ones((len(self.logged), n_arms), bool)
        return (self.shares > 0)[self.strata]


def sums_by(groups: Indices, values: Any, n_groups: int | None = None) -> Array:
    """The sum of the rows of `values` in each group."""
    n_rows = len(groups)
    shape = n_groups or int(groups.max()) + 1, n_rows
    members = sparse.csc_array((np.ones(n_rows), groups, np.arange(n_rows + 1)), shape)
    return np.asarray(members @ values)


def miscounted_arm(
    chances: Chances, actions: Indices, n_arms: int, clusters: Indices
) -> tuple[int, float] | None:
    """An arm whose rows, weighted by 1 ÷ chance, do not stand for the log; and what they make."""
    for arm in range(n_arms):
        weights = (actions == arm) / chances.logged
        if is_unbalanced(weights, clusters, FALSE_ALARMS / n_arms):
            return arm, float(weights.mean())
    return None


def is_unbalanced(weights: Array, clusters: Indices, false_alarms: float = FALSE_ALARMS) -> bool:
    """Whether importance weights are further from a mean of 1 than luck explains."""
    mean, spread = weights.mean(), np.sqrt((np.bincount(clusters, weights - 1) ** 2).sum())
    # Too few large weights make the spread look small too, so it is scaled as for a count.
    error = spread / len(weights) / np.sqrt(np.clip(mean, 0.25, 1))
    return bool(abs(mean - 1) > max(-ndtri(false_alarms / 2) * error, 0.02))


def telling_feature(
    chances: Chances, actions: Indices, features: Array, clusters: Indices
) -> int | None:
    """The feature that says most about the arm within strata, if they say more than luck would.

    It is a score test for each arm, on the features and their squares.
    """
    if chances.shares is None or features.size == 0:
        return None
    n_arms, n_features = chances.shares.shape[1], features.shape[1]
    rows = np.flatnonzero(clusters % -(-features.size // _MOST_NUMBERS_TESTED) == 0)
    actions, shares = actions[rows], chances.shares[chances.strata[rows]]
    strata = np.unique(chances.strata[rows], return_inverse=True)[1]
    # The rows of a cluster that had one arm are a single draw.
    _, firsts, units = np.unique(
        clusters[rows] * n_arms + actions, return_index=True, return_inverse=True
    )
    terms = np.hstack([features[rows], features[rows] ** 2])
    terms -= (sums_by(strata, terms) / np.bincount(strata)[:, None])[strata]
    terms = sums_by(units, terms)
    squares = terms**2
    carriers = squares.sum(axis=0) ** 2 / np.maximum((squares**2).sum(axis=0), 1e-12)
    for arm in range(n_arms):
        share = shares[firsts, arm]
        variances = share * (1 - share)
        # A flag that few rows of this arm carry is far from normal, and would raise false alarms.
        (kept,) = np.nonzero(carriers * variances.mean() >= _LEAST_EXPECTED)
        scaled = terms[:, kept] * np.sqrt(variances)[:, None]
        score, covariance = ((actions[firsts] == arm) - share) @ terms[:, kept], scaled.T @ scaled
        sizes, axes = np.linalg.eigh(covariance)
        if (varies := sizes > 1e-9 * sizes.max(initial=1e-3)).any():
            statistic = ((score @ axes[:, varies]) ** 2 / sizes[varies]).sum()
            if chdtrc(varies.sum(), statistic) < FALSE_ALARMS / n_arms:
                strength = score**2 / np.maximum(covariance.diagonal(), 1e-9)
                return int(kept[strength.argmax()] % n_features)
    return None


def depends_on_arm(is_lost: Any, actions: Indices) -> bool:
    """Pearson's test of whether some arms lost more of their rows than others."""
    codes = np.unique(actions, return_inverse=True)[1]
    sizes, lost, share = np.bincount(codes), np.bincount(codes, is_lost), is_lost.mean()
    if len(sizes) < 2 or share in (0, 1):
        return False
    statistic = ((lost - share * sizes) ** 2 / (sizes * share * (1 - share))).sum()
    return bool(chdtrc(len(sizes) - 1, statistic) < FALSE_ALARMS)
