"""What the arms that have been tried say about any arm's mean reward."""

import numpy as np

from bwk_gym.support.aliases import Array


def cautious_noises(noises: Array, counts: Array, first_noise: float, quiet_pulls: float) -> Array:
    """Rewards that are alike by chance, such as a run of zeros, must not pass for certainty."""
    total = counts.sum()
    if (pooled := noises @ counts / total) == 0:
        return np.full(len(noises), first_noise)
    caution = np.maximum(pooled - noises, 0) * quiet_pulls / (quiet_pulls + counts)
    return np.asarray(noises + caution + first_noise * (2 / (1 + total)) ** 2)


def fit_prior(
    levels: Array, counts: Array, noises: Array, dearness: Array, spread: float
) -> tuple[Array, float]:
    """Each arm's prior mean, and the variance of the arms around those means.

    Dear arms are often good ones, so the means lie on a line in `dearness`, whose slope is learnt.
    The variance starts from two arms that differ by the share `spread` of one reward's noise.
    """
    tried = counts > 0
    seen, errors = levels[tried], noises[tried] / counts[tried]
    centred = tried * (dearness - dearness[tried].mean()) / max(dearness[tried].std(), 0.2)
    dear, guess = centred[tried], spread * noises.mean()
    between, mean, slope = guess, 0.0, 0.0
    for _ in range(4):
        weights = 1 / (between + errors)
        mean = weights @ (seen - slope * dear) / weights.sum()
        slope = (weights * dear) @ (seen - mean) / (weights @ dear**2 + 1 / between)
        trust = between * weights
        squares = ((trust * (seen - mean - slope * dear)) ** 2 + trust * errors).sum()
        between = (squares + 2 * guess) / (len(seen) + 2)
    # The line's level and slope are themselves uncertain.
    return mean + slope * centred, float(between * (1 + 2 / len(seen)))
