"""Every agent on a table, where the features describe the request."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

import bwk_gym
from bwk_agents.estimators.armwise_ridge import ArmwiseRidge
from bwk_agents.estimators.ridge import Ridge
from bwk_gym.wrappers import FlatView
from tests.helpers import fitting_pairs, play, refused, share

AGENTS = [name for env_id, name in fitting_pairs() if env_id == "BwK-Table-v0"]
USERS_OF_FEATURES = {
    "linucb": {"confidence_scale": 0.2},
    "lints": {"spread": "posterior"},
    "oco": {"confidence_scale": 0.01},
    "amf": {"contexts": "current", "confidence_scale": 0.1},
    "pacer": {},
    "ppo-masked": {"n_steps": 32, "learning_rate": 0.005},
}


def sides(n_rows, **arguments):
    """The right arm is the side that `x` falls on, so a blind policy earns half."""
    x = np.random.default_rng(0).standard_normal(n_rows)
    table = {"x": 1e6 * x, "r left": x < 0, "r right": x > 0, "early": np.arange(n_rows) < 50}
    usual = {"path": table, "reward": "r {arm}", "cost": 1, "budget_per_request": 1}
    return gym.make("BwK-Table-v0", features="x", **usual | arguments)


def test_a_ridge_for_each_arm_is_one_ridge_on_blocks():
    rng, armwise, whole = np.random.default_rng(0), ArmwiseRidge(3, 2, 2, 0.5), Ridge(6, 2, 0.5)
    for _ in range(30):
        x, arm, outcomes = rng.standard_normal(2), rng.integers(3), rng.random(2)
        rows, blocks = np.tile(x, (3, 1)), np.kron(np.eye(3), x)
        armwise.learn(rows, arm, outcomes, 2.0)
        whole.learn(blocks, arm, outcomes, 2.0)
    np.testing.assert_allclose(armwise.predict(rows), whole.predict(blocks))
    np.testing.assert_allclose(armwise.widths(rows), whole.widths(blocks))
    assert 3 * armwise.information == pytest.approx(whole.information)


@pytest.mark.slow
@pytest.mark.parametrize("name", USERS_OF_FEATURES)
def test_agents_learn_from_the_features(name):
    assert share(sides(1500), name, **USERS_OF_FEATURES[name]) > 0.7


@pytest.mark.parametrize("name", [name for name in USERS_OF_FEATURES if name != "ppo-masked"])
def test_a_hundred_arms_and_features_need_no_block_matrix(name):
    names = [f"{kind}{index}" for kind in "xr" for index in range(100)]
    table = dict(zip(names, np.random.default_rng(0).random((200, 30)), strict=True))
    env = gym.make("BwK-Table-v0", path=table, reward="r{arm}", cost=1, features=names[:100])
    play(env, bwk_gym.make_agent(name, env), env.reset(seed=0)[0], 2)  # Compiling takes memory.
    tracemalloc.start()
    play(env, bwk_gym.make_agent(name, env), env.reset(seed=0)[0], 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6  # One matrix on blocks would take 800e6.
    assert FlatView(env).observation_space.shape[0] < 400


@pytest.mark.slow
@pytest.mark.parametrize("name", AGENTS)
def test_an_agent_goes_on_to_more_rows_with_another_budget(name):
    first = sides(350, where={"early": True}, budget_per_request=0.1)
    second = sides(350, where={"early": False})
    bwk_gym.rollout(first, agent := bwk_gym.make_agent(name, first))
    result = bwk_gym.rollout(second, agent)
    assert agent.problem.budget == result.rounds == 300
    assert result.measures["spent|cost"] > 120  # At its old pace it would spend 30.
    with refused("another arm_names"):
        bwk_gym.rollout(gym.make("BwK-Table-v0", horizon=9), agent)


def test_pretraining_keeps_off_the_reported_rows(monkeypatch):
    env, drawn = sides(100, where={"early": False}), set()
    records = type(env.unwrapped._records)
    requests = records.requests
    monkeypatch.setattr(
        records, "requests", lambda *given: drawn.update(given[1]) or requests(*given)
    )
    bwk_gym.make_agent("ppo", env, pretrain_steps=16, n_steps=16)
    assert drawn == set(range(50))
    with pytest.warns(UserWarning, match="pretrained on the very rows"):
        bwk_gym.make_agent("ppo", sides(100), pretrain_steps=16, n_steps=16)
