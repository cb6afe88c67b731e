import gymnasium as gym
import numpy as np
import pytest

import bwk_gym
from benchmarks.generated_logs import World
from bwk_gym.experiments import run_study


def simulator(world, **arguments):
    frame = world.frame(np.random.default_rng(0))
    env = gym.make("BwK-Logged-v0", path=frame, **world.arguments(), **arguments).unwrapped
    env.reset(seed=0)
    return frame, env


def test_outcomes_resemble_the_log():
    frame, env = simulator(World(is_heavy=True, is_paid_on_success=True), horizon=100_000)
    drawn = env.draw(np.random.default_rng(0), 100_000)
    for arm in range(3):
        real, rewards = frame.loc[frame["given"] == arm, "reward"], drawn.rewards[:, arm]
        assert set(rewards) == set(real)
        assert (rewards == 0).mean() == pytest.approx((real == 0).mean(), abs=0.004)
        assert rewards.mean() == pytest.approx(drawn.mean_rewards[:, arm].mean(), rel=0.1)
        np.testing.assert_array_equal(drawn.costs[:, arm, 0], arm * (rewards > 0))


def test_means_allow_for_unequal_chances():
    world = World(rows=20_000, chances="column")
    frame, env = simulator(world)
    means = env.draw(np.random.default_rng(0), 10_000).mean_rewards.mean(axis=0)
    assert means == pytest.approx(world.successes(frame).mean(axis=0), abs=0.02)


def test_there_is_something_to_target_only_if_the_log_shows_it():
    _, env = simulator(World(rows=10_000, effect=2), horizon=3000, budget=600)
    result = bwk_gym.rollout(env, bwk_gym.make_agent("clairvoyant", env))
    assert result.expected_reward == pytest.approx(env.optimum(), rel=0.02)
    assert env.optimum() > 1.05 * env.static_optimum()
    rng = np.random.default_rng(0)
    noise = {"arm": rng.integers(3, size=3000), "reward": rng.random(3000), "x": rng.random(3000)}
    env = gym.make("BwK-Logged-v0", path=noise, control=0, cost=1, features="x").unwrapped
    assert env.optimum() == pytest.approx(env.static_optimum())


def test_reports_call_it_a_model(tmp_path, no_plots):
    (path := tmp_path / "log.csv").write_text("arm,reward,cost\n" + "a,0,0\nb,1,1\n" * 5)
    env = {"id": "BwK-Logged-v0", "set": {"path": str(path)}}
    with pytest.warns(UserWarning, match="is a model"):
        run_study({"seeds": 2, "env": [env], "agent": [{"name": "random"}]}, tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert '<p class="warning">BwK-Logged-v0 is a model that was fitted to a log' in page
