"""Online ridge regression."""

import functools
import math

import numpy as np

from bwk_agents.estimators.square_root import root_of, rotate_in, whiten
from bwk_gym.support.aliases import Array, Mask
from bwk_gym.support.compiled import kernel
from bwk_gym.support.light_kernels import light_kernel

# Rank-one updates of an inverse drift, so it is computed afresh this often.
_REFACTOR_EVERY = 1024
# An inverse loses about half its digits to a row whose squared length is this many penalties.
_MOST_PENALTIES = 1e8


class Ridge:
    """Weighted ridge regression of several outcomes on the same features, at O(d²) an update.

    It keeps the inverse of the Gram matrix, which is quickest, until a row is too large for that.
    From then on it keeps `root`, and `inverse` is the identity: use it through `basis`.
    """

    saved = ("gram", "moments", "inverse", "coefficients", "count", "information")
    saved_if_set = ("root",)

    root: Array | None = None
    _limit = math.inf

    def __init__(self, dim: int, n_outcomes: int, penalty: float = 1.0) -> None:
        self.gram = penalty * np.eye(dim)
        self.moments = np.zeros((dim, n_outcomes))
        self.inverse = np.eye(dim) / penalty
        self.coefficients = np.zeros((dim, n_outcomes))
        self.count = 0
        self.information = 0.0
        """log det of the Gram matrix, less that of the penalty."""
        self._limit = _MOST_PENALTIES * penalty

    def update(self, features: Array, outcomes: Array, weight: float = 1.0) -> None:
        gained = -1.0
        if self.root is None:
            gained = _add(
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
        self.information += gained if gained >= 0 else self._add_to_root(features, outcomes, weight)
        self.count += 1
        if self.count % _REFACTOR_EVERY == 0 and self.root is None:
            inverse = np.linalg.inv(self.gram)
            self.inverse[:] = (inverse + inverse.T) / 2
            self.coefficients[:] = np.linalg.solve(self.gram, self.moments)

    def basis(self, features: Array) -> tuple[Array, Array, Array]:
        """The inverse Gram matrix, the coefficients and `features`, in a basis that suits them."""
        if self.root is None:
            return self.inverse, self.coefficients, features
        dim = len(self.root)
        whitened = whiten(self.root, features.reshape(-1, dim)).reshape(features.shape)
        return self.inverse, self.root[:, dim:].copy(), whitened

    def most_optimistic(self, features: Array, radius: float, mask: Mask, skip: float) -> int:
        """The first allowed row with the highest upper bound, unless an allowed skip is higher."""
        inverse, coefficients = self.inverse, self.coefficients
        if self.root is not None:
            inverse, coefficients, features = self.basis(features)
        return _most_optimistic(inverse, coefficients, features, radius, mask, skip)

    def sample(self, features: Array, radius: float, rng: np.random.Generator) -> Array:
        """The first outcome for each row, with coefficients drawn from N(estimate, radius² V⁻¹)."""
        return _sample(*self.basis(features), radius, rng.standard_normal(len(self.gram)))

    def widths(self, features: Array) -> Array:
        """‖x‖ in the inverse Gram matrix, for each row x."""
        inverse, _, features = self.basis(features)
        return _widths(inverse, features)

    @functools.cached_property
    def _direction(self) -> Array:
        return np.zeros(len(self.gram))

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


@kernel
def _most_optimistic(
    inverse: Array, coefficients: Array, features: Array, radius: float, mask: Mask, skip: float
) -> int:
    n_rows = len(features)
    if len(mask) < n_rows:
        raise ValueError("obs['action_mask'] is too short; pass it as the environment gave it.")
    projected = features @ inverse
    best, highest = n_rows, skip if len(mask) == n_rows or mask[n_rows] else -np.inf
    for row in range(n_rows - 1, -1, -1):
        bound = radius * _width(projected, features, row)
        for i in range(len(inverse)):
            bound += features[row, i] * coefficients[i, 0]
        if mask[row] and bound >= highest:
            best, highest = row, bound
    return best


@kernel
def _sample(
    inverse: Array, coefficients: Array, features: Array, radius: float, noise: Array
) -> Array:
    drawn = coefficients[:, 0] + radius * (np.linalg.cholesky(inverse) @ noise)
    return features @ drawn


@light_kernel()
def _add(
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


@kernel
def _widths(inverse: Array, features: Array) -> Array:
    projected = features @ inverse
    widths = np.empty(len(features))
    for row in range(len(features)):
        widths[row] = _width(projected, features, row)
    return widths


@kernel
def _width(projected: Array, features: Array, row: int) -> float:
    square = 0.0
    for i in range(features.shape[1]):
        square += projected[row, i] * features[row, i]
    return math.sqrt(max(square, 0.0))
