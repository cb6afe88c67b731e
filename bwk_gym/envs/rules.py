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
        and with `frees_targets` nor does any other then, or one that a target holds down.
        """
        given: dict[str, Any] = self._asdict()
        problem = replace(problem, **given)
        if problem.refill is not None or problem.capacity is not None:
            usual = np.asarray(problem.refill if problem.capacity is None else problem.capacity)
        else:
            is_free = _held_down(problem, frees_targets)
            usual = np.where(is_free, 2 * problem.horizon * problem.cost_scale, problem.budget)
        return replace(problem, budget=np.where(is_default, usual, problem.budget))


def _held_down(problem: Problem, by_targets: bool) -> Array:
    rows = problem.goal.rows[:, 1 : 1 + problem.n_resources]
    is_named = (rows[1:] > 0).any(axis=0) | (problem.minimise is not None)
    return np.asarray((rows[0] < 0) | (by_targets & is_named))
