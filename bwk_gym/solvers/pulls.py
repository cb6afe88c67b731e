"""The LP of a bandit with knapsacks: how often to pull each arm."""

import functools
import math
from typing import NamedTuple

import numpy as np

from bwk_gym.solvers.lp import cold_basis, solve_lp
from bwk_gym.solvers.prices import DEFICIT_PRICE
from bwk_gym.solvers.simplex import simplex
from bwk_gym.support.aliases import Array, Indices, Mask
from bwk_gym.support.compiled import light_kernel


class Programme(NamedTuple):
    objective: Array
    matrix: Array
    limits: Array  # The budgets, the rounds, and then any deficits
    basis: Indices
    pulls: Array
    prices: Array


class PullPlanner:
    """Maximises reward within each budget and the rounds, starting from its last solution.

    It reuses its arrays: `pulls` and `prices` hold the latest solution. Time's price follows those
    of the resources.

    If it `is_elastic`, a limit may be negative, and is then kept as nearly as can be. The simplex
    needs limits of 0 or more, so each gets a variable that is paid well for covering the deficit.
    Those variables come last in `pulls`, and their pay is part of the optimum.
    """

    saved = ("basis",)

    def __init__(self, n_arms: int, n_resources: int, is_elastic: bool = False) -> None:
        rows = n_resources + 1 + is_elastic * n_resources
        columns = n_arms + is_elastic * n_resources
        self.basis, self.pulls, self.prices = cold_basis(rows), np.zeros(columns), np.zeros(rows)
        self._lp = np.zeros(columns), np.zeros((rows, columns)), np.zeros(rows)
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
    n_arms, n_resources = len(outcomes), outcomes.shape[1] - 1
    n_elastic = len(objective) - n_arms
    if (
        n_elastic not in (0, n_resources)
        or len(limits) != n_resources + 1 + n_elastic
        or len(mask) < n_arms
    ):
        raise ValueError("outcomes and mask need a row for each arm; check their shapes.")
    if len(budget) != n_resources:
        raise ValueError("The budget needs one number for each resource; check its shape.")
    for resource in range(n_resources):
        limits[resource] = budget[resource]
    limits[n_resources] = rounds
    for arm in range(n_arms):
        # An empty column can never enter the basis.
        is_open = 1.0 if mask[arm] else 0.0
        objective[arm] = is_open * outcomes[arm, 0]
        for resource in range(n_resources):
            matrix[resource, arm] = is_open * outcomes[arm, 1 + resource]
        matrix[n_resources, arm] = is_open
    for resource in range(n_elastic):
        worth = use = 0.0
        for arm in range(n_arms):
            worth, use = max(worth, abs(objective[arm])), max(use, abs(matrix[resource, arm]))
        cover, row = n_arms + resource, n_resources + 1 + resource
        limits[resource], limits[row] = max(budget[resource], 0.0), max(-budget[resource], 0.0)
        is_short = 1.0 if limits[row] else 0.0
        matrix[resource, cover] = matrix[row, cover] = is_short
        objective[cover] = is_short * DEFICIT_PRICE * (worth or 1.0) / (use or 1.0)


def common_budget(budgets: Array, most_cost: Array) -> tuple[float, Array]:
    """The papers' normal form: one budget B for all resources, and costs of at most 1.

    Returns B, and the unit of each resource that makes its budget B. An empty budget stays empty.

    >>> common_budget(np.array([10.0, 80.0]), np.array([1.0, 2.0]))
    (10.0, array([1., 8.]))
    """
    stocked = budgets > 0
    common = float(min((budgets / most_cost)[stocked], default=1.0))
    return common, np.where(stocked, budgets / common, most_cost)
