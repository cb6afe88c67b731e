"""95% intervals for a mean of weighted terms, which are often skewed and come in clusters."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from bwk_gym.support.aliases import Array, Indices


def margins(terms: Array, clusters: Indices, inflation: float = 1.0) -> tuple[float, float]:
    """How far the interval reaches below and above the mean of `terms`.

    It is Student's interval on the clusters' sums, with two guards. Where a few sums carry the
    variance, there are fewer degrees of freedom (Satterthwaite's rule). And the side of the longer
    tail is stretched by the first term of the Cornish-Fisher expansion. `inflation` multiplies the
    variance.
    """
    sums = np.asarray(np.bincount(clusters, terms - terms.mean()), float)
    count, largest = len(sums), abs(sums).max()
    if largest == 0:
        return 0.0, 0.0
    sums /= largest
    squares = sums * sums
    total = squares.sum()
    unevenness = squares @ squares / total**2 - 1 / count
    quantile = stdtrit(min(count - 1, 2 / max(unevenness, 1e-12)), 0.975)
    stretch = squares @ sums / total**1.5 * (2 * 1.96**2 + 1) / 6
    error = largest * np.sqrt(inflation * total * count / (count - 1)) / len(terms)
    return float(error * (quantile + max(-stretch, 0))), float(error * (quantile + max(stretch, 0)))


def interval(terms: Array, clusters: Indices, inflation: float = 1.0) -> tuple[float, float, float]:
    """The mean of `terms`, and its lower and upper limits."""
    mean, (below, above) = float(terms.mean()), margins(terms, clusters, inflation)
    return mean, mean - below, mean + above


def effective_size(weights: NDArray[Any]) -> float:
    """How many rows of equal weight would tell as much (Kish's formula)."""
    return float(weights.sum() ** 2 / (weights @ weights))


def least_margin(weights: Array) -> float:
    """The share of the estimate that three rows hold.

    Rows that happen to show no rare outcome have no spread, yet its chance may be 3 in their
    number. This share of `usual_surprises` is therefore the least that an interval reaches.
    """
    return (
        min(3 * float(weights @ weights / weights.sum()) / len(weights), 1) if weights.any() else 0
    )


def usual_surprises(surprises: Array) -> tuple[float, float]:
    """How far an outcome that matters falls below what was expected, and how far above."""
    below, above = (np.maximum(sign * surprises, 0) for sign in (-1, 1))
    return below @ below / (below.sum() or 1), above @ above / (above.sum() or 1)
