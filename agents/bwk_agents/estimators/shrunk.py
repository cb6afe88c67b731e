"""A regression for each arm on the same features, whose effects are shrunk by empirical Bayes.

In units of an arm's own spread, the effect of a feature is a part that all arms share plus a part
of the arm's own. Each part is Gaussian, with a size from a short list that starts at zero. How
often each size occurs is learnt from all the features together, so useless ones come to cost almost
nothing. The fit is coordinate ascent on a posterior that is independent between features.
"""

import math

import numpy as np

from bwk_gym.support import checks
from bwk_gym.support.aliases import Array
from bwk_gym.support.compiled import kernel, summing_kernel

_SIZES = np.array([0.0, 0.03, 0.07, 0.15, 0.3, 0.7])
# Before any evidence, the sizes count as having occurred this often: shared, then an arm's own.
_PRIOR = np.array([[3.0, 1.0, 0.6, 0.3, 0.15, 0.05], [3.0, 1.0, 0.5, 0.2, 0.07, 0.02]])
# How many observations an arm's noise borrows from that of all the arms together.
_NOISE_PRIOR = 4.0
_REFIT_GROWTH, _LONGEST_WAIT, _SWEEPS = 0.08, 256, 2


class ShrunkRegression:
    """It keeps sums about each arm's own means, so time and memory grow linearly in the arms."""

    saved = (
        "counts",
        "weights",
        "centres",
        "scatters",
        "slopes",
        "doubts",
        "noises",
        "tallies",
        "wait",
    )

    def __init__(self, n_arms: int, dim: int, n_outcomes: int) -> None:
        width = dim + n_outcomes
        checks.fits_in_memory("A regression for each arm, at dim²,", n_arms * width**2)
        self.counts = np.zeros(n_arms)
        self.weights = np.zeros(n_arms)
        """How many pulls an arm's means are worth, which is fewer once some are forgotten."""
        self.centres = np.zeros((n_arms, width))
        """The mean of each feature, then of each outcome, over an arm's pulls."""
        self.scatters = np.zeros((n_arms, width, width))
        self.slopes = np.zeros((n_outcomes, n_arms, dim))
        self.doubts = np.zeros((n_outcomes, n_arms, dim))
        """The posterior variances of the slopes."""
        self.noises = np.zeros((n_outcomes, n_arms))
        """The variance that the features leave unexplained; 0 until an outcome has varied."""
        self.tallies = np.zeros((n_outcomes, *_PRIOR.shape))
        self.wait = 0

    def update(self, arm: int, features: Array, outcomes: Array) -> bool:
        """An arm's means move at once. Returns whether the slopes were fitted again too."""
        self.counts[arm] += 1
        _add(self.weights, self.centres, self.scatters, arm, features, outcomes)
        self.wait -= 1
        if self.wait > 0:
            return False
        self.wait = min(int(_REFIT_GROWTH * self.counts.sum()), _LONGEST_WAIT)
        for outcome, tallies in enumerate(self.tallies):
            fit = self.slopes[outcome], self.doubts[outcome], self.noises[outcome], tallies
            _refit(self.counts, self.centres, self.scatters, outcome, *fit, _PRIOR, _NOISE_PRIOR)
        return True

    def forget(self, weights: Array, counts: Array) -> None:
        """Let each arm's means be worth at most `weights` pulls, and its slopes `counts`."""
        counts = np.minimum(self.counts, counts)
        self.scatters *= (np.maximum(counts - 1, 0) / np.maximum(self.counts - 1, 1))[:, None, None]
        self.counts[:], self.weights[:], self.wait = counts, np.minimum(self.weights, weights), 0


@kernel
def _add(counts: Array, centres: Array, scatters: Array, arm: int, x: Array, y: Array) -> None:
    """Welford's update."""
    counts[arm] += 1
    deviations = np.concatenate((x, y))
    for i in range(len(deviations)):
        deviations[i] -= centres[arm, i]
        centres[arm, i] += deviations[i] / counts[arm]
    for i in range(len(deviations)):
        weighted = deviations[i] * (1 - 1 / counts[arm])
        for j in range(len(deviations)):
            scatters[arm, i, j] += weighted * deviations[j]


@summing_kernel
def _refit(
    counts: Array,
    centres: Array,
    scatters: Array,
    outcome: int,
    slopes: Array,
    doubts: Array,
    noises: Array,
    tallies: Array,
    prior: Array,
    noise_prior: float,
) -> None:
    n_arms, dim = slopes.shape
    y = dim + outcome
    guess = _overall_variance(counts, centres, scatters, y)
    if guess == 0:
        return
    variances = _pool(scatters[:, y, y].copy(), counts, guess, noise_prior)
    spreads, evidence, effects = np.sqrt(variances), np.empty(n_arms), np.empty(n_arms)
    for _ in range(_SWEEPS):
        noises[:] = _pool(_unexplained(scatters, y, slopes, doubts), counts, guess, noise_prior)
        odds = prior + tallies
        tallies[:] = 0.0
        for j in range(dim):
            unit = math.sqrt(_overall_variance(counts, centres, scatters, j))
            if unit == 0:
                continue
            # What each arm's data says of this effect, once the other features have had their say.
            for arm in range(n_arms):
                residual = scatters[arm, j, y] + scatters[arm, j, j] * slopes[arm, j]
                for i in range(dim):
                    residual -= scatters[arm, j, i] * slopes[arm, i]
                scale = spreads[arm] / unit
                evidence[arm] = scatters[arm, j, j] * scale**2 / noises[arm]
                effects[arm] = residual * scale / noises[arm]
            _posterior(evidence, effects, odds, tallies, slopes[:, j], doubts[:, j])
            for arm in range(n_arms):
                slopes[arm, j] *= spreads[arm] / unit
                doubts[arm, j] *= variances[arm] / unit**2


@kernel
def _posterior(
    precisions: Array, scores: Array, odds: Array, tallies: Array, means: Array, variances: Array
) -> None:
    """Of one feature's effects, where arm k saw `scores[k] / precisions[k]` with that precision."""
    n_sizes = len(_SIZES)
    weights = np.empty((n_sizes, n_sizes))  # By the size of the shared part, then of the own parts
    shared, doubts = np.empty_like(weights), np.empty_like(weights)
    for own in range(n_sizes):
        precision = score = log_weight = 0.0
        for arm in range(len(scores)):
            kept = 1 / (1 + _SIZES[own] ** 2 * precisions[arm])
            precision += kept * precisions[arm]
            score += kept * scores[arm]
            log_weight += math.log(kept) + kept * (_SIZES[own] * scores[arm]) ** 2
        for size in range(n_sizes):
            kept = 1 / (1 + _SIZES[size] ** 2 * precision)
            doubts[size, own] = kept * _SIZES[size] ** 2
            shared[size, own] = doubts[size, own] * score
            weights[size, own] = (log_weight + math.log(kept) + shared[size, own] * score) / 2
    top, total = weights.max(), 0.0
    for size in range(n_sizes):
        for own in range(n_sizes):
            weights[size, own] = math.exp(weights[size, own] - top) * odds[0, size] * odds[1, own]
            total += weights[size, own]

    means[:], variances[:] = 0.0, 0.0
    for own in range(n_sizes):
        weight = first = second = 0.0
        for size in range(n_sizes):
            chance = weights[size, own] / total
            tallies[0, size] += chance
            weight += chance
            first += chance * shared[size, own]
            second += chance * (shared[size, own] ** 2 + doubts[size, own])
        tallies[1, own] += weight
        for arm in range(len(scores)):
            kept = 1 / (1 + _SIZES[own] ** 2 * precisions[arm])
            lean = _SIZES[own] ** 2 * scores[arm]
            means[arm] += kept * (first + weight * lean)
            variances[arm] += kept**2 * (second + lean * (2 * first + weight * lean))
            variances[arm] += weight * kept * _SIZES[own] ** 2
    for arm in range(len(scores)):
        variances[arm] = max(variances[arm] - means[arm] ** 2, 0.0)


@summing_kernel
def _unexplained(scatters: Array, y: int, slopes: Array, doubts: Array) -> Array:
    """Each arm's expected sum of squared residuals."""
    n_arms, dim = slopes.shape
    squares = np.empty(n_arms)
    for arm in range(n_arms):
        total = scatters[arm, y, y]
        for j in range(dim):
            fitted = -2 * scatters[arm, j, y]
            for i in range(dim):
                fitted += scatters[arm, j, i] * slopes[arm, i]
            total += slopes[arm, j] * fitted + doubts[arm, j] * scatters[arm, j, j]
        squares[arm] = max(total, 0.0)
    return squares


@kernel
def _pool(squares: Array, counts: Array, guess: float, noise_prior: float) -> Array:
    """Each arm's variance, drawn toward that of all arms, which is drawn toward `guess`."""
    total, freedom = 2 * guess, 2.0
    for arm in range(len(counts)):
        total, freedom = total + squares[arm], freedom + max(counts[arm] - 1, 0.0)
    for arm in range(len(counts)):
        borrowed = noise_prior * total / freedom
        squares[arm] = (squares[arm] + borrowed) / (max(counts[arm] - 1, 0.0) + noise_prior)
    return squares


@kernel
def _overall_variance(counts: Array, centres: Array, scatters: Array, column: int) -> float:
    n = mean = squares = 0.0
    for arm in range(len(counts)):
        n, mean = n + counts[arm], mean + counts[arm] * centres[arm, column]
    mean /= n
    for arm in range(len(counts)):
        squares += scatters[arm, column, column] + counts[arm] * (centres[arm, column] - mean) ** 2
    return squares / n if squares > 1e-24 * n * mean**2 else 0.0
