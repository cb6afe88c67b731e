"""A regression for each arm on the same features, whose effects are shrunk by empirical Bayes.

In units of an arm's own spread, the effect of a feature is a part that all arms share plus a part
of the arm's own. Each part is Gaussian, with a size from a short list that starts at zero. How
often each size occurs is learnt from all the features together, so useless ones come to cost almost
nothing. The fit is coordinate ascent on a posterior that is independent between features.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from bwk_gym.support import checks
from bwk_gym.support.aliases import Array
from bwk_gym.support.compiled import inner_kernel, kernel, summing_kernel
from bwk_gym.support.saving import saves

_SIZES = np.array([0.0, 0.03, 0.07, 0.15, 0.3, 0.7])
# Before any evidence, the sizes count as having occurred this often: shared, then an arm's own.
_PRIOR = np.array([[3.0, 1.0, 0.6, 0.3, 0.15, 0.05], [3.0, 1.0, 0.5, 0.2, 0.07, 0.02]])


@saves()
class Regression(NamedTuple):
    """It keeps sums about each arm's own means, so time and memory grow linearly in the arms."""

    counts: Array
    weights: Array
    """How many pulls an arm's means are worth, which is fewer once some are forgotten."""
    centres: Array
    """The mean of each feature, then of each outcome, over an arm's pulls."""
    scatters: Array
    slopes: Array  # (outcomes, K, d)
    slope_variances: Array
    noises: Array
    """The variance that the features leave unexplained; 0 until an outcome has varied."""
    tallies: Array
    """How often each size occurs."""

    @classmethod
    def blank(cls, n_arms: int, dim: int, n_outcomes: int) -> Self:
        width, slopes = dim + n_outcomes, (n_outcomes, n_arms, dim)
        checks.fits_in_memory("A regression for each arm, at dim²,", n_arms * width**2)
        sums = n_arms, n_arms, (n_arms, width), (n_arms, width, width)
        shapes: Any = *sums, slopes, slopes, slopes[:2], (n_outcomes, *_PRIOR.shape)
        return cls(*map(np.zeros, shapes))

    def forget(self, weights: Array) -> None:
        """Let each arm's means be worth at most `weights` pulls. Its slopes stay."""
        self.weights[:] = np.minimum(self.weights, weights)

    def refit(self, noise_prior: float, sweeps: int = 2) -> None:
        """An arm's noise borrows `noise_prior` observations from that of all arms together."""
        counts, dim = self.counts, self.slopes.shape[2]
        squares, mean = np.einsum("aii->ai", self.scatters), counts @ self.centres / counts.sum()
        overall = (squares.sum(axis=0) + counts @ (self.centres - mean) ** 2) / counts.sum()
        overall *= overall > 1e-24 * mean**2
        freedom = np.maximum(counts - 1, 0)

        def pooled(own: Array, guess: float) -> Array:
            common = (2 * guess + own.sum()) / (2 + freedom.sum())
            return np.asarray((own + noise_prior * common) / (freedom + noise_prior))

        for outcome in np.flatnonzero(overall[dim:]).tolist():
            spreads = np.sqrt(pooled(squares[:, dim + outcome], overall[dim + outcome]))
            for _ in range(sweeps):
                self.noises[outcome] = pooled(_unexplained(self, outcome), overall[dim + outcome])
                odds = _PRIOR + self.tallies[outcome]
                self.tallies[outcome] = 0
                _sweep(self, outcome, spreads, np.sqrt(overall), odds)


@inner_kernel
def add_pull(fit: Regression, arm: int, values: Array) -> None:
    """Welford's update for a matrix. It overwrites `values`: the features, then the outcomes."""
    fit.counts[arm] += 1
    fit.weights[arm] += 1
    for i in range(len(values)):
        values[i] -= fit.centres[arm, i]
        fit.centres[arm, i] += values[i] / fit.weights[arm]
    for i in range(len(values)):
        weighted = values[i] * (1 - 1 / fit.weights[arm])
        for j in range(len(values)):
            fit.scatters[arm, i, j] += weighted * values[j]


@summing_kernel
def _sweep(fit: Regression, outcome: int, spreads: Array, units: Array, odds: Array) -> None:
    slopes, scatters, (_, n_arms, dim) = fit.slopes[outcome], fit.scatters, fit.slopes.shape
    precisions, scores, means, variances = (
        np.empty(n_arms),
        np.empty(n_arms),
        np.empty(n_arms),
        np.empty(n_arms),
    )
    for j in range(dim):
        if units[j] == 0:
            continue
        # What each arm's data says of this effect, once the other features have had their say.
        for arm in range(n_arms):
            residual = scatters[arm, j, dim + outcome] + scatters[arm, j, j] * slopes[arm, j]
            for i in range(dim):
                residual -= scatters[arm, j, i] * slopes[arm, i]
            scale = spreads[arm] / units[j]
            precisions[arm] = scatters[arm, j, j] * scale * scale / fit.noises[outcome, arm]
            scores[arm] = residual * scale / fit.noises[outcome, arm]
        _posterior(precisions, scores, odds, fit.tallies[outcome], means, variances)
        for arm in range(n_arms):
            scale = spreads[arm] / units[j]
            slopes[arm, j] = means[arm] * scale
            fit.slope_variances[outcome, arm, j] = variances[arm] * scale * scale


@kernel
def _posterior(
    precisions: Array, scores: Array, odds: Array, tallies: Array, means: Array, variances: Array
) -> None:
    """Of one feature's effects, where arm k saw `scores[k] / precisions[k]` with that precision."""
    n_sizes = len(_SIZES)
    weights = np.empty((n_sizes, n_sizes))  # By the size of the shared part, then of the own parts
    shared, shared_variances = np.empty((n_sizes, n_sizes)), np.empty((n_sizes, n_sizes))
    top, total = -np.inf, 0.0
    for own in range(n_sizes):
        precision = score = log_weight = 0.0
        for arm in range(len(scores)):
            kept = 1 / (1 + _SIZES[own] ** 2 * precisions[arm])
            precision += kept * precisions[arm]
            score += kept * scores[arm]
            log_weight += math.log(kept) + kept * (_SIZES[own] * scores[arm]) ** 2
        for size in range(n_sizes):
            kept = 1 / (1 + _SIZES[size] ** 2 * precision)
            shared_variances[size, own] = kept * _SIZES[size] ** 2
            shared[size, own] = shared_variances[size, own] * score
            weights[size, own] = (log_weight + math.log(kept) + shared[size, own] * score) / 2
            top = max(top, weights[size, own])
    for size in range(n_sizes):
        for own in range(n_sizes):
            weights[size, own] = math.exp(weights[size, own] - top) * odds[0, size] * odds[1, own]
            total += weights[size, own]

    for arm in range(len(scores)):
        means[arm] = variances[arm] = 0.0
    for own in range(n_sizes):
        weight = first = second = 0.0
        for size in range(n_sizes):
            chance = weights[size, own] / total
            tallies[0, size] += chance
            weight += chance
            first += chance * shared[size, own]
            second += chance * (shared[size, own] ** 2 + shared_variances[size, own])
        tallies[1, own] += weight
        for arm in range(len(scores)):
            kept = 1 / (1 + _SIZES[own] ** 2 * precisions[arm])
            lean = _SIZES[own] ** 2 * scores[arm]
            means[arm] += kept * (first + weight * lean)
            variances[arm] += kept**2 * (second + lean * (2 * first + weight * lean))
            variances[arm] += weight * kept * _SIZES[own] ** 2
    for arm in range(len(scores)):
        variances[arm] = max(variances[arm] - means[arm] ** 2, 0.0)


def _unexplained(fit: Regression, outcome: int) -> Array:
    """Each arm's expected sum of squared residuals."""
    slopes, dim = fit.slopes[outcome], fit.slopes.shape[2]
    gram, y = fit.scatters[:, :dim, :dim], dim + outcome
    fitted = (gram @ slopes[..., None])[..., 0] - 2 * fit.scatters[:, :dim, y]
    added = slopes * fitted + fit.slope_variances[outcome] * np.einsum("aii->ai", gram)
    return np.asarray(np.maximum(fit.scatters[:, y, y] + added.sum(axis=1), 0))
