"""What an environment draws."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bwk_gym.support.aliases import Array, Indices


@dataclass(frozen=True, slots=True)
class Requests:
    """A block of n rounds, with what every arm would bring.

    Drawing all of it before the agent acts is what gives every agent the same arrivals and noise.
    """

    classes: Indices  # (n,)
    contexts: Array  # (n, K, d)
    mean_rewards: Array  # (n, K)
    rewards: Array  # (n, K)
    costs: Array  # (n, K, m)
    demand: Array | None = None  # (n,), where it is not 1. The outcomes above include it.
    known_payoffs: Array | None = None  # (n, K)
    known_costs: Array | None = None  # (n, K, m): the most that an arm can cost, which masks it
    allowed: NDArray[np.bool_] | None = None  # (n, K): masks further, where costs are known
    converted: NDArray[np.bool_] | None = None  # (n, K): whether an offer would be accepted
