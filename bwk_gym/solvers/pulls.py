"""The LP of a bandit with knapsacks: how often to pull each arm."""

import functools
import math
from typing import NamedTuple

import numpy as np

from bwk_gym.solvers.lp import cold_basis, solve_lp
from bwk_gym.solvers.simplex import simplex
from bwk_gym.support.aliases import Array, Indices, Mask
from bwk_gym.support.compiled import light_kernel


class Programme(NamedTuple):
    objective: Array
    matrix: Array
    limits: Array  # The budgets, then the rounds
    basis: Indices
    pulls: Array
    prices: Array


class PullPlanner:
    """Maximises reward within each budget and the rounds, starting from its last solution.

    It reuses its arrays: `pulls` and `prices` hold the latest solution, with time's price last.
    """

    saved = ("basis",)

    def __init__(self, n_arms: int, n_resources: int) -> None:
        self.basis = cold_basis(n_resources + 1)
        self.pulls = np.zeros(n_arms)
        self.prices = np.zeros(n_resources + 1)
        self._lp = np.zeros(n_arms), np.zeros((n_resources + 1, n_arms)), np.zeros(n_resources + 1)
        self._everything = np.ones(n_arms, np.int8)

    @functools.cached_property
    def programme(self) -> Programme:
        return Programme(*self._lp, self.basis, self.pulls, self.prices)

    def solve(
        self, outcomes: Array, budget: Array, rounds: float, mask: Mask | None = None
    ) -> float:
        """The optimum. `outcomes` has a row for each arm: its reward, then its consumption."""
        write_out(*self._lp, outcomes, budget, rounds, self._everything if mask is None else mask)
        value = simplex(*self._lp, self.basis, self.pulls, self.prices)
        return self.solve_slowly() if math.isnan(value) else value

    def solve_slowly(self) -> float:
        """The LP as it was last written out, where the compiled simplex has given up."""
        _, value, self.pulls[:], self.prices[:], self.basis[:] = solve_lp(*self._lp)
        return value


@light_kernel()
def write_out(
    objective: Array,
    matrix: Array,
    limits: Array,
    outcomes: Array,
    budget: Array,
    rounds: float,
    mask: Mask,
) -> None:
    n_resources = len(limits) - 1
    if outcomes.shape != (len(objective), len(limits)) or len(mask) < len(objective):
        raise ValueError("outcomes and mask need a row for each arm; check their shapes.")
    if len(budget) != n_resources:
        raise ValueError("The budget needs one number for each resource; check its shape.")
    for resource in range(n_resources):
        limits[resource] = budget[resource]
    limits[n_resources] = rounds
    for arm in range(len(objective)):
        # An empty column can never enter the basis.
        is_open = 1.0 if mask[arm] else 0.0
        objective[arm] = is_open * outcomes[arm, 0]
        for resource in range(n_resources):
            matrix[resource, arm] = is_open * outcomes[arm, 1 + resource]
        matrix[n_resources, arm] = is_open


def common_budget(budgets: Array, most_cost: Array) -> tuple[float, Array]:
    """The papers' normal form: one budget B for all resources, and costs of at most 1.

    Returns B, and the unit of each resource that makes its budget B. An empty budget stays empty.

    >>> common_budget(np.array([10.0, 80.0]), np.array([1.0, 2.0]))
    (10.0, array([1., 8.]))
    """
    stocked = budgets > 0
    common = float(min((budgets / most_cost)[stocked], default=1.0))
    return common, np.where(stocked, budgets / common, most_cost)
