"""The best assignment of users to items in hindsight."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from bwk_gym.support.aliases import Array, Indices


def best_assignment(values: Array, stock: Array) -> Indices:
    """For each row of `values` (users × items), its item, or the number of items for none.

    This is a transportation problem: with whole stock, every vertex of its LP is whole.
    """
    n_users, n_items = values.shape
    assignment = np.full(n_users, n_items)
    users, items = np.nonzero((values > 0) & (stock >= 1))
    if len(users) == 0:
        return assignment
    gains = values[users, items]
    rows = np.concatenate([users, n_users + items])
    pairs = np.tile(np.arange(len(users)), 2)
    matrix = sparse.csc_array((np.ones(len(rows)), (rows, pairs)), (n_users + n_items, len(users)))
    limits = np.concatenate([np.ones(n_users), np.minimum(np.floor(stock), n_users)])
    result = linprog(-gains / gains.max(), A_ub=matrix, b_ub=limits, method="highs-ds")
    if not result.success:
        raise ArithmeticError(f"HiGHS could not solve the assignment: {result.message}")
    chosen = result.x > 0.5
    assignment[users[chosen]] = items[chosen]
    return assignment
