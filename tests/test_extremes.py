"""Every agent on every environment that it fits, at the edges of sizes and scales."""

import copy
import functools
import math
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bwk_gym
from bwk_gym.agent import agent_arguments
from bwk_gym.support.saving import snapshot
from tests.helpers import fitting_pairs, play, refused


def arms(rng, k, d, m, unit):
    return {"rewards": unit * rng.random(k), "costs": rng.random((k, m)), "max_reward": unit}


def offers(rng, k, d, m, unit):
    return {"n_arms": k, "contexts": rng.random((3, d)), "payoff": unit * rng.random(k)}


BUILDERS = {
    "LMMP": lambda rng, k, d, m, unit: {
        "n_arms": k,
        "n_resources": m,
        "theta": unit * rng.random((2, d)),
        "reward_noise": 0.1 * unit,
    },
    "Ratings": lambda rng, k, d, m, unit: {
        "path": unit * rng.normal(size=(40, k + 4)),
        "n_arms": k,
        "n_features": d - 1,
    },
    "Table": lambda rng, k, d, m, unit: {
        "path": {f"r{a}": unit * rng.normal(size=40) for a in range(k)}
        | {f"c{r}_{a}": rng.integers(3, size=40) for a in range(k) for r in range(m)}
        | {f"x{j}": unit * rng.random(40) for j in range(d - 1)},
        "reward": "r{arm}",
        "cost": {f"resource {r}": f"c{r}_{{arm}}" for r in range(m)},
        "features": [f"x{j}" for j in range(d - 1)],
    },
    "Logged": lambda rng, k, d, m, unit: {
        "path": {"arm": np.arange(40) % k, "reward": unit * rng.normal(size=40)}
        | {f"cost|{r}": rng.integers(3, size=40) for r in range(m)}
        | {f"x{j}": unit * rng.random(40) for j in range(d - 1)},
        "features": [f"x{j}" for j in range(d - 1)],
    },
    "Stochastic": arms,
    "Covering": lambda *sizes: arms(*sizes) | {"targets": [{"arm": 0, "at_most": 0.3}]},
    "Replenish": lambda rng, k, d, m, unit: (
        arms(rng, k, d, m, unit) | {"costs": rng.uniform(-1, 1, (k, m))}
    ),
    "Advice": arms,
    "Linear": lambda rng, k, d, m, unit: {
        "features": rng.random((m, k, d)),
        "theta": unit * rng.random(d),
        "noise": unit,
    },
    "Pricing": offers,
    "Procurement": offers,
    "Auction": offers,
    "Network": lambda rng, k, d, m, unit: {
        "fares": unit * rng.random(k),
        "usage": rng.integers(3, size=(k, m)),
        "arrival_probs": np.full(k, 0.9 / k),
    },
    "AdLog": lambda rng, k, d, m, unit: {
        "path": np.column_stack([np.zeros(40), rng.integers(5, size=40), rng.random(40)])
        * [1, 1, min(unit, 1)],
        "max_bid": k,
        "payment": "first" if d > 1 else "second",
    },
}
sizes = st.sampled_from([1, 3])


@functools.cache
def built(env_id, k, d, m, horizon, budget, unit, seed):
    """Reading a table or solving for the optimum takes longer than playing, so agents share it."""
    arguments = BUILDERS[env_id.split("-")[1]](np.random.default_rng(seed), k, d, m, unit)
    if env_id != "BwK-Linear-v0":
        arguments["budget"] = budget
    env = gym.make(env_id, horizon=horizon, **arguments)
    if env_id == "BwK-LMMP-v0":  # The one slow optimum, which does not depend on the episode.
        env.unwrapped.optimum()
    return env


@pytest.mark.slow
@pytest.mark.parametrize(("env_id", "name"), fitting_pairs())
@settings(max_examples=4)
@example(k=1, d=1, m=1, horizon=1, budget=10**12, unit=1e6, seed=0)
@example(k=3, d=3, m=3, horizon=20, budget=0, unit=1e-6, seed=0)
@example(k=3, d=3, m=3, horizon=20, budget=10**12, unit=1e-6, seed=0)
@example(k=3, d=1, m=3, horizon=20, budget=3, unit=1e6, seed=0)
@given(
    k=sizes,
    d=sizes,
    m=sizes,
    horizon=st.sampled_from([20, 1, 2]),
    budget=st.sampled_from([3, 0, 10**12]),
    unit=st.sampled_from([1, 1e-6, 1e6]),
    seed=st.integers(0, 99),
)
def test_no_nan_masked_action_or_overdraft(env_id, name, k, d, m, horizon, budget, unit, seed):
    env = copy.deepcopy(built(env_id, k, d, m, horizon, budget, unit, seed))
    params = {"n_steps": 16, "n_epochs": 1} if "n_epochs" in agent_arguments(name) else {}
    agent = bwk_gym.make_agent(name, env, seed, **params)
    steps, _ = play(env, agent, env.reset(seed=seed)[0], 24)
    for obs, action, reward, info in steps:
        assert obs["action_mask"][action]
        assert math.isfinite(reward)
        assert all(np.isfinite(value).all() for value in obs.values())
        assert (info["consumption"] <= obs["budget"] * (1 + 1e-9)).all()
    assert not has_nan(snapshot(agent))
    assert math.isfinite(env.unwrapped.optimum())


def has_nan(state):
    if isinstance(state, dict | list):
        return any(map(has_nan, state.values() if isinstance(state, dict) else state))
    return isinstance(state, float | np.ndarray) and np.isnan(state).any()


HUGE = 10**10


@pytest.mark.parametrize(
    ("kind", "arguments", "name"),
    [
        *[
            ("LMMP", {size: HUGE}, "random")
            for size in ("n_arms", "dim", "n_classes", "n_resources")
        ],
        *[("Stochastic", {size: HUGE}, "random") for size in ("n_arms", "n_resources")],
        *[("Linear", {"instance": "random", size: HUGE}, "random") for size in ("n_arms", "dim")],
        *[(kind, {"horizon": HUGE}, "random") for kind in ("Advice", "Pricing", "Network")],
        ("Auction", {"n_arms": HUGE}, "random"),
        ("Auction", {"n_arms": 30_000}, "random"),
        ("Pricing", {"n_arms": 30_000}, "random"),
        ("Auction", {"unlabelled": HUGE}, "random"),
        ("AdLog", {"max_bid": HUGE}, "random"),
        *[
            ("LMMP", {"dim": 50_000, "n_arms": 1, "n_classes": 1}, name)
            for name in ("amf", "oco", "linucb", "lints", "pacer")
        ],
    ],
)
def test_sizes_past_the_limit_are_refused_before_memory_is_taken(kind, arguments, name):
    bwk_gym.make_agent(name, gym.make(f"BwK-{kind}-v0"))  # Imports take memory too.
    tracemalloc.start()
    try:
        with refused("limit"):
            bwk_gym.make_agent(name, gym.make(f"BwK-{kind}-v0", **arguments))
        assert tracemalloc.get_traced_memory()[1] < 2**27
    finally:
        tracemalloc.stop()
