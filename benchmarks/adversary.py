"""A sequence of outcomes that is built to fool agents which trust their means."""

from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd


def turncoat(horizon: int, seed: int) -> gym.Env[Any, Any]:
    """One arm is steady. The other pays nothing at first, and is best once it is written off."""
    rng, is_late = np.random.default_rng(seed), np.arange(horizon) >= horizon // 10
    chances = {"steady": np.full(horizon, 0.4), "turncoat": 0.95 * is_late}
    table = pd.DataFrame(
        {f"r|{arm}": 1.0 * (rng.random(horizon) < p) for arm, p in chances.items()}
    )
    return gym.make(
        "BwK-Table-v0",
        path=table,
        reward="r|{arm}",
        cost=dict.fromkeys(chances, 1),
        budget=horizon / 2,
        shuffle=False,
    )
