"""SOLID's optimistic Lagrangian (eqs. 2 to 4)."""

import math

import numpy as np

from bwk_gym.support.aliases import Array
from bwk_gym.support.compiled import kernel


@kernel
def gradient_and_information(
    table: Array,
    theta: Array,
    inverse: Array,
    policy: Array,
    pulls: Array,
    multiplier: float,
    radius: float,
    noise: float,
    bonus: float,
) -> tuple[Array, float]:
    """The gradient of h in the policy (eq. 4), and the optimistic information, g + 1/z (eq. 3).

    `radius` is √γ and `bonus` is 2BL/σ².
    """
    n_contexts, n_arms, dim = table.shape
    rows = table.reshape(-1, dim)
    frequencies = pulls.sum(axis=1) / max(pulls.sum(), 1.0)  # ρ̂
    means = (rows @ theta).reshape(policy.shape)
    shift = _to_closest_alternative(table, means, policy, frequencies)
    solved = (rows @ inverse).reshape(table.shape)
    gradient, total = np.empty_like(policy), 0.0
    for context in range(n_contexts):
        for arm in range(n_arms):
            variance = change = 0.0
            for i in range(dim):
                variance += solved[context, arm, i] * table[context, arm, i]
                change += shift[i] * table[context, arm, i]
            width = radius * math.sqrt(max(variance, 0.0))
            information = change**2 / (2 * noise**2) + bonus * width
            reward = means[context, arm] + width  # eq. 2
            gradient[context, arm] = frequencies[context] * (reward + multiplier * information)
            total += frequencies[context] * policy[context, arm] * information
    return gradient, total


@kernel
def _to_closest_alternative(table: Array, means: Array, policy: Array, frequencies: Array) -> Array:
    """θ − θ′, for the θ′ with another best arm that the policy tells from θ least well (eq. 80)."""
    n_contexts, n_arms, dim = table.shape
    weighted = table.copy()
    for context in range(n_contexts):
        for arm in range(n_arms):
            for i in range(dim):
                weighted[context, arm, i] *= frequencies[context] * policy[context, arm]
    rows = table.reshape(-1, dim)
    design = weighted.reshape(-1, dim).T @ rows
    # A direction that the policy never plays is the easiest one to be wrong in, not an error.
    floor = 1e-9 * np.trace(design) + 1e-100
    for i in range(dim):
        design[i, i] += floor
    solved = (rows @ np.linalg.inv(design)).reshape(table.shape)

    least, shift = np.inf, np.zeros(dim)
    for context in range(n_contexts):
        best = means[context].argmax()
        for arm in range(n_arms):
            variance = 0.0
            for i in range(dim):
                difference = table[context, best, i] - table[context, arm, i]
                variance += (solved[context, best, i] - solved[context, arm, i]) * difference
            gap = means[context, best] - means[context, arm]
            if variance > 0 and gap**2 / variance < least:
                least = gap**2 / variance
                for i in range(dim):
                    shift[i] = gap / variance * (solved[context, best, i] - solved[context, arm, i])
    return shift


@kernel
def ascend(log_policy: Array, policy: Array, gradient: Array, step: float, normalise: bool) -> None:
    """An exponentiated-gradient step in each context, in place."""
    n_contexts, n_arms = policy.shape
    for context in range(n_contexts):
        square, top, total = 0.0, -np.inf, 0.0
        for arm in range(n_arms):
            square += gradient[context, arm] ** 2
        scaled_step = step / math.sqrt(square) if normalise and square > 0 else step
        for arm in range(n_arms):
            log_policy[context, arm] += scaled_step * gradient[context, arm]
            top = max(top, log_policy[context, arm])
        for arm in range(n_arms):
            log_policy[context, arm] -= top
            # The floor keeps out subnormal numbers, which are very slow.
            policy[context, arm] = math.exp(max(log_policy[context, arm], -200.0))
            total += policy[context, arm]
        for arm in range(n_arms):
            policy[context, arm] /= total
