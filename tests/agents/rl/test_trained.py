"""The model's own `predict`, in the environment that it was trained in, is the reference."""

import copy
import random

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import bwk_gym
from bwk_agents.rl import TrainedModel
from bwk_gym.wrappers import FlatView
from tests.helpers import play, refused

QUICK = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 3}


def lmmp():
    return gym.make("BwK-LMMP-v0", horizon=20, budget=100)


def actions(env, **arguments):
    agent = bwk_gym.make_agent(TrainedModel, env, deterministic=True, **arguments)
    return [step[1] for step in play(env, copy.deepcopy(agent), env.reset(seed=0)[0], 20)[0]]


def own_actions(model, envs):
    envs.seed(0)
    obs, taken = envs.reset(), []
    for _ in range(20):
        taken.append(model.predict(obs, deterministic=True)[0].item())
        obs = envs.step(taken[-1:])[0]
    return taken


@pytest.mark.parametrize("algorithm", [PPO, DQN])
@pytest.mark.parametrize("is_flat", [True, False])
def test_normalised_observations_are_restored_or_asked_for(tmp_path, algorithm, is_flat):
    plain = DummyVecEnv([lambda: FlatView(lmmp()) if is_flat else lmmp()])
    envs = VecNormalize(plain, norm_obs_keys=None if is_flat else ["context", "budget"])
    settings = QUICK if algorithm is PPO else {"buffer_size": 50, "seed": 3}
    policy, file = "MlpPolicy" if is_flat else "MultiInputPolicy", tmp_path / "model.zip"
    model = algorithm(policy, envs, **settings).learn(16)
    model.save(file)
    envs.save(tmp_path / "statistics")
    envs.training = False
    right = own_actions(model, envs)
    assert actions(lmmp(), model=model) == right
    assert actions(lmmp(), model=file, normalizer=tmp_path / "statistics") == right
    assert actions(lmmp(), model=file, normalizer=envs) == right
    assert actions(lmmp(), model=file, normalizer=False) == own_actions(model, plain) != right
    with refused("give its VecNormalize"):
        actions(lmmp(), model=file)
    with refused("normalizer must be"):
        actions(lmmp(), model=file, normalizer=plain)
    model = algorithm(policy, plain, **settings).learn(16)
    model.save(file)
    assert actions(lmmp(), model=file) == own_actions(model, plain)


def test_normalised_rewards_alone_need_nothing(tmp_path):
    envs = VecNormalize(DummyVecEnv([lambda: FlatView(lmmp())]), norm_obs=False)
    model = PPO("MlpPolicy", envs, **QUICK).learn(16)
    model.save(tmp_path / "model.zip")
    assert actions(lmmp(), model=tmp_path / "model.zip") == own_actions(model, envs)


def test_a_maskable_file_is_recognised_and_leaves_pythons_generator_alone(tmp_path):
    env = gym.make("BwK-Auction-v0")
    model = MaskablePPO("MlpPolicy", FlatView(env), **QUICK).learn(16)
    model.save(tmp_path / "model.zip")
    random.seed(99)
    before = random.getstate()
    assert actions(env, model=tmp_path / "model.zip") == actions(env, model=model)
    assert random.getstate() == before


def test_models_that_would_be_played_wrongly_are_refused():
    fewer = FlatView(lmmp())
    fewer.action_space = gym.spaces.Discrete(4)
    with refused(r"Discrete\(4\), and this problem has 11"):
        actions(lmmp(), model=PPO("MlpPolicy", fewer, **QUICK))
    with refused("recurrent"):
        small = {"lstm_hidden_size": 2}
        actions(lmmp(), model=RecurrentPPO("MlpLstmPolicy", FlatView(lmmp()), policy_kwargs=small))


def test_on_other_rows_of_a_table_it_sees_their_budget():
    table = {"r a": np.arange(30.0), "r b": np.ones(30), "part": [0] * 10 + [1] * 20}
    first, second = (
        gym.make("BwK-Table-v0", path=table, reward="r {arm}", cost={"a": 2, "b": 1}, **own)
        for own in ({"where": {"part": 0}, "budget": 5}, {"where": {"part": 1}, "budget": 900})
    )
    model = PPO("MlpPolicy", FlatView(first), **QUICK)
    results = [
        bwk_gym.rollout(
            second, bwk_gym.make_agent(TrainedModel, e, model=model, deterministic=True)
        )
        for e in (first, second)
    ]
    assert (results[0].curves.pulls == results[1].curves.pulls).all()
