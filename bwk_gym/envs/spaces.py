"""The observation space that every environment shares."""

from typing import Any

import numpy as np
from gymnasium import spaces

from bwk_gym.problem import Problem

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
    return spaces.Dict(parts)
