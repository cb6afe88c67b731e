"""How often intervals hold the truth, on logs whose truth is known."""

from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from scipy.special import softmax

import bwk_gym
from benchmarks.docs import put_table, real_data
from benchmarks.generated_logs import WORLDS, World
from bwk_gym import offline
from bwk_gym.experiments.report.statistics import mean_and_margin
from bwk_gym.support.aliases import Array

LOGS, GENERATED_LOGS = 200, 100
METHODS = ("ips", "snips", "dr")
_BUDGET, _CUSTOMERS = 0.2, 5000


class Routing:
    """The routing table, of which a log shows one model's outcome for each prompt."""

    def __init__(self) -> None:
        table = pd.read_csv(real_data("routing/three-models.csv.gz"))
        self.table = table.assign(length=np.log1p(table["prompt"].str.len())).drop(columns="prompt")
        self.arms = sorted(name[6:] for name in table if name.startswith("score|"))
        self.scores, self.costs = (
            table[[f"{kind}|{arm}" for arm in self.arms]].to_numpy() for kind in ("score", "cost")
        )
        self.rank = self.table["length"].rank(pct=True).to_numpy()
        self.dearness = self.costs.mean(axis=0).argsort().argsort() - 1.0
        self.chances = softmax(np.outer(1.6 * self.rank - 0.8, self.dearness), axis=1)

    def log(self, seed: int) -> offline.Log:
        rows, coins = (
            np.arange(len(self.table)),
            np.random.default_rng(seed).random((len(self.table), 1)),
        )
        arms = (self.chances.cumsum(axis=1)[:, :-1] < coins).sum(axis=1)
        shown = {"reward": self.scores, "cost": self.costs, "probability": self.chances}
        frame = self.table[["source", "length"]].assign(
            arm=np.take(self.arms, arms), **{name: each[rows, arms] for name, each in shown.items()}
        )
        return offline.read_log(frame, features=["source", "length"])


def routing() -> None:
    source, rows = Routing(), []
    # It goes against the log: the dearest model gets the shortest prompts.
    policy = np.equal.outer(1 - np.digitize(source.rank, [0.3, 0.7]), source.dearness).astype(float)
    reward, cost = ((policy * each).sum(axis=1).mean() for each in (source.scores, source.costs))
    for log in map(source.log, range(LOGS)):
        for method in METHODS:
            estimate = offline.evaluate(log, policy, method)
            holds = _holds(estimate.reward_interval, reward), _holds(estimate.cost_interval, cost)
            rows.append([method, *holds, np.ptp(estimate.reward_interval)])
    means = pd.DataFrame(rows).groupby(0, sort=False).mean()
    table = {
        "Method": [f"`{method}`" for method in means.index],
        "Holds the score": means[1].map("{:.1%}".format),
        "Holds the cost": means[2].map("{:.1%}".format),
        "Width for the score": means[3].map("{:.4f}".format),
        "Over that of `ips`": (means[3] / means[3]["ips"]).map("{:.2f}".format),
    }
    put_table("logs-routing", pd.DataFrame(table))


def routing_replay() -> None:
    source, rows = Routing(), []
    layout: dict[str, Any] = {
        "reward": "score|{arm}",
        "cost": "cost|{arm}",
        "features": ["source", "length"],
    }
    logs = [source.log(seed) for seed in range(40)]
    for agent, budget in (("pacer", 2.3e-4), ("pacer", 1.9e-3), ("random", 1.9e-3)):
        sizes: dict[str, Any] = {"horizon": 350, "budget_per_request": budget}
        env = gym.make("BwK-Table-v0", path=source.table, **layout, **sizes)
        replayed = [
            offline.replay(log, agent, seed=seed, **sizes).reward for seed, log in enumerate(logs)
        ]
        played = [
            bwk_gym.rollout(env, bwk_gym.make_agent(agent, env, seed), seed).reward
            for seed in range(len(logs))
        ]
        means = (mean_and_margin(np.divide(each, sizes["horizon"])) for each in (replayed, played))
        rows.append(
            [
                f"`{agent}`",
                f"${budget:g}",
                *(f"{mean:.3f} ± {margin:.3f}" for mean, margin in means),
            ]
        )
    put_table(
        "logs-routing-replay",
        pd.DataFrame(rows, columns=["Agent", "Budget", "Replay", "Full table"]),
    )


def generated() -> None:
    columns = [
        *(f"`{method}`" for method in METHODS),
        "Curve",
        "Claims a gain",
        "Claims that targeting helps",
        "Spends",
    ]
    rows = {}
    for name, world in WORLDS.items():
        people = world.people(np.random.default_rng(LOGS), 200_000)
        truth = world.successes(people).mean(axis=0)
        trials = [_trial(world, seed, truth) for seed in range(GENERATED_LOGS)]
        rows[name] = [f"{mean:.1%}" for mean in np.mean(trials, axis=0)]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    put_table("logs-generated", table.reset_index(names="Log"))


def _trial(world: World, seed: int, truth: Array) -> list[float]:
    log, people = world.log(seed), world.people(np.random.default_rng([seed, 1]), _CUSTOMERS)
    holds = [
        _holds(offline.evaluate(log, "2", method).reward_interval, truth[2]) for method in METHODS
    ]
    plan = offline.fit_plan(log, _BUDGET)
    point, arms = (
        plan.point(plan.budget_per_request),
        plan.assign(people, _BUDGET * _CUSTOMERS).astype(int),
    )
    successes, places = world.successes(people), (np.arange(_CUSTOMERS), arms)
    gain, spend = (successes[places] - successes[:, 0]).mean(), world.costs(people)[places].mean()
    claims = point["low"] > 0, point["lift_low"] > 0
    return [*holds, _holds((point["low"], point["high"]), gain), *claims, spend / _BUDGET]


def _holds(limits: tuple[float, float], truth: float) -> bool:
    return bool(limits[0] <= truth <= limits[1])
