"""Online ridge regression."""

import math

import numpy as np

from bwk_gym.support.aliases import Array, Mask
from bwk_gym.support.compiled import kernel

# Rank-one updates of an inverse drift, so it is computed afresh this often.
_REFACTOR_EVERY = 1024


class Ridge:
    """Weighted ridge regression of several outcomes on the same features, at O(d²) an update."""

    saved = ("gram", "moments", "inverse", "coefficients", "count", "information")

    def __init__(self, dim: int, n_outcomes: int, penalty: float = 1.0) -> None:
        self.gram = penalty * np.eye(dim)
        self.moments = np.zeros((dim, n_outcomes))
        self.inverse = np.eye(dim) / penalty
        self.coefficients = np.zeros((dim, n_outcomes))
        self.count = 0
        self.information = 0.0
        """log det of the Gram matrix, less that of the penalty."""

    def update(self, features: Array, outcomes: Array, weight: float = 1.0) -> None:
        self.information += _add(
            self.gram, self.moments, self.inverse, self.coefficients, features, outcomes, weight
        )
        self.count += 1
        if self.count % _REFACTOR_EVERY == 0:
            inverse = np.linalg.inv(self.gram)
            self.inverse[:] = (inverse + inverse.T) / 2
            self.coefficients[:] = np.linalg.solve(self.gram, self.moments)

    def most_optimistic(self, features: Array, radius: float, mask: Mask, skip: float) -> int:
        """The first allowed row with the highest upper bound, unless `skip` is higher."""
        return _most_optimistic(self.inverse, self.coefficients, features, radius, mask, skip)

    def sample(self, features: Array, radius: float, rng: np.random.Generator) -> Array:
        """The first outcome for each row, with coefficients drawn from N(estimate, radius² V⁻¹)."""
        noise = rng.standard_normal(len(self.gram))
        return _sample(self.inverse, self.coefficients, features, radius, noise)

    def widths(self, features: Array) -> Array:
        """‖x‖ in the inverse Gram matrix, for each row x."""
        return _widths(self.inverse, features)


@kernel
def _check(features: Array, dim: int) -> None:
    """Kernels are the cheapest place for this, and must not read past an array's end."""
    if features.shape[-1] != dim or not math.isfinite(features.sum()):
        raise ValueError("obs['context'] has NaN or a wrong shape; pass it on unchanged.")


@kernel
def _most_optimistic(
    inverse: Array, coefficients: Array, features: Array, radius: float, mask: Mask, skip: float
) -> int:
    if len(mask) < len(features):
        raise ValueError("obs['action_mask'] is too short; pass it as the environment gave it.")
    widths = _widths(inverse, features)
    best, highest = len(features), skip
    for row in range(len(features) - 1, -1, -1):
        bound = radius * widths[row]
        for i in range(len(inverse)):
            bound += features[row, i] * coefficients[i, 0]
        if mask[row] and bound >= highest:
            best, highest = row, bound
    return best


@kernel
def _sample(
    inverse: Array, coefficients: Array, features: Array, radius: float, noise: Array
) -> Array:
    _check(features, len(inverse))
    drawn = coefficients[:, 0] + radius * (np.linalg.cholesky(inverse) @ noise)
    return features @ drawn


@kernel
def _add(
    gram: Array,
    moments: Array,
    inverse: Array,
    coefficients: Array,
    x: Array,
    y: Array,
    weight: float,
) -> float:
    dim = len(gram)
    _check(x, dim)
    direction = np.zeros(dim)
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
    return math.log1p(weight * leverage)


@kernel
def _widths(inverse: Array, features: Array) -> Array:
    _check(features, len(inverse))
    projected = features @ inverse
    widths = np.empty(len(features))
    for row in range(len(features)):
        square = 0.0
        for i in range(len(inverse)):
            square += projected[row, i] * features[row, i]
        widths[row] = max(square, 0.0) ** 0.5
    return widths
