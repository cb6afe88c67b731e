"""What the arms that have been tried say about any arm's mean reward."""

import numpy as np

from bwk_gym.support.aliases import Array
from bwk_gym.support.compiled import kernel

# Until the arms show otherwise, their levels vary by this share of the noise of one reward.
_FIRST_GUESS = 0.5
_GUESS_WORTH = 2.0  # Arms
# Pulls that it takes to believe that an arm is less noisy than the others.
_QUIET_PULLS = 100.0


@kernel
def cautious_noises(noises: Array, counts: Array, first_noise: float) -> Array:
    """Rewards that are alike by chance, such as a run of zeros, must not pass for certainty."""
    total = counts.sum()
    pooled = (noises * counts).sum() / total
    if pooled == 0:
        return np.full(len(noises), first_noise)
    doubt = np.maximum(pooled - noises, 0) * _QUIET_PULLS / (_QUIET_PULLS + counts)
    return np.asarray(noises + doubt + first_noise * (2 / (1 + total)) ** 2)


@kernel
def fit_prior(levels: Array, counts: Array, noises: Array, dearness: Array, means: Array) -> float:
    """Fill in each arm's prior mean, and return the variance of the arms around those means.

    Dear arms are often good ones, so the means lie on a line in `dearness`, whose slope is learnt.
    """
    (tried,) = np.nonzero(counts)
    seen, errors = levels[tried], noises[tried] / counts[tried]
    centred = (dearness - dearness[tried].mean()) / max(dearness[tried].std(), 0.2)
    dear, guess = centred[tried], _FIRST_GUESS * noises.mean()
    between, mean, slope = guess, 0.0, 0.0
    for _ in range(4):
        weights = 1 / (between + errors)
        mean = (weights * (seen - slope * dear)).sum() / weights.sum()
        slope = (weights * dear * (seen - mean)).sum() / ((weights * dear**2).sum() + 1 / between)
        trust = between * weights
        squares = ((trust * (seen - mean - slope * dear)) ** 2 + trust * errors).sum()
        between = (squares + _GUESS_WORTH * guess) / (len(tried) + _GUESS_WORTH)
    for arm in range(len(means)):
        means[arm] = mean + (slope * centred[arm] if counts[arm] else 0.0)
    # The line's level and slope are themselves in doubt.
    return float(between * (1 + 2 / len(tried)))
