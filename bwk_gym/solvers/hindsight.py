"""The best arm for each request under budgets, when every outcome is known."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from bwk_gym.problem import Problem
from bwk_gym.solvers.fluid import FluidPlan, solve_periods
from bwk_gym.solvers.goals import evenly
from bwk_gym.solvers.prices import best_for_each
from bwk_gym.support.aliases import Array, Indices


def relax(outcomes: Array, budget: Array, rounds: int | None = None) -> FluidPlan:
    """The LP in which a request may be split among arms. `outcomes` is (n, K, 1 + m)."""
    ends = np.array([rounds or len(outcomes)])
    return solve_periods(evenly(outcomes), ends, budget[None], tolerance=1e-8)


def best_plan(problem: Problem, priced: Array, rounds: int | None = None) -> FluidPlan:
    """That LP under the targets too. Its value times the goal's `sense` is the optimum."""
    rounds = rounds or problem.horizon
    return relax(priced, problem.goal.limits(problem.supply, rounds), rounds)


def shares_of(outcomes: Array, plan: FluidPlan) -> Array:
    """(n, K): the share of each request that `plan` gives to each arm."""
    shares, rows = np.zeros((len(outcomes), outcomes.shape[1] + 1)), np.arange(len(outcomes))
    for prices, share in zip(plan.prices, plan.shares[0], strict=True):
        shares[rows, best_for_each(outcomes, prices)] += share
    return shares[:, :-1]


def whole_actions(outcomes: Array, budget: Array, plan: FluidPlan, n_targets: int = 0) -> Indices:
    """An arm or the skip for each request, within the budget and m requests of `plan`'s value.

    The last `n_targets` limits are those of targets, which may be missed by as many requests.
    """
    hard = len(budget) - n_targets
    budget = np.append(budget[:hard], np.maximum(budget, plan.totals[0, 1:])[hard:])
    with_skip = np.pad(outcomes, ((0, 0), (1, 0), (0, 0)))  # First, so that it wins a tie at 0.
    rows = np.arange(len(outcomes))
    choices = [(best_for_each(outcomes, prices) + 1) % with_skip.shape[1] for prices in plan.prices]
    if plan.shares.sum() < 1 - 1e-9 or not choices:
        choices.append(np.zeros(len(rows), np.int64))
    actions = choices[0].copy()
    # The plan mixes a few policies, which leaves only the requests on which they disagree.
    (disputed,) = np.nonzero(np.ptp(choices, axis=0))
    actions[disputed] = 0
    left = budget - with_skip[rows, actions, 1:].sum(axis=0)
    left[:hard] = np.maximum(left[:hard], 0)
    if len(disputed):
        options = np.transpose(choices)[disputed]
        shares = _split(with_skip[disputed[:, None], options], left)
        actions[disputed] = options[range(len(options)), shares.argmax(axis=1)]
        split = disputed[shares.max(axis=1) < 1 - 1e-9]
        actions[split] = 0
        for row in split:
            left = budget - with_skip[rows, actions, 1:].sum(axis=0)
            fits = (with_skip[row, :, 1:] <= np.maximum(left, 0))[:, :hard].all(axis=1)
            misses = np.maximum(with_skip[row, :, 1:] - left, 0)[:, hard:].sum(axis=1)
            actions[row] = np.lexsort([-with_skip[row, :, 0], misses, ~fits])[0]
    return np.asarray((actions - 1) % with_skip.shape[1])


def _split(options: Array, budget: Array) -> Array:
    """A vertex of the LP, which splits at most one request for each resource."""
    n_rows, n_options, _ = options.shape
    flat = options.reshape(n_rows * n_options, -1)
    units = np.where(flat.any(axis=0), abs(flat).max(axis=0), 1.0)
    each_once = sparse.kron(sparse.eye(n_rows), np.ones((1, n_options)))
    result = linprog(
        -flat[:, 0] / units[0],
        A_ub=sparse.vstack([each_once, (flat / units)[:, 1:].T]),
        b_ub=np.append(np.ones(n_rows), budget / units[1:]),
        method="highs-ds",
    )
    if not result.success:
        raise ArithmeticError(f"HiGHS could not solve the assignment: {result.message}")
    return np.asarray(result.x.reshape(n_rows, n_options))
