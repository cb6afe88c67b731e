"""The observation space that every environment shares."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy import empty, ndarray  # Python cannot cache a look-up in NumPy's namespace.

from bwk_gym.problem import Problem
from bwk_gym.support.aliases import Array, Mask, Observation

# Gymnasium's checker objects to infinite bounds, and RL libraries cast to float32.
_LARGE = float(np.finfo(np.float32).max)


def observation_space(problem: Problem) -> spaces.Dict:
    def box(*shape: int, low: float = 0.0, high: float = _LARGE) -> spaces.Box:
        return spaces.Box(low, high, shape, np.float64)

    parts: dict[str, spaces.Space[Any]] = {
        "context": box(problem.n_arms, problem.dim, low=-_LARGE),
        "request_class": spaces.Discrete(problem.n_classes),
        # Stable-Baselines3 cannot take an empty array, so no resources show as a constant 1.
        "budget": box(max(problem.n_resources, 1)),
        "rounds_left": box(1, high=problem.horizon),
        "demand_forecast": box(1),
        "demand_seen": box(1),
        "action_mask": spaces.MultiBinary(problem.n_actions),
    }
    if problem.costs_known:
        parts["cost"] = box(problem.n_arms, problem.n_resources)
    if problem.payoffs_known:
        parts["payoff"] = box(problem.n_arms, low=-_LARGE)
    if problem.targets:
        parts["targets"] = box(len(problem.targets), low=-_LARGE)
    return spaces.Dict(parts)


def observation(
    context: Array,
    request_class: Any,
    budget: Array,
    rounds_left: Any,
    forecast: Any,
    seen: Any,
    mask: Mask,
) -> Observation:
    """Every observation is built here, so nobody meets a partial one. Optional parts are added.

    For a batch, each part has a further first axis.
    """
    if isinstance(rounds_left, ndarray):
        left, total, so_far = (
            np.array(x, np.float64)[:, None] for x in (rounds_left, forecast, seen)
        )
    else:  # Filling empty arrays takes half as long as making them from lists.
        left, total, so_far = empty(1), empty(1), empty(1)
        left[0], total[0], so_far[0] = rounds_left, forecast, seen
    return {
        "context": context,
        "request_class": request_class,
        "budget": budget,
        "rounds_left": left,
        "demand_forecast": total,
        "demand_seen": so_far,
        "action_mask": mask,
    }
