"""The arguments by which an environment's goal, and its stock, depart from the papers'."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bwk_gym.problem import Problem
from bwk_gym.support.aliases import Array
from bwk_gym.targets import Target

Targets = Sequence[Target | Mapping[str, Any]] | Target | None


class Rules(NamedTuple):
    targets: Targets = None
    minimise: str | int | None = None
    overdraft: str = "stop"
    refill: Any = None
    capacity: Any = None

    def applied(self, problem: Problem, is_default: Any, frees_targets: bool = False) -> Problem:
        """`problem` under these rules. `is_default` flags the budgets that the user left out.

        Such a budget opens full, or with one refill. One that is to be minimised never runs out,
        whatever its capacity. With `frees_targets` nor does any other then, or one that a target
        holds down, unless stock of it comes back, which is a limit that the user has set.
        """
        given: dict[str, Any] = self._asdict()
        problem = replace(problem, **given)
        refill, capacity = problem.refill, problem.capacity
        usual = next(each for each in (capacity, refill, problem.budget) if each is not None)
        is_free = _held_down(problem, frees_targets) & is_default
        plenty = 2 * problem.horizon * problem.cost_scale
        budget = np.where(is_free, plenty, np.where(is_default, usual, problem.budget))
        if capacity is not None:
            capacity = np.where(is_free, np.maximum(capacity, plenty), capacity)
        return replace(problem, budget=budget, capacity=capacity)


def _held_down(problem: Problem, by_targets: bool) -> Array:
    rows = problem.goal.rows[:, 1 : 1 + problem.n_resources]
    is_named = (rows[1:] > 0).any(axis=0) | (problem.minimise is not None)
    if problem.refill is not None:
        is_named &= problem.refill == 0
    elif problem.capacity is not None:
        is_named = np.zeros_like(is_named)
    return np.asarray((rows[0] < 0) | (by_targets & is_named))
