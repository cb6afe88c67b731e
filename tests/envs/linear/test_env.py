import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import bwk_gym
from tests.helpers import play, refused


def make(**arguments):
    return gym.make("BwK-Linear-v0", **arguments).unwrapped


def test_the_optimum_is_that_of_the_contexts_drawn():
    env = make(
        features=[[[1.0], [0]], [[5], [2]]],
        theta=[1],
        noise=0,
        horizon=70_000,
        context_probs=[0.9, 0.1],
    )
    obs, _ = env.reset(seed=0)
    optimum, curve = env.optimum(), env.optimum_curve(np.array([1, 65_536, 65_537]))
    steps, _ = play(env, bwk_gym.make_agent("clairvoyant", env), obs, 70_000)
    earned = np.cumsum([step[2] for step in steps])
    assert (optimum, *curve) == (earned[-1], *earned[[0, 65_535, 65_536]])
    assert optimum / 70_000 == pytest.approx(1.4, abs=0.02)


def test_the_bound_ignores_contexts_that_never_come_and_counts_ties_as_optimal():
    assert make(context_probs=[0.99, 0.01]).lower_bound() == pytest.approx(2.5, rel=1e-4)
    assert make(context_probs=[1, 0]).lower_bound() == pytest.approx(2.0, rel=1e-4)
    assert make(features=[np.eye(3)], theta=[1, 1, 0.5]).lower_bound() == pytest.approx(4)
    assert make(noise=0).lower_bound() == 0


def test_random_problems_are_sparse_and_need_exploring():
    env = make(instance="random", n_arms=16)
    table = env.problem.structure.features
    assert table.shape == (4, 16, 8)
    assert (table == 0).mean() == pytest.approx(0.5, abs=0.1)
    assert env.lower_bound() > 0


def test_a_ratings_table_is_embedded_once(tmp_path, monkeypatch):
    monkeypatch.setenv("BWK_CACHE", str(tmp_path))
    rng = np.random.default_rng(0)
    ratings = pd.DataFrame(rng.normal(size=(800, 2)) @ rng.normal(size=(2, 6))).mask(
        rng.random((800, 6)) < 0.02
    )
    env = make(path=ratings)
    assert env.problem.structure.features.shape == (8, 6, 65)
    assert env.r_squared > 0.9
    (cached,) = tmp_path.iterdir()
    cached.write_bytes(cached.read_bytes()[:100])
    assert make(path=ratings).r_squared == env.r_squared
    monkeypatch.setattr("bwk_gym.data.embedding._train", None)
    np.testing.assert_array_equal(
        make(path=ratings).problem.structure.features, env.problem.structure.features
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"context_probs": [0.5, 0.6]}, "sum to 1"),
        ({"context_probs": [1]}, r"shape \(2,\)"),
        ({"features": np.ones((2, 3, 4)), "theta": np.ones(3)}, r"theta must have shape \(4,\)"),
        ({"features": np.ones((3, 4)), "theta": np.ones(4)}, r"\(contexts, n_arms, dim\)"),
        ({"n_arms": 8}, 'instance="random"'),
        ({"instance": "toy", "theta": [1]}, "only one of"),
        ({"noise": -1}, "noise"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with refused(message):
        make(**arguments)
