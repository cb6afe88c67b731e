"""The LP of a policy that gives each class of request its own chances of the arms."""

import numpy as np

from bwk_gym.solvers.lp import solve_lp
from bwk_gym.support.aliases import Array
from bwk_gym.support.compiled import kernel


def solve_classes(outcomes: Array, arrivals: Array, budget: Array) -> Array:
    """(J, K): the chances that earn most while all classes share the budget. The rest is a skip.

    `outcomes` (J, K, 1 + m) holds each arm's reward and then its consumption, and `arrivals` (J,)
    how many requests of each class are expected.

    >>> outcomes = np.array([[[1.0, 1.0]], [[0.1, 1.0]]])
    >>> solve_classes(outcomes, np.array([50.0, 50.0]), np.array([25.0]))
    array([[0.5],
           [0. ]])
    """
    if outcomes.shape[::2] != (len(arrivals), 1 + len(budget)):
        raise ValueError("outcomes needs a table for each class, and a column for each resource.")
    return solve_lp(*_written_out(outcomes, arrivals, budget)).x.reshape(outcomes.shape[:2])


@kernel
def _written_out(outcomes: Array, arrivals: Array, budget: Array) -> tuple[Array, Array, Array]:
    (n_classes, n_arms, _), n_resources = outcomes.shape, len(budget)
    objective, limits = np.zeros(n_classes * n_arms), np.ones(n_resources + n_classes)
    matrix = np.zeros((len(limits), len(objective)))
    for resource in range(n_resources):
        limits[resource] = max(budget[resource], 0.0)
    for kind in range(n_classes):
        for arm in range(n_arms):
            column = kind * n_arms + arm
            objective[column] = arrivals[kind] * outcomes[kind, arm, 0]
            for resource in range(n_resources):
                matrix[resource, column] = arrivals[kind] * outcomes[kind, arm, 1 + resource]
            matrix[n_resources + kind, column] = 1.0
    return objective, matrix, limits
