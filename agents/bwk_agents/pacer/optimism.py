"""How much benefit of the doubt an arm gets."""

import math

import numpy as np

from bwk_gym.support.aliases import Array
from bwk_gym.support.compiled import kernel

# Optimism fades once an arm has been tried for about this fraction of the rounds to come.
ENOUGH = 1 / 25


@kernel
def deviations(counts: Array, payback: float, scale: float) -> Array:
    """Standard errors of optimism: many while a lesson has long to pay, and none at the end."""
    result = np.empty(len(counts))
    for arm in range(len(counts)):
        result[arm] = scale * math.sqrt(2 * math.log1p(ENOUGH * payback / counts[arm]))
    return result


@kernel
def hopeful_outcomes(
    means: Array, variances: Array, counts: Array, prices: Array, payback: float, scale: float
) -> Array:
    """The point of each arm's confidence ellipsoid with the most reward net of priced costs.

    Raising the reward and lowering every cost, each by its own bound, would explore far more.
    """
    n_arms, n_outcomes = means.shape
    if variances.shape != means.shape or len(counts) != n_arms or len(prices) < n_outcomes - 1:
        raise ValueError("An Estimate needs shapes (K, 1 + m), (K, 1 + m) and (K,).")
    radii = deviations(counts, payback, scale)
    hopeful = means.copy()
    for arm in range(n_arms):
        variance = variances[arm, 0]
        for cost in range(1, n_outcomes):
            variance += prices[cost - 1] ** 2 * variances[arm, cost]
        if variance > 0:
            reach = radii[arm] / math.sqrt(variance * counts[arm])
            hopeful[arm, 0] += reach * variances[arm, 0]
            for cost in range(1, n_outcomes):
                lowered = means[arm, cost] - reach * prices[cost - 1] * variances[arm, cost]
                hopeful[arm, cost] = max(lowered, min(means[arm, cost], 0.0))
    return hopeful
