"""A sequence that is built to fool agents which keep a pace, and the yardstick for it."""

from typing import Any

import gymnasium as gym
import numpy as np

from bwk_gym.suite.variations import sequence


def bonanza(horizon: int, seed: int) -> gym.Env[Any, Any]:
    """The good rounds all come first, and the budget just covers them."""
    is_early = np.arange(horizon) < horizon // 4
    return sequence(np.outer(np.where(is_early, 1, 0.05), [0.9, 0.5]), horizon / 4, seed)


def best_fixed_mix(env: Any) -> float:
    """Of those that play until the budget is gone. Every pull costs 1, so one arm will do."""
    core = env.unwrapped
    means = core.replayed_rows()[:, ::2].cumsum(axis=0)
    rounds = np.arange(1, len(means) + 1)[:, None]
    return float((means * np.minimum(core.problem.budget / rounds, 1)).max())
