"""Ridge regression for arms without contexts."""

import math

import numpy as np

from bwk_agents.support.masks import best_or_skip
from bwk_gym.support.aliases import Array, Mask


class ArmRidge:
    """`Ridge` for one outcome where each arm has a feature of its own, at O(K) a round."""

    saved = ("weights", "sums", "information")

    def __init__(self, n_arms: int, penalty: float) -> None:
        self.weights, self.sums = np.full(n_arms, penalty), np.zeros(n_arms)
        self.information = 0.0

    def update(self, arm: int, outcomes: Array) -> None:
        self.information += math.log1p(1 / self.weights[arm])
        self.weights[arm] += 1
        self.sums[arm] += outcomes[0]

    def most_optimistic(self, features: Array, radius: float, mask: Mask, skip: float) -> int:
        return best_or_skip(self._shifted(radius), mask, skip)

    def sample(self, features: Array, radius: float, rng: np.random.Generator) -> Array:
        return self._shifted(radius * rng.standard_normal(len(self.sums)))

    def _shifted(self, widths: Array | float) -> Array:
        return np.asarray(self.sums / self.weights + widths / np.sqrt(self.weights))
