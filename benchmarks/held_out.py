"""The first suite's problems and a few more, on instances and rows that no result reports."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

import bwk_gym
from benchmarks import real_tables
from benchmarks.docs import real_data
from bwk_gym.experiments.runs import make_env
from bwk_gym.experiments.spec import read_spec
from bwk_gym.suite.problems import PROBLEMS, SuiteProblem, names_in

_FIRST_SEED, RUNS = 2_000_000, 24
_THREE_ARMS = {
    "rewards": [0.6, 0.5, 0.3],
    "costs": [0.5, 0.5, 0.5],
    "budget": 2400,
    "horizon": 6000,
}
_MORE = {
    "slight-change": SuiteProblem(
        "", "BwK-Stochastic-v0", _THREE_ARMS | {"changes": {"at": 2000, "arm": 0, "reward": 0.4}}
    ),
    "idle-change": SuiteProblem(
        "", "BwK-Stochastic-v0", _THREE_ARMS | {"changes": {"at": 2000, "arm": 2, "reward": 0.95}}
    ),
    "recovery": SuiteProblem(
        "",
        "BwK-Stochastic-v0",
        _THREE_ARMS | {"changes": {"at": 1000, "until": 2500, "arm": 0, "reward": 0.1}},
    ),
    "plain-table": SuiteProblem("", "BwK-Table-v0", {"features": []}),
    "restocked": SuiteProblem(
        "", "BwK-LMMP-v0", {"budget": 100, "restock": {1000: 150, 3000: 250}}
    ),
    "one-resource": SuiteProblem("", "BwK-LMMP-v0", {"n_resources": 1, "budget": 60}),
    "20-resources": SuiteProblem("", "BwK-LMMP-v0", {"instance": "dimension", "horizon": 2000}),
    "20-resources-fixed": SuiteProblem(
        "", "BwK-Stochastic-v0", {"n_resources": 20, "horizon": 3000}
    ),
    "tight-table": SuiteProblem("", "BwK-Table-v0", {"budget_per_request": 0.1}),
    "late-table": SuiteProblem("", "BwK-Table-v0", delay=200),
    "changing-table": SuiteProblem("", "BwK-Table-v0", {"changes": [{"at": 1000, "swap": [0, 5]}]}),
    "first-price": SuiteProblem("", "BwK-AdLog-v0", {"payment": "first"}, episodes=2),
    "tight-bids": SuiteProblem("", "BwK-AdLog-v0", {"budget": 600}),
    "smooth-pricing": SuiteProblem("", "BwK-Pricing-v0", {"instance": "nonlinear"}, episodes=40),
    "rising-auction": SuiteProblem(
        "",
        "BwK-Auction-v0",
        {"context_probs": [[0.45, 0.45, 0.1, 0, 0, 0]] * 18 + [[0, 0, 0, 0.2, 0.4, 0.4]] * 6},
        episodes=60,
    ),
    "changing-auction": SuiteProblem("", "BwK-Auction-v0", {"instance": "distinct"}, episodes=60),
}
# The first two are too small to spare any rows, so they differ from the reported only in seeds.
_REAL = {
    "solvers": ("aslib-maxsat12-pms", 0),
    "query-hints": ("hints-dsb", 0),
    "digits": ("uci-pendigits", real_tables.ROWS),
}


class Trial(NamedTuple):
    env: gym.Env[Any, Any]
    seed: int
    episodes: int
    delay: int


def trials() -> dict[str, list[Trial]]:
    found = {}
    for name, problem in ({name: PROBLEMS[name] for name in names_in(1)} | _MORE).items():
        spec = read_spec(problem.experiment(name, [{"name": "pacer"}], real_data("")))
        recipe = spec.recipe(spec.settings[0], **problem.tune_on)
        found[name] = [
            Trial(
                make_env(recipe, seed if problem.has_instances else None),
                seed,
                problem.episodes,
                problem.delay,
            )
            for seed in range(_FIRST_SEED, _FIRST_SEED + RUNS)
        ]
    for name, (table, first_row) in _REAL.items():
        envs = real_tables.environments(real_tables.read(table, first_row))
        found[name] = [Trial(envs[n % len(envs)], _FIRST_SEED + n, 1, 0) for n in range(RUNS)]
    return found


def shares(trials: list[Trial], agent: str = "pacer", **arguments: Any) -> Any:
    """Each run's share of the optimum, in points."""
    results = (
        bwk_gym.rollout(
            env, bwk_gym.make_agent(agent, env, seed, **arguments), seed, episodes, delay
        )
        for env, seed, episodes, delay in trials
    )
    return np.array([100 * result.expected_reward / result.optimum for result in results])
