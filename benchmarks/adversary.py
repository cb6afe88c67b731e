"""Sequences of outcomes that are built to fool agents which trust their means."""

from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd


def turncoat(horizon: int, seed: int) -> gym.Env[Any, Any]:
    """One arm is steady. The other pays nothing at first, and is best once it is written off."""
    is_late = np.arange(horizon) >= horizon // 10
    return _sequence(np.column_stack([np.full(horizon, 0.4), 0.95 * is_late]), horizon / 2, seed)


def bonanza(horizon: int, seed: int) -> gym.Env[Any, Any]:
    """The good rounds all come first, and the budget just covers them."""
    is_early = np.arange(horizon) < horizon // 4
    return _sequence(np.outer(np.where(is_early, 1, 0.05), [0.9, 0.5]), horizon / 4, seed)


def best_fixed_mix(env: Any) -> float:
    """Of those that play until the budget is gone. Every pull costs 1, so one arm will do."""
    core = env.unwrapped
    means = core.replayed_rows()[:, ::2].cumsum(axis=0)
    rounds = np.arange(1, len(means) + 1)[:, None]
    return float((means * np.minimum(core.problem.budget / rounds, 1)).max())


def _sequence(chances: Any, budget: float, seed: int) -> gym.Env[Any, Any]:
    rewards = 1.0 * (np.random.default_rng(seed).random(chances.shape) < chances)
    table, prices = pd.DataFrame(rewards, columns=["r|a", "r|b"]), {"a": 1, "b": 1}
    return gym.make(
        "BwK-Table-v0", path=table, reward="r|{arm}", cost=prices, budget=budget, shuffle=False
    )
