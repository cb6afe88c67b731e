"""What simple policies earn on recorded outcomes. A learner can reach these, unlike hindsight."""

import numpy as np

from bwk_gym.problem import Problem
from bwk_gym.solvers.pulls import PullPlanner
from bwk_gym.support.aliases import Array


def best_mix(means: Array, problem: Problem) -> float:
    """The best fixed chances of the arms. `means` is (K, 1 + m), with 0 for a masked round."""
    planner = PullPlanner(problem.n_arms, problem.n_resources)
    return planner.solve(means, problem.budget, problem.horizon)


def yardsticks(means: Array, problem: Problem, remaining: Array) -> dict[str, float]:
    """As `measures`: the best mix, each arm alone while the budget lasts, and what was spent."""
    costs = means[:, 1:]
    lasts = np.divide(problem.budget, costs, out=np.full(costs.shape, np.inf), where=costs > 0)
    alone = means[:, 0] * np.minimum(lasts.min(axis=1), problem.horizon)
    spent = problem.budget - remaining
    return (
        {"static_optimum": best_mix(means, problem)}
        | {f"alone|{name}": x for name, x in zip(problem.arm_names, alone.tolist(), strict=True)}
        | {
            f"spent|{name}": x
            for name, x in zip(problem.resource_names, spent.tolist(), strict=True)
        }
    )
