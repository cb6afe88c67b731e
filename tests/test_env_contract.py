"""What every registered environment promises. A new id is tested here without a change."""

import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from tests.helpers import ENV_IDS, refused, small_env

pytestmark = pytest.mark.parametrize("env_id", ENV_IDS)

ARRIVAL_KEYS = {"context", "request_class", "rounds_left", "demand_forecast", "demand_seen"}
SHARED_KEYS = ARRIVAL_KEYS | {"budget", "action_mask"}


def episode(env, seed, choose):
    obs, _ = env.reset(seed=seed)
    steps, done = [], False
    while not done:
        action = choose(obs)
        next_obs, reward, done, truncated, info = env.step(action)
        assert truncated is False
        steps.append(
            {"obs": obs, "action": action, "reward": reward, "info": info, "next": next_obs}
        )
        obs = next_obs
    return steps


def at_random(env, seed):
    rng = np.random.default_rng(seed)
    return lambda obs: int(rng.integers(env.action_space.n))


def last_action(env):
    return lambda obs: env.action_space.n - 1


def test_passes_gymnasiums_checker_with_no_arguments_and_no_warning(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id).unwrapped)


def test_one_seed_gives_one_episode(env_id):
    used, fresh = small_env(env_id), small_env(env_id)
    episode(used, 9, at_random(used, 9))
    first, second = (episode(env, 1, at_random(env, 0)) for env in (used, fresh))
    assert data_equivalence(first, second, exact=True)


def test_arrivals_noise_and_optimum_do_not_depend_on_actions(env_id):
    one, other = small_env(env_id), small_env(env_id)
    rng = np.random.default_rng(0)
    compared = 0
    for seed in (3, None, None):  # Later episodes follow ones that ended at different times.
        busy = episode(one, seed, lambda obs: 0)
        idle = episode(other, seed, lambda obs: 0 if rng.random() < 0.5 else one.action_space.n - 1)
        assert one.unwrapped.optimum() == other.unwrapped.optimum()
        for a, b in zip(busy[:-1], idle[:-1], strict=False):
            for key in ARRIVAL_KEYS | ({"payoff", "cost"} & set(a["obs"])):
                np.testing.assert_array_equal(a["obs"][key], b["obs"][key])
            if b["action"] == 0 and a["obs"]["action_mask"][0] and b["obs"]["action_mask"][0]:
                assert data_equivalence(
                    (a["reward"], a["info"]), (b["reward"], b["info"]), exact=True
                )
                compared += 1
    assert compared


def test_the_ledger_balances_and_never_goes_negative(env_id):
    env = small_env(env_id)
    for seed in range(3):
        steps = episode(env, seed, at_random(env, seed))
        for step in steps:
            before, after = step["obs"], step["next"]
            assert after in env.observation_space
            assert (after["budget"] >= 0).all()
            spent = step["info"]["consumption"]
            np.testing.assert_allclose(after["budget"], before["budget"] - spent, atol=1e-9)
            assert after["rounds_left"] == before["rounds_left"] - 1
            assert after["demand_seen"] == pytest.approx(
                before["demand_seen"] + step["info"]["demand"]
            )
            if not before["action_mask"][step["action"]]:
                assert step["reward"] == 0
                assert not spent.any()
        last = steps[-1]
        if last["next"]["rounds_left"] > 0:
            assert "cost" not in last["obs"]
            assert last["reward"] == 0
            assert not last["info"]["consumption"].any()


def test_obs_and_info_hold_only_the_documented_keys(env_id):
    env = small_env(env_id)
    assert env.reset(seed=0)[1] == {}
    for step in episode(env, 0, at_random(env, 0)):
        assert SHARED_KEYS <= set(step["obs"]) <= SHARED_KEYS | {"payoff", "cost"}
        assert (
            {"consumption", "demand"} <= set(step["info"]) <= {"consumption", "demand", "converted"}
        )


def test_arrays_are_fresh_and_lead_nowhere(env_id):
    env, untouched = small_env(env_id), small_env(env_id)
    (obs, info), _ = env.reset(seed=0), untouched.reset(seed=0)
    for _ in range(5):
        for value in (*obs.values(), *info.values()):
            if isinstance(value, np.ndarray):
                assert value.base is None  # A view would lead to the rounds to come.
                value[...] = 0
        step = env.step(0)
        assert data_equivalence(step, untouched.step(0), exact=True)
        obs, info = step[0], step[4]


def test_action_masks_matches_the_observation(env_id):
    env = small_env(env_id)

    def check(obs):
        np.testing.assert_array_equal(env.unwrapped.action_masks(), obs["action_mask"])
        assert obs["action_mask"].any()
        return 0

    episode(env, 0, check)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_match_single_ones(env_id, mode):
    single = small_env(env_id, horizon=20)
    many = gym.make_vec(single.spec, num_envs=2, vectorization_mode=mode)
    many.reset(seed=4)
    for step in episode(single, 5, last_action(single)):
        obs, rewards, *_ = many.step(np.array([0, step["action"]]))
        assert rewards[1] == step["reward"]
        for key, value in step["next"].items():
            np.testing.assert_array_equal(obs[key][1], value)
    many.step(np.zeros(2, int))
    many.close()


def test_a_copy_continues_alike(env_id):
    env = small_env(env_id)
    env.reset(seed=0)
    assert data_equivalence(copy.deepcopy(env).step(0), env.step(0), exact=True)


def test_misuse_is_refused(env_id):
    env = small_env(env_id)
    env.reset(seed=0)
    for action in (-1, env.action_space.n, 0.5, None, np.array([0, 1])):
        with refused("outside the action space"):
            env.unwrapped.step(action)
    episode(env, 0, last_action(env))
    with refused("call reset", gym.error.ResetNeeded):
        env.step(0)
    with refused("no argument 'instanse_sed'.*Choose from"):
        gym.make(env_id, instanse_sed=1)
