"""AMF's policy for one request: the closed form (13), and the LP (12) that it approximates.

`estimates` has a row for each arm: its utility, then its consumption. Both functions return each
arm's probability, and leave the rest to the skip.
"""

import numpy as np

from bwk_gym.solvers import solve_lp
from bwk_gym.support.aliases import Array, Mask
from bwk_gym.support.compiled import kernel


@kernel
def maximum_first(estimates: Array, allowance: Array, mask: Mask) -> Array:
    """Give each arm, from the highest utility down, as much as the allowance leaves room for."""
    n_arms = len(estimates)
    room = np.maximum(allowance, 0.0)
    probabilities = np.zeros(n_arms)
    waiting = mask.copy()
    unallocated = 1.0
    while unallocated > 0:
        best, best_utility, best_fit = -1, 0.0, -1.0
        for arm in range(n_arms):
            utility = estimates[arm, 0]
            if waiting[arm] and utility >= best_utility:
                fit = np.inf
                for resource in range(len(room)):
                    if estimates[arm, 1 + resource] > 0:
                        fit = min(fit, max(room[resource], 0.0) / estimates[arm, 1 + resource])
                if utility > best_utility or fit > best_fit:
                    best, best_utility, best_fit = arm, utility, fit
        if best < 0:
            break
        waiting[best] = 0
        probabilities[best] = min(best_fit, unallocated)
        unallocated -= probabilities[best]
        for resource in range(len(room)):
            room[resource] -= probabilities[best] * estimates[best, 1 + resource]
    return probabilities


def exact_allocation(estimates: Array, allowance: Array, mask: Mask) -> Array:
    n_arms = len(estimates)
    utilities = np.where(mask[:n_arms], estimates[:, 0], 0.0)
    matrix = np.vstack([estimates[:, 1:].T * mask[:n_arms], np.ones(n_arms)])
    return solve_lp(utilities, matrix, np.append(np.maximum(allowance, 0.0), 1.0)).x * mask[:n_arms]
