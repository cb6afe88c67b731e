import gymnasium as gym
import numpy as np
import pytest

import bwk_gym
from tests.helpers import play


def mean_share(env_id, delay=0, **arguments):
    envs = [gym.make(env_id, instance_seed=seed, **arguments) for seed in range(4)]
    results = [bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env), delay=delay) for env in envs]
    return np.mean([result.expected_reward / result.optimum for result in results])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_id", "delay", "least"),
    [
        ("BwK-Stochastic-v0", 200, 0.96),
        ("BwK-Stochastic-v0", 1000, 0.91),
        ("BwK-LMMP-v0", 200, 0.95),
    ],
)
def test_late_feedback_costs_little(env_id, delay, least):
    assert mean_share(env_id, delay) > least


@pytest.mark.slow
def test_chance_among_many_resources_is_not_taken_for_a_change():
    assert mean_share("BwK-Stochastic-v0", n_resources=50) > 0.975


@pytest.mark.slow
def test_it_follows_arms_that_swap():
    assert mean_share("BwK-Stochastic-v0", changes={"at": 4000, "swap": list(range(10))}) > 0.95


def test_it_leaves_an_arm_that_degrades_and_returns_when_it_recovers():
    rng = np.random.default_rng(0)
    table = {"r good": rng.normal(0.9, 0.1, 3000), "r fair": rng.normal(0.8, 0.1, 3000)}
    change = {"at": 1000, "until": 2000, "arm": "good", "reward": 0.7}
    env = gym.make(
        "BwK-Table-v0", path=table, reward="r {arm}", cost=1, budget=4000, changes=change
    )
    steps, _ = play(env, bwk_gym.make_agent("pacer", env), env.reset(seed=0)[0], 3000)
    uses_good = np.reshape([step[1] == 0 for step in steps], (3, 1000))[:, 500:].mean(axis=1)
    np.testing.assert_allclose(uses_good, [1, 0, 1], atol=0.15)


def test_while_it_waits_it_takes_arms_in_turn_within_the_pace():
    env = gym.make("BwK-Stochastic-v0")
    agent, (obs, _) = bwk_gym.make_agent("pacer", env), env.reset(seed=0)
    for _ in range(400):
        obs, *_ = env.step(agent.act(obs))
    assert min(env.unwrapped.pulls) >= 10
    assert (2500 - obs["budget"]).max() == pytest.approx(100, abs=3)


def test_asking_twice_in_a_round_leaves_one_decision_and_others_can_be_declared():
    env = gym.make("BwK-Stochastic-v0", budget=10_000)
    agent, (obs, _) = bwk_gym.make_agent("pacer", env), env.reset(seed=0)
    actions = [agent.act(obs) for _ in range(5)]
    obs, *_ = env.step(actions[-1])
    agent.act(obs)
    assert agent.beliefs.awaited.tolist() == np.eye(10)[actions[-1]].tolist()
    agent.awaiting(np.arange(10) != 7)
    assert agent.act(obs) == 7
