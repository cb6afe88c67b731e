"""The tables of docs/results/targets.md."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

import bwk_gym
from benchmarks import real_tables
from benchmarks.adversary import best_fixed_mix, bonanza
from benchmarks.docs import put_table, real_data
from benchmarks.pages.tables import ROUTING, in_parallel
from benchmarks.pid import PidBid
from benchmarks.study import interval
from bwk_gym import Result, Target
from bwk_gym.suite.variations import turncoat

SEEDS, INSTANCES = range(10), range(20)
AGENTS = "pacer", "thompson-lp", "dual-descent"
_TUNING_ROWS, _AUCTIONS = 36_000, 3000


def publish() -> None:
    least_cost()
    fixed_arms()
    auctions()
    adversary()


def _run(env: Any, agent: Any, seed: int, episodes: int = 1, **arguments: Any) -> Result:
    return bwk_gym.rollout(env, bwk_gym.make_agent(agent, env, seed, **arguments), seed, episodes)


def _cell(values: Any, results: list[Result], in_percent: bool = False) -> str:
    met = sum(all(result.met) for result in results)
    return interval(np.array(values), in_percent) + f" ({met} met)" * bool(results[0].met)


def _least_cost_row(name: str, floor: float | None) -> list[str]:
    arguments: dict[str, Any] = {"path": real_data("routing/three-models.csv.gz"), "text": "prompt"}
    arguments |= ROUTING
    if floor is None:
        table = real_tables.read(name)
        scores, costs = (table.filter(like=f"{kind}|").mean() for kind in ("score", "cost"))
        floor = round((scores.iloc[costs.argmin()] + scores.max()) / 2, 3)
        arguments = real_tables.arguments_of(table)
    env = gym.make(
        "BwK-Table-v0", targets=Target("reward", at_least=floor), minimise=0, **arguments
    )
    runs = ([_run(env, agent, seed) for seed in SEEDS] for agent in AGENTS)
    cells = (_cell([r.minimised / r.measures["static_optimum"] for r in own], own) for own in runs)  # type: ignore[operator]
    return [f"`{name}`", f"{floor:g}", *cells]


def least_cost() -> None:
    cases = [("three-models", floor) for floor in (0.85, 0.88, 0.9)]
    rows = in_parallel(_least_cost_row, [*cases, ("api-ferplus", None), ("api-yelp", None)])
    put_table(
        "targets-least", pd.DataFrame(rows, columns=["Table", "Floor", *(f"`{a}`" for a in AGENTS)])
    )


def _share(seed: int) -> Any:
    means = gym.make("BwK-Stochastic-v0", instance_seed=seed).unwrapped._arms.means  # type: ignore[attr-defined]
    floor = Target(arm=int(means[:, 0].argmin()), at_least=0.1)
    return gym.make("BwK-Covering-v0", instance_seed=seed, targets=floor)


def _ratio(seed: int) -> Any:
    """Where the best mix already has nearly the best return, another instance is taken."""
    plain: Any = gym.make("BwK-Stochastic-v0", instance_seed=seed).unwrapped
    means = plain._arms.means
    reward, cost = plain.optimal_policy().probabilities @ means[:, :2]
    usual, best = reward / cost, (means[:, 0] / means[:, 1]).max()
    if best < 1.15 * usual:
        return _ratio(seed + 10_000)
    target = Target("reward", at_least=min((usual + best) / 2, 1.5 * usual), per=0)
    return gym.make("BwK-Covering-v0", instance_seed=seed, targets=target)


def _replenish(seed: int, **rules: Any) -> Any:
    return gym.make("BwK-Replenish-v0", instance_seed=seed, **rules)


def _fixed_cell(make: Callable[[int], Any], agent: str) -> str:
    results = [_run(make(seed), agent, seed) for seed in INSTANCES]
    return _cell([result.expected_reward / result.optimum for result in results], results, True)


def fixed_arms() -> None:
    cases: dict[str, Callable[[int], Any]] = {
        "A tenth for the worst arm": _share,
        "A binding return on spend": _ratio,
        "`BwK-Replenish-v0`": _replenish,
        "The same, with `capacity=5`": functools.partial(_replenish, capacity=5),
    }
    cells = np.reshape(
        in_parallel(_fixed_cell, itertools.product(cases.values(), AGENTS)), (len(cases), -1)
    )
    table = pd.DataFrame(cells, list(cases), [f"`{agent}`" for agent in AGENTS])
    put_table("targets-arms", table.reset_index(names="Problem"))


def _days(rows: Any, cap: float, agent: Any, **arguments: Any) -> list[Result]:
    target = Target("budget", at_most=cap, per="reward")
    env: Any = gym.make(
        "BwK-AdLog-v0", path=rows, horizon=_AUCTIONS, budget=30 * _AUCTIONS, targets=target
    )
    player = bwk_gym.make_agent(agent, env, **arguments)
    return [
        bwk_gym.rollout(env, player, None if day else 0) for day in range(len(rows) // _AUCTIONS)
    ]


def _auction_row(cap: float) -> list[str]:
    log = pd.read_csv(real_data("ipinyou/campaign-2997.txt.gz"), sep=" ", header=None).to_numpy()
    early, late = np.split(log, [_TUNING_ROWS])
    grid = itertools.product((0, 0.005), (2, 8, 24), (0.002, 0.02), (0, 10))
    settings = [
        dict(zip(("margin", "proportional", "integral", "derivative"), each, strict=True))
        for each in grid
    ]

    def merit(arguments: dict[str, Any]) -> tuple[float, float]:
        days = _days(early, cap, PidBid, **arguments)
        share_met = float(np.mean([day.met[0] for day in days]))
        return min(share_met, 0.9), sum(day.expected_reward for day in days)

    runs = _days(late, cap, "pacer"), _days(late, cap, PidBid, **max(settings, key=merit))
    shares = np.array([[day.expected_reward / day.optimum for day in days] for days in runs])
    cells = (_cell(own, days, True) for own, days in zip(shares, runs, strict=True))
    return [f"{cap:,}", *cells, interval(100 * (shares[0] - shares[1]))]


def auctions() -> None:
    rows = in_parallel(_auction_row, zip((2000, 4000)))
    put_table(
        "targets-auctions",
        pd.DataFrame(rows, columns=["Cap", "Pacer", "Tuned PID", "Pacer's lead, in points"]),
    )


def _fooled(agent: str, arguments: dict[str, Any]) -> list[str]:
    cells = []
    for sequence in (turncoat, bonanza):
        envs = {seed: sequence(10_000, seed) for seed in SEEDS}
        shares = [
            _run(env, agent, s, **arguments).reward / best_fixed_mix(env) for s, env in envs.items()
        ]
        cells.append(interval(np.array(shares), True))
    return [f"`{agent}`" + ', `guess="random"`' * bool(arguments), *cells]


def adversary() -> None:
    others = (*AGENTS, "ucb-lp", "one-phase", "random")
    entries = [
        ("lagrange-bwk", {}),
        ("lagrange-bwk", {"guess": "random"}),
        *((a, {}) for a in others),
    ]
    table = pd.DataFrame(in_parallel(_fooled, entries), columns=["Agent", "Turncoat", "Bonanza"])
    put_table("targets-adversary", table)
