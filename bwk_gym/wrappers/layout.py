"""Where each part stands in the flat view."""

import itertools

from bwk_gym.problem import Problem
from bwk_gym.structures import repeats_request


def flat_layout(problem: Problem) -> dict[str, slice]:
    n_arms, n_resources = problem.n_arms, problem.n_resources
    n_limits = n_resources + len(problem.targets)
    context_rows = 1 if repeats_request(problem.structure) else n_arms
    sizes = {
        "request_class": problem.n_classes,
        "budget_left": n_limits,
        "rounds_left": 1,
        "demand_left": 1,
        "lead": n_limits,
        "forecast": 1,
        "action_mask": problem.n_actions,
        "context": problem.contextual * context_rows * problem.dim,
        "cost": problem.costs_known * n_arms * n_resources,
        "payoff": problem.payoffs_known * n_arms,
    }
    ends = itertools.accumulate(sizes.values())
    return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}
