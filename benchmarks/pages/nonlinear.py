"""Pacer and its rivals on real tables whose effects are not linear, and on tight budgets."""

import itertools
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

import bwk_gym
from benchmarks import real_tables
from benchmarks.docs import put_table
from benchmarks.pages.tables import in_parallel, play
from benchmarks.study import interval
from benchmarks.suite import TREES
from bwk_gym.envs.base import budget_env
from bwk_gym.support.aliases import Array

SEEDS, _TUNING_SEEDS = range(10), [1000]
# What Pacer's constants were chosen on: three small tables, and the later rows of five large ones
_TUNING_TABLES = {"aslib-maxsat12-pms": 0, "aslib-sat12-indu": 0, "hints-dsb": 0} | {
    name: real_tables.ROWS for name in real_tables.TABLES if name.startswith(("api", "uci"))
}
Entry = tuple[str, dict[str, Any]]


def publish() -> None:
    ten_tables()
    tight_budgets()


def _scores(entry: Entry, name: str, first_row: int, seeds: Any) -> Array:
    """(seeds,): the mean score of a request, over the three budgets."""
    envs = map(budget_env, real_tables.environments(real_tables.read(name, first_row)))
    runs = [
        [play(env, bwk_gym.make_agent(entry[0], env, s, **entry[1]), s).mean() for s in seeds]
        for env in envs
    ]
    return np.asarray(np.mean(runs, axis=0))


def _tuned_rival() -> Entry:
    grid = itertools.product(("thompson-lp", "dual-descent"), (0.15, 0.4), (1, 2))
    entries = [
        (agent, {"confidence_scale": scale, "model": TREES | {"min_samples_leaf": leaf}})
        for agent, scale, leaf in grid
    ]
    jobs = [(e, *table, _TUNING_SEEDS) for e in entries for table in _TUNING_TABLES.items()]
    scores = np.reshape(in_parallel(_scores, jobs), (len(entries), -1)).mean(axis=1)
    print(*zip(scores.round(4), entries, strict=True), sep="\n")
    return entries[int(scores.argmax())]


def ten_tables() -> None:
    rival, columns = _tuned_rival(), {}
    entries: dict[str, Entry] = {
        "Pacer": ("pacer", {}),
        "Pacer without trees": ("pacer", {"belief": "per-arm"}),
        f"`{rival[0]}` with trees, tuned": rival,
    }
    for label, entry in entries.items():
        scores = np.array(in_parallel(_scores, ((entry, n, 0, SEEDS) for n in real_tables.TABLES)))
        columns[label] = [*map(interval, scores), interval(scores.mean(axis=0))]
    names = [*(f"`{name}`" for name in real_tables.TABLES), "Mean"]
    put_table("tables-nonlinear", pd.DataFrame({"Table": names, **columns}))


def _tight(seed: int, agents: tuple[str, ...]) -> list[tuple[float, bool]]:
    env: Any = gym.make("BwK-Table-v0", budget_per_request=0.1, instance_seed=seed).unwrapped
    results = []
    for agent in agents:
        earned = play(env, bwk_gym.make_agent(agent, env, seed), seed).sum()
        results.append((earned / env.static_optimum(), env.round < env.problem.horizon))
    return results


def tight_budgets() -> None:
    agents = "pacer", "thompson-lp", "dual-descent"
    shares, is_cut = np.transpose(in_parallel(_tight, ((seed, agents) for seed in range(200))))
    table = {
        "Agent": [f"`{agent}`" for agent in agents],
        "Share of the best mix": [interval(each, True) for each in shares],
        "Runs under half of it": (shares < 0.5).sum(axis=1),
        "Runs that ended early": is_cut.sum(axis=1).astype(int),
    }
    put_table("tables-tight", pd.DataFrame(table))
