"""Ridge regression on a request's features, with coefficients for each arm."""

import math

import numpy as np

from bwk_agents.support.masks import best_or_skip
from bwk_gym.models.least_squares import REFACTOR_EVERY, add_row, refactor
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Mask


class ArmwiseRidge:
    """`Ridge` on features laid out in a block for each arm, at O(Kd²) a round and not O(K³d²)."""

    saved = ("gram", "moments", "inverse", "coefficients", "pulls", "information")

    def __init__(self, n_arms: int, dim: int, n_outcomes: int, penalty: float = 1.0) -> None:
        checks.fits_in_memory("A regression for each arm, at 2 dim²,", 2 * n_arms * dim**2)
        identities = np.tile(np.eye(dim), (n_arms, 1, 1))
        self.gram, self.inverse = penalty * identities, identities / penalty
        self.moments = np.zeros((n_arms, dim, n_outcomes))
        self.coefficients = np.zeros_like(self.moments)
        self.pulls = np.zeros(n_arms, np.int64)
        self.information = 0.0
        """The mean over the arms, which stands for each in its own confidence radius."""

    @property
    def count(self) -> int:
        return int(self.pulls.sum())

    def learn(self, rows: Array, arm: int, outcomes: Array, weight: float = 1.0) -> None:
        own = self.gram[arm], self.moments[arm], self.inverse[arm], self.coefficients[arm]
        gained = add_row(*own, np.empty(rows.shape[1]), rows[arm], outcomes, weight, math.inf)
        self.information += gained / len(rows)
        self.pulls[arm] += 1
        if self.pulls[arm] % REFACTOR_EVERY == 0:
            refactor(*own)

    def predict(self, features: Array) -> Array:
        return np.asarray((features[..., None, :] @ self.coefficients)[..., 0, :])

    def widths(self, features: Array) -> Array:
        squares = (features[..., None, :] @ self.inverse @ features[..., None]).ravel()
        return np.sqrt(np.maximum(squares, 0.0))

    def most_optimistic(self, features: Array, radius: float, mask: Mask, skip: float) -> int:
        return best_or_skip(self._shifted(features, radius), mask, skip)

    def sample(self, features: Array, radius: float, rng: np.random.Generator) -> Array:
        """The arms' coefficients are independent, so one number for each is a whole draw."""
        return self._shifted(features, radius * rng.standard_normal(len(features)))

    def _shifted(self, features: Array, radii: Array | float) -> Array:
        return np.asarray(self.predict(features)[:, 0] + radii * self.widths(features))
