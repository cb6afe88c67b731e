import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import bwk_gym
from bwk_gym.solvers.classes import solve_classes


def share_of_papers_benchmark(env, **arguments):
    result = bwk_gym.rollout(env, bwk_gym.make_agent("amf", env, **arguments))
    return result.expected_reward / env.unwrapped.static_optimum()


@pytest.mark.slow
def test_only_the_lp_across_classes_saves_for_the_better_class():
    env = gym.make("BwK-LMMP-v0", instance="two-classes", horizon=20_000)
    assert env.unwrapped.static_optimum() == pytest.approx(5000)
    # Spending on both classes alike earns the mean of 1 and 0.1.
    assert share_of_papers_benchmark(env) == pytest.approx(0.55, abs=0.02)
    assert share_of_papers_benchmark(env, across_classes=True) > 0.95


@pytest.mark.slow
@pytest.mark.parametrize("restock", [None, {1000: 150, 3000: 250}])
def test_it_nears_the_papers_benchmark_on_random_instances(restock):
    budget = 100 if restock else 500
    envs = (
        gym.make("BwK-LMMP-v0", instance_seed=i, budget=budget, restock=restock) for i in range(4)
    )
    assert np.mean([share_of_papers_benchmark(env, across_classes=True) for env in envs]) > 0.85


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_the_lp_earns_what_scipys_does(seed):
    rng = np.random.default_rng(seed)
    outcomes, arrivals = rng.uniform(-0.2, 1, (3, 4, 3)), rng.uniform(0, 50, 3)
    budget, totals = rng.uniform(0, 20, 2), (outcomes * arrivals[:, None, None]).reshape(12, 3)
    rows = np.vstack([totals[:, 1:].T, np.kron(np.eye(3), np.ones(4))])
    limits = np.append(budget, np.ones(3))
    chances = solve_classes(outcomes, arrivals, budget).ravel()
    assert (rows @ chances <= limits + 1e-7).all()
    assert totals[:, 0] @ chances == pytest.approx(-linprog(-totals[:, 0], rows, limits).fun)
