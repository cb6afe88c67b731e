"""What simple policies earn on recorded outcomes. A learner can reach these, unlike hindsight."""

from typing import Any

import numpy as np

from bwk_gym.problem import Problem
from bwk_gym.solvers.goals import best_pulls
from bwk_gym.support.aliases import Array


def best_mix(means: Array, problem: Problem, on_offer: Any = True) -> float:
    """The best fixed chances of the arms. `means` is (K, 1 + m), with 0 for a masked round.

    It is NaN if no mix meets the targets.
    """
    return float(best_pulls(problem, means[None], [problem.horizon], on_offer)[0][0])


def yardsticks(
    means: Array, problem: Problem, spent: Array, on_offer: Any = True
) -> dict[str, float]:
    """As `measures`: the best mix, what was spent, and each arm alone while the budget lasts.

    An arm alone would ignore any targets, so it is then left out.
    """
    costs, arms = means[:, 1:], () if problem.targets else problem.arm_names
    lasts = np.divide(problem.supply, costs, out=np.full(costs.shape, np.inf), where=costs > 0)
    alone = means[:, 0] * np.minimum(lasts.min(axis=1), problem.horizon)
    return (
        {"static_optimum": best_mix(means, problem, on_offer)}
        | {f"alone|{name}": alone.item(arm) for arm, name in enumerate(arms)}
        | {f"spent|{name}": spent.item(r) for r, name in enumerate(problem.resource_names)}
    )
