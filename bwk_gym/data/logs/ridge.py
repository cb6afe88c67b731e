"""Ridge regressions of each arm's outcome, shrunk towards what the arms share.

Slopes are fitted in levels, each on what the last left over: all arms together, the treated
against the control, and each arm alone. A level's penalty maximises its marginal likelihood, so a
level with nothing to find adds next to nothing.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bwk_gym.support.aliases import Array, Indices

_MOST_EXTRAS, _ROWS_FOR_AN_EXTRA = 120, 25
_KNOTS = (-1.0, 0.0, 1.0)
_PRIOR_VARIANCES = np.logspace(-7, 3, 31)  # Of a slope, over the variance of the noise.
_EXTRA_SIZES = (0.0, 0.25, 1.0)  # Of the slope of a bend or a product, over that of a feature.
_BLOCK_ROWS = 4096


@dataclass(frozen=True, eq=False)
class Basis:
    """The features, then bends in those that take many values, then products of pairs."""

    bent: Indices
    pairs: Indices  # (2, pairs)

    @classmethod
    def choose(cls, features: Array, n_arms: int) -> Self:
        """As many terms as the rows can bear. It never sees an outcome."""
        room = min(_MOST_EXTRAS, len(features) // (n_arms * _ROWS_FOR_AN_EXTRA))
        sample = features[:: max(1, len(features) // 2000)]
        levels = 1 + (np.diff(np.sort(sample, axis=0), axis=0) > 0).sum(axis=0)
        bent = np.flatnonzero(levels > 4)[: room // (2 * len(_KNOTS))]
        widest = np.argsort(-sample.std(axis=0).round(1), kind="stable")[:_MOST_EXTRAS]
        pairs = widest[np.array(np.tril_indices(len(widest), -1))]
        return cls(bent, pairs[:, : room - len(_KNOTS) * len(bent)])

    def expand(self, features: Array) -> Array:
        """(1 + terms, rows), starting with a constant."""
        columns = np.ascontiguousarray(features.T)
        tame = columns.clip(-3, 3)
        bends = [abs(tame[self.bent] - knot) for knot in _KNOTS]
        products = tame[self.pairs[0]] * tame[self.pairs[1]]
        return np.vstack([np.ones(len(features)), columns, *bends, products])

    def predict(self, coefficients: Array, features: Array) -> Array:
        starts = range(0, len(features), _BLOCK_ROWS)
        blocks = (self.expand(features[start : start + _BLOCK_ROWS]) for start in starts)
        return np.vstack([block.T @ coefficients.T for block in blocks])


def fit_arms(
    basis: Basis, features: Array, values: Array, rows_by_arm: list[Indices], control: int | None
) -> Array:
    """(K, 1 + terms). An arm without rows gets the mean of the others' coefficients."""
    arms = [arm for arm, rows in enumerate(rows_by_arm) if len(rows)]
    n_terms = len(basis.expand(features[:1]))
    coefficients = np.zeros((len(rows_by_arm), n_terms))
    if not arms:
        return coefficients
    moments = [_moments(basis, features, values, rows_by_arm[arm]) for arm in arms]
    counts, means, scatters = map(np.array, zip(*moments, strict=True))
    every = np.arange(len(arms))
    levels = [[every], list(every[:, None])]
    if control in arms and len(arms) > 2:
        levels.insert(1, [every[np.equal(arms, control)], every[np.not_equal(arms, control)]])

    slopes = np.zeros((len(arms), n_terms - 1))
    for groups in levels if n_terms > 1 else ():
        residuals = np.column_stack([-slopes, np.ones(len(arms))])
        crossed = np.einsum("aij,aj->ai", scatters, residuals)
        parts = (
            counts - 1,
            scatters[:, :-1, :-1],
            crossed[:, :-1],
            (crossed * residuals).sum(axis=1),
        )
        pooled = (np.array([part[group].sum(axis=0) for group in groups]) for part in parts)
        for group, change in zip(groups, _ridges(features.shape[1], *pooled), strict=True):
            slopes[group] += change
    fitted = np.column_stack([means[:, -1] - (slopes * means[:, :-1]).sum(axis=1), slopes])
    coefficients[:] = fitted.mean(axis=0)
    coefficients[arms] = fitted
    return coefficients


def _moments(
    basis: Basis, features: Array, values: Array, rows: Indices
) -> tuple[int, Array, Array]:
    """The count, means and centred products of the terms, with the outcome last."""
    offset, products = values[rows].mean(), np.zeros((1, 1))
    for start in range(0, len(rows), _BLOCK_ROWS):
        block = rows[start : start + _BLOCK_ROWS]
        terms = np.vstack([basis.expand(features[block]), values[block] - offset])
        products = products + terms @ terms.T
    means = products[0, 1:] / len(rows)
    scatter = products[1:, 1:] - len(rows) * np.outer(means, means)
    means[-1] += offset
    return len(rows), means, scatter


def _ridges(n_plain: int, freedom: Array, grams: Array, crossed: Array, squares: Array) -> Array:
    """A regression for each group, under the one prior that explains them all best."""
    best, slopes = -np.inf, np.zeros_like(crossed)
    is_extra = np.arange(crossed.shape[1]) >= n_plain
    for extra_size in _EXTRA_SIZES if is_extra.any() else _EXTRA_SIZES[:1]:
        kept = slice(None if extra_size else n_plain)
        sizes = np.where(is_extra, extra_size, 1.0)[kept]
        spreads, axes = np.linalg.eigh(grams[:, kept, kept] * np.outer(sizes, sizes))
        along = np.einsum("gij,gi->gj", axes, crossed[:, kept] * sizes)
        priors = _PRIOR_VARIANCES[:, None, None]
        damping = 1 + priors * np.maximum(spreads, 0)
        explained = (priors * along**2 / damping).sum(axis=2) / np.maximum(squares, 1e-300)
        fit = freedom * np.log1p(-np.minimum(explained, 1 - 1e-9))
        evidence = -(fit + np.log(damping).sum(axis=2)).sum(axis=1)
        if evidence.max() > best:
            best, choice = evidence.max(), evidence.argmax()
            weights = priors[choice] * along / damping[choice]
            slopes[:, kept] = sizes * np.einsum("gij,gj->gi", axes, weights)
    return slopes
