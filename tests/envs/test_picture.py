import gymnasium as gym
import numpy as np
import pytest

from tests.helpers import ENV_IDS, refused, small_env


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_every_environment_draws_a_picture_that_follows_the_episode(env_id):
    env = small_env(env_id, render_mode="rgb_array")
    with refused("reset", gym.error.ResetNeeded):
        env.render()
    env.reset(seed=0)
    before = env.render()
    env.step(0)
    assert (before.shape, before.dtype) == ((360, 640, 3), np.uint8)
    assert (env.render() != before).any()


@pytest.mark.parametrize(("cost", "is_ahead"), [(0.1, False), (0.5, True)])
def test_spending_ahead_of_the_pace_is_shown_in_its_own_colour(cost, is_ahead):
    arms = {"rewards": [1], "costs": [cost], "outcomes": "constant", "horizon": 100}
    env = gym.make("BwK-Stochastic-v0", render_mode="rgb_array", **arms)
    env.reset(seed=0)
    for _ in range(40):
        env.step(0)
    assert env.unwrapped.ledger.share_spent(100) == pytest.approx(40 * cost / 25)
    vermilion = (env.render() == (0xD5, 0x5E, 0)).all(axis=2)
    assert (vermilion.mean() > 0.05) == is_ahead
