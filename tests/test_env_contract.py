"""What every registered environment promises. A new id is tested here without a change."""

import gymnasium as gym
import numpy as np
import pytest

from bwk_gym.testing import check_env
from tests.helpers import ENV_IDS, refused, small_env

pytestmark = pytest.mark.parametrize("env_id", ENV_IDS)


@pytest.mark.slow
def test_keeps_the_contract(env_id):
    check_env(small_env(env_id))


@pytest.mark.filterwarnings("error")
def test_starts_with_no_arguments_no_warning_and_the_documented_keys(env_id):
    env = gym.make(env_id)
    obs, _ = env.reset(seed=0)
    assert obs in env.observation_space
    assert obs.keys() - {"payoff", "cost", "targets"} == {
        *("context", "request_class", "budget", "action_mask"),
        *("rounds_left", "demand_forecast", "demand_seen"),
    }


def test_reset_and_step_give_infos_that_can_be_stacked(env_id):
    env = small_env(env_id)
    first, later = env.reset(seed=0)[1], env.step(0)[4]
    assert first.keys() == later.keys() >= {"consumption", "demand", "overdraft"}
    for key in first:
        one, other = np.asarray(first[key]), np.asarray(later[key])
        assert (one.shape, one.dtype, one.any()) == (other.shape, other.dtype, False)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_match_single_ones(env_id, mode):
    single = small_env(env_id, horizon=20)
    many = gym.make_vec(single.spec, num_envs=2, vectorization_mode=mode)
    many.reset(seed=4)
    single.reset(seed=5)
    action, done = single.action_space.n - 1, False
    while not done:
        own, reward, done, _, _ = single.step(action)
        obs, rewards, *_ = many.step(np.array([0, action]))
        assert rewards[1] == reward
        for key, value in own.items():
            np.testing.assert_array_equal(obs[key][1], value)
    many.step(np.zeros(2, int))
    many.close()


def test_misuse_is_explained(env_id):
    env = small_env(env_id)
    with refused("call reset", gym.error.ResetNeeded):
        env.step(0)
    env.reset(seed=0)
    with refused("outside the action space"):
        env.step(-1)
    with refused("no argument 'instanse_sed'.*Choose from"):
        gym.make(env_id, instanse_sed=1)
