"""Lanes stepped as arrays against Gymnasium's, side by side and in CPU time."""

import time
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

import bwk_gym
from benchmarks.docs import put_table
from bwk_gym.envs import ENVIRONMENTS
from bwk_gym.envs.base import budget_env

LANES, TURNS = 256, 3
# Ours spans a block of draws. Theirs is slow enough to do without, which only flatters it.
_OUR_STEPS, _THEIR_STEPS = 1100, 50


def publish() -> None:
    rows = []
    short = [(f"BwK-{kind}-v0", {"horizon": 700}) for kind in ("Stochastic", "LMMP")]
    for env_id, arguments in [*((env_id, {}) for env_id in ENVIRONMENTS), *short]:
        ours, theirs = microseconds(env_id, **arguments)
        rows.append(
            [
                env_id + ", 700 rounds" * bool(arguments),
                f"{ours:.2f} µs",
                f"{theirs:.1f} µs",
                f"{theirs / ours:.1f}",
            ]
        )
    columns = ["Environment", "`bwk_gym.make_vec`", "`gym.make_vec`", "Times as fast"]
    put_table("batching", pd.DataFrame(rows, columns=columns))


def microseconds(env_id: str, **arguments: Any) -> tuple[float, float]:
    """For one lane's step, in the turn with the median ratio."""
    ours = bwk_gym.make_vec(env_id, LANES, **arguments)
    theirs = gym.make_vec(env_id, LANES, **arguments)
    n_actions = budget_env(gym.make(env_id)).problem.n_actions
    actions = np.random.default_rng(0).integers(n_actions, size=(_OUR_STEPS, LANES))
    for envs in (ours, theirs):
        envs.reset(seed=0)
        envs.step(actions[0])
    turns = [(_time(ours, actions), _time(theirs, actions[:_THEIR_STEPS])) for _ in range(TURNS)]
    return sorted(turns, key=lambda turn: turn[1] / turn[0])[TURNS // 2]


def _time(envs: Any, actions: Any) -> float:
    started = time.process_time()
    for row in actions:
        envs.step(row)
    return float(1e6 * (time.process_time() - started) / actions.size)
