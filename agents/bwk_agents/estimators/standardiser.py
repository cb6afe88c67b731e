"""Features in common units, for the oracles that measure distances between them."""

import numpy as np

from bwk_gym.support.aliases import Array


class Standardiser:
    """Gives each feature a mean of 0 and a variance of 1 over all contexts and arms."""

    def __init__(self, means: Array, spreads: Array) -> None:
        self._mean, self._spread = means, np.where(spreads > 1e-9 * abs(means), spreads, np.inf)

    def __call__(self, features: Array) -> Array:
        return np.asarray(((features - self._mean) / self._spread).reshape(-1, len(self._mean)))
