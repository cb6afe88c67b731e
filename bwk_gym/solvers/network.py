"""The deterministic LP of network revenue management."""

import numpy as np

from bwk_gym.solvers.lp import Solution, solve_lp
from bwk_gym.structures import NetworkStructure
from bwk_gym.support.aliases import Array


def solve_network(network: NetworkStructure, capacities: Array, first_period: int = 0) -> Solution:
    """Sell up to the demand expected from `first_period` on. The first prices are bid prices."""
    demand = network.arrival_probs[first_period:].sum(axis=0)
    matrix = np.vstack([network.usage.T, np.eye(len(demand))])
    return solve_lp(network.fares, matrix, np.concatenate([capacities, demand]))
