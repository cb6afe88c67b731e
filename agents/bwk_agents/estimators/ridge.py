"""Online ridge regression."""

import math
from typing import Any

import numpy as np

from bwk_agents.estimators.square_root import root_of, rotate_in, whiten
from bwk_agents.support.masks import best_or_skip
from bwk_gym.models.least_squares import REFACTOR_EVERY, add_row, refactor
from bwk_gym.support.aliases import Array, Mask
from bwk_gym.support.compiled import kernel, light_kernel

# An inverse loses about half its digits to a row whose squared length is this many penalties.
_MOST_PENALTIES = 1e8
# For so few, plain loops have finished before a call to BLAS has begun.
_FEW_NUMBERS = 128


class Ridge:
    """Weighted ridge regression of several outcomes on the same features, at O(d²) an update.

    It keeps the inverse of the Gram matrix, which is quickest, until a row is too large for that.
    From then on it keeps `root`, and `inverse` is the identity: use it through `basis`.
    """

    saved = ("gram", "moments", "inverse", "coefficients", "count", "information")
    saved_if_set = ("root",)

    def __init__(self, dim: int, n_outcomes: int, penalty: float = 1.0) -> None:
        self.gram = penalty * np.eye(dim)
        self.moments = np.zeros((dim, n_outcomes))
        self.inverse = np.eye(dim) / penalty
        self.coefficients = np.zeros((dim, n_outcomes))
        self.count = 0
        self.information = 0.0
        """log det of the Gram matrix, less that of the penalty."""
        self.root: Array | None = None
        self._limit, self._direction = _MOST_PENALTIES * penalty, np.zeros(dim)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's pickle has only the inverse form."""
        dim, n_outcomes = state["moments"].shape
        Ridge.__init__(self, dim, n_outcomes, state["gram"].diagonal().min())
        for name, value in state.items():
            setattr(self, name, value)

    def update(self, features: Array, outcomes: Array, weight: float = 1.0) -> None:
        gained = -1.0
        if self.root is None:
            gained = add_row(
                self.gram,
                self.moments,
                self.inverse,
                self.coefficients,
                self._direction,
                features,
                outcomes,
                weight,
                self._limit,
            )
        self.information += (
            gained if gained >= 0.0 else self._add_to_root(features, outcomes, weight)
        )
        self.count += 1
        if self.count % REFACTOR_EVERY == 0 and self.root is None:
            refactor(self.gram, self.moments, self.inverse, self.coefficients)

    def learn(self, rows: Array, arm: int, outcomes: Array, weight: float = 1.0) -> None:
        """`update`, given a row for each arm."""
        self.update(rows[arm], outcomes, weight)

    def predict(self, features: Array) -> Array:
        """Each outcome, for each arm's row."""
        return np.asarray(features.dot(self.coefficients))

    def basis(self, features: Array) -> tuple[Array, Array, Array]:
        """The inverse Gram matrix, the coefficients and `features`, in a basis that suits them."""
        if self.root is None:
            return self.inverse, self.coefficients, features
        dim = len(self.root)
        whitened = whiten(self.root, features.reshape(-1, dim)).reshape(features.shape)
        return self.inverse, self.root[:, dim:].copy(), whitened

    def most_optimistic(self, features: Array, radius: float, mask: Mask, skip: float) -> int:
        """The first allowed row with the highest upper bound, unless an allowed skip is higher."""
        if self.root is None and features.size <= _FEW_NUMBERS:
            return _most_optimistic(self.inverse, self.coefficients, features, radius, mask, skip)
        return best_or_skip(_upper_bounds(*self.basis(features), radius), mask, skip)

    def sample(self, features: Array, radius: float, rng: np.random.Generator) -> Array:
        """The first outcome for each row, with coefficients drawn from N(estimate, radius² V⁻¹)."""
        return _sample(*self.basis(features), radius, rng.standard_normal(len(self.gram)))

    def widths(self, features: Array) -> Array:
        """‖x‖ in the inverse Gram matrix, for each row x."""
        inverse, _, features = self.basis(features)
        return _widths(inverse, features)

    def _add_to_root(self, features: Array, outcomes: Array, weight: float) -> float:
        if len(features) != len(self.gram) or not np.isfinite(features).all():
            raise ValueError(f"A regression needs {len(self.gram)} finite features; give those.")
        if self.root is None:
            self.root = root_of(self.gram, self.coefficients)
            self.inverse[:] = np.eye(len(self.gram))
        self.gram += weight * np.outer(features, features)
        self.moments += weight * np.outer(features, outcomes)
        row = weight**0.5 * np.concatenate([features, outcomes], dtype=np.float64)
        return rotate_in(self.root, row, self.coefficients)


@light_kernel()
def _most_optimistic(
    inverse: Array, coefficients: Array, features: Array, radius: float, mask: Mask, skip: float
) -> int:
    n_rows, dim = features.shape
    if len(mask) < n_rows or dim != len(inverse):
        raise ValueError("The features or the mask have a wrong shape; give a row for each arm.")
    best, highest = n_rows, skip if len(mask) == n_rows or mask[n_rows] else -np.inf
    for row in range(n_rows):
        square = mean = 0.0
        for i in range(dim):
            across = 0.0
            for j in range(i):
                across += inverse[i, j] * features[row, j]
            square += (2 * across + inverse[i, i] * features[row, i]) * features[row, i]
            mean += features[row, i] * coefficients[i, 0]
        bound = mean + radius * math.sqrt(max(square, 0.0))
        if mask[row] and (bound > highest or (bound == highest and best == n_rows)):
            best, highest = row, bound
    return int(best)


@kernel
def _upper_bounds(inverse: Array, coefficients: Array, features: Array, radius: float) -> Array:
    bounds = radius * _widths(inverse, features)
    for row in range(len(features)):
        for i in range(len(inverse)):
            bounds[row] += features[row, i] * coefficients[i, 0]
    return bounds


@kernel
def _sample(
    inverse: Array, coefficients: Array, features: Array, radius: float, noise: Array
) -> Array:
    drawn = coefficients[:, 0] + radius * (np.linalg.cholesky(inverse) @ noise)
    return features @ drawn


@kernel
def _widths(inverse: Array, features: Array) -> Array:
    projected = features @ inverse
    widths = np.empty(len(features))
    for row in range(len(features)):
        square = 0.0
        for i in range(len(inverse)):
            square += projected[row, i] * features[row, i]
        widths[row] = math.sqrt(max(square, 0.0))
    return widths
