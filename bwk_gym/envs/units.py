"""Telling agents the user's units without telling them the parameters."""

import numpy as np
from numpy.typing import ArrayLike

from bwk_gym.support.aliases import Array


def round_up(sizes: ArrayLike) -> Array:
    """The next power of two, and 1 for a size of 0."""
    sizes = np.asarray(sizes)
    return np.asarray(np.exp2(np.ceil(np.log2(np.where(sizes > 0, sizes, 1.0)))))
