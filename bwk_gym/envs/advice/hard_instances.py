"""The hard instances of Lyu and Cheung (2023), Appendix B. Each fixes arms, demand and budget."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bwk_gym.envs.advice.demand import Demand
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array


class HardInstance(NamedTuple):
    means: Array
    demand: Demand
    budget: float


def _no_advice(late_demand: float, horizon: int) -> HardInstance:
    """B.1: two instances that look alike for half the horizon, and want different arms."""
    demand = np.where(np.arange(horizon) < horizon / 2, 1.0, late_demand)
    return HardInstance(np.array([[1, 1], [0.75, 0.5]]), Demand(demand), horizon / 2)


def _rough_advice(sign: int, horizon: int, error: float = 0.2, at: float = 0.5) -> HardInstance:
    """B.2: demand is 1 until `at`, and then brings its total to (1 ± error) × the horizon."""
    change = int(checks.positive("at", at, below=1) * horizon)
    checks.positive("error", error, below=1 - at)
    step = error * horizon / (horizon - change)
    cost = (1 - error) / (1 + error)
    # Both instances get the same bound, or it would tell them apart.
    demand = Demand(np.where(np.arange(horizon) < change, 1.0, 1 + sign * step), bound=1 + step)
    return HardInstance(np.array([[1, 1], [(1 + cost) / 2, cost]]), demand, (1 - error) * horizon)


LOWER_BOUNDS: dict[str, Callable[..., HardInstance]] = {
    "b1-low": functools.partial(_no_advice, 1 / 16),
    "b1-high": functools.partial(_no_advice, 1.0),
    "b2-low": functools.partial(_rough_advice, -1),
    "b2-high": functools.partial(_rough_advice, 1),
}
