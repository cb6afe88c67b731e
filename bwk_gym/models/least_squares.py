"""The update that every online ridge regression makes."""

import math

import numpy as np

from bwk_gym.support.aliases import Array
from bwk_gym.support.compiled import light_kernel

# Rank-one updates of an inverse drift, so it is computed afresh this often.
REFACTOR_EVERY = 1024


def refactor(gram: Array, moments: Array, inverse: Array, coefficients: Array) -> None:
    exact = np.linalg.inv(gram)
    inverse[:] = (exact + exact.T) / 2
    coefficients[:] = np.linalg.solve(gram, moments)


@light_kernel()
def add_row(
    gram: Array,
    moments: Array,
    inverse: Array,
    coefficients: Array,
    direction: Array,
    x: Array,
    y: Array,
    weight: float,
    limit: float,
) -> float:
    """The gain in log det; or −1, with nothing changed, for a row that does not suit an inverse."""
    dim, square = len(gram), 0.0
    for i in range(len(x)):
        square += x[i] * x[i]
    if len(x) != dim or not square < limit:
        return -1.0
    for i in range(dim):
        direction[i] = 0.0
    for i in range(dim):
        for j in range(dim):
            direction[j] += inverse[i, j] * x[i]
    leverage = 0.0
    for i in range(dim):
        leverage += x[i] * direction[i]
    gain = weight / (1 + weight * leverage)
    for i in range(dim):
        for j in range(dim):
            gram[i, j] += weight * (x[i] * x[j])
            inverse[i, j] -= gain * (direction[i] * direction[j])  # Sherman and Morrison
    for outcome in range(len(y)):
        residual = y[outcome]
        for i in range(dim):
            residual -= x[i] * coefficients[i, outcome]
        for i in range(dim):
            moments[i, outcome] += weight * x[i] * y[outcome]
            coefficients[i, outcome] += gain * residual * direction[i]
    return math.log1p(max(weight * leverage, 0.0))
