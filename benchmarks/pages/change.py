import itertools
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

import bwk_gym
from benchmarks.docs import put_table
from benchmarks.pages.tables import SEEDS, in_parallel, play, routing, tuned_router
from benchmarks.study import interval

MIDDLE, DEAREST = "mistralai/mistral-large-2512", "google/gemini-2.5-pro"
PHASE = 608
EXPERIMENTS: dict[str, dict[str, Any]] = {
    "degraded": {"at": PHASE, "until": 2 * PHASE, "arm": MIDDLE, "reward": 0.75},
    "cheaper": {"at": PHASE, "arm": MIDDLE, "cost_times": 0.1},
    "much-cheaper": {"at": PHASE, "arm": DEAREST, "cost_times": 0.01},
}
# The router's own figures for the first experiment, in each phase.
PUBLISHED = {
    3.0e-4: (0.863, 0.800, 0.818),
    6.6e-4: (0.885, 0.795, 0.863),
    1.9e-3: (0.910, 0.794, 0.898),
}
FEEDBACK: dict[str, dict[str, Any]] = {
    "Every request": {},
    "Every request, 200 requests late": {"reward_delay": 200},
    "A tenth": {"reward_share": 0.1},
    "A tenth, 200 requests late": {"reward_share": 0.1, "reward_delay": 200},
    "A hundredth": {"reward_share": 0.01},
}


def publish() -> None:
    simulators()
    models()
    scarce_rewards()


def _share(kind: str, delay: Any, swaps: bool, seed: int) -> float:
    arguments: dict[str, Any] = {"instance_seed": seed}
    if swaps:
        rng = np.random.default_rng(seed)
        arguments["changes"] = {"at": rng.integers(2500, 7500), "swap": rng.permutation(10)}
    env = gym.make(f"BwK-{kind}-v0", **arguments)
    result = bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env, seed), seed, delay=delay)
    return result.expected_reward / result.optimum


def simulators() -> None:
    cases = {
        "Stochastic, feedback 200 rounds late": ("Stochastic", 200, False),
        "Stochastic, 1,000 rounds late": ("Stochastic", 1000, False),
        "Stochastic, geometric delays with a mean of 200": ("Stochastic", {"mean": 200}, False),
        "LMMP, 200 rounds late": ("LMMP", 200, False),
        "Stochastic, all arms swap at a hidden time": ("Stochastic", 0, True),
    }
    rows = [
        [name, interval(in_parallel(_share, ((*case, seed) for seed in range(40))), percent=True)]
        for name, case in cases.items()
    ]
    put_table(
        "change-simulators", pd.DataFrame(rows, columns=["Case", "Pacer's share of the optimum"])
    )


def _phases(budget: float) -> list[list[Any]]:
    def pacer(problem: bwk_gym.Problem, seed: int) -> Any:
        return bwk_gym.make_agent("pacer", problem, seed)

    rows, val = [], routing("val", budget)
    for name, build in (("Pacer", pacer), ("`paretobandit` here", tuned_router(budget))):
        for experiment, change in EXPERIMENTS.items():
            test, scores = routing("test", budget, changes=change), []
            for seed in SEEDS:
                play(val, agent := build(val.unwrapped.problem, seed), seed)
                scores.append(play(test, agent, seed).reshape(3, PHASE).mean(axis=1))
            means = [f"{mean:.3f}" for mean in np.mean(scores, axis=0)]
            rows.append(
                [experiment, f"{budget:.2g}", name, *means, interval(np.mean(scores, axis=1))]
            )
    published = [f"{score:.3f}" for score in (*PUBLISHED[budget], np.mean(PUBLISHED[budget]))]
    return [*rows, ["degraded", f"{budget:.2g}", "The router, as published", *published]]


def models() -> None:
    columns = ["Experiment", "Dollars a request", "Agent", "First third", "Second", "Last", "Mean"]
    table = pd.DataFrame(itertools.chain(*in_parallel(_phases, zip(PUBLISHED))), columns=columns)
    for experiment, rows in table.groupby("Experiment"):
        put_table(f"change-{experiment}", rows.drop(columns="Experiment"))


def _scores(name: str, feedback: dict[str, Any]) -> list[float]:
    env = routing("test", 6.6e-4)
    agents = {seed: bwk_gym.make_agent(name, env, seed) for seed in SEEDS}
    results = (bwk_gym.rollout(env, agent, seed, **feedback) for seed, agent in agents.items())
    return [result.reward / env.unwrapped.problem.horizon for result in results]


def scarce_rewards() -> None:
    agents = {"Pacer": "pacer", "`thompson-lp`": "thompson-lp", "`dual-descent`": "dual-descent"}
    rows = [
        [label, *map(interval, in_parallel(_scores, ((name, own) for name in agents.values())))]
        for label, own in FEEDBACK.items()
    ]
    put_table("change-scarce", pd.DataFrame(rows, columns=["Score known for", *agents]))
