"""The suite's environments that no registered id's arguments can express."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

from bwk_gym.data.reading.reader import read_table
from bwk_gym.envs.stochastic.env import StochasticEnv
from bwk_gym.support.aliases import Array
from bwk_gym.support.seeding import generator

_N_ARMS, _N_RESOURCES = 10, 3


def rare(
    horizon: int, rewards: float = 1.0, costs: float = 1.0, instance_seed: int = 0
) -> StochasticEnv:
    """The default random arms, with their chances of a reward and of a cost multiplied."""
    means = generator(instance_seed, "instance").random((_N_ARMS, 1 + _N_RESOURCES))
    return StochasticEnv(
        rewards=rewards * means[:, 0],
        costs=costs * means[:, 1:],
        max_reward=1,
        max_cost=1,
        horizon=horizon,
        budget=costs * horizon / 4,
        instance_seed=instance_seed,
    )


def swapping(horizon: int, instance_seed: int = 0) -> StochasticEnv:
    """The default random arms, which all change places at some time in the middle half."""
    rng = generator(instance_seed, "change")
    change = {"at": rng.integers(horizon // 4, 3 * horizon // 4), "swap": rng.permutation(_N_ARMS)}
    return StochasticEnv(horizon=horizon, changes=[change], instance_seed=instance_seed)


def turncoat(horizon: int, instance_seed: int = 0) -> gym.Env[Any, Any]:
    """One arm is steady. The other pays nothing at first, and is best once it is written off."""
    is_late = np.arange(horizon) >= horizon // 10
    chances = np.column_stack([np.full(horizon, 0.4), 0.95 * is_late])
    # Otherwise an agent that favours one place would never have to notice.
    return sequence(np.roll(chances, instance_seed, axis=1), horizon / 2, instance_seed)


def sequence(chances: Array, budget: float, seed: int) -> gym.Env[Any, Any]:
    """Two arms that cost 1, with these (rounds, 2) chances of a reward."""
    rewards = 1.0 * (np.random.default_rng(seed).random(chances.shape) < chances)
    table, prices = pd.DataFrame(rewards, columns=["r|a", "r|b"]), {"a": 1, "b": 1}
    return gym.make(
        "BwK-Table-v0", path=table, reward="r|{arm}", cost=prices, budget=budget, shuffle=False
    )


def excerpt(
    env: str,
    file: str,
    rows: Sequence[int],
    stretch: int | None = None,
    instance_seed: int = 0,
    outcome_columns: Sequence[str] = (),
    **arguments: Any,
) -> gym.Env[Any, Any]:
    """An environment on a range of a file's rows, so that others can be kept for tuning.

    With `stretch`, the range is cut into pieces of that many rows, and each instance plays one.
    With `outcome_columns`, all columns whose names start otherwise are features.
    """
    start, stop = rows
    if stretch:
        start += stretch * (instance_seed % ((stop - start) // stretch))
        stop = start + stretch
    table = read_table(file)
    if len(table) < rows[1]:
        raise ValueError(
            f"{file} has {len(table):,} rows, and the suite plays up to row {rows[1]:,}; "
            "get the file again, as the manual's page on files describes."
        )
    if prefixes := tuple(outcome_columns):
        arguments["features"] = [name for name in table.names if not name.startswith(prefixes)]
    arguments["demand" if env == "BwK-Advice-v0" else "path"] = table.take(range(start, stop))
    return gym.make(env, instance_seed=instance_seed, **arguments)
