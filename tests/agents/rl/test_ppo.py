import copy
import pickle
import sys

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3
import torch
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import DummyVecEnv

import bwk_gym
from bwk_agents.rl import TrainedModel
from bwk_agents.rl.batch import Batch
from bwk_agents.rl.learner import Learner
from bwk_gym.envs.base import BudgetEnv
from bwk_gym.wrappers import FlatView
from tests.helpers import play, refused, share


def easy_env(horizon):
    """The reward is the one feature, and arm 0's is always the best."""
    return gym.make(
        "BwK-LMMP-v0",
        theta=[1.0],
        cost_weights=[[0.0]],
        context_sampler=lambda rng, j, n: np.tile([[1.0], [0.1], [0.1]], (n, 1, 1)),
        horizon=horizon,
    )


@pytest.mark.slow
def test_learns_online():
    assert share(easy_env(2500), "ppo") > 0.6


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ppo", "ppo-masked"])
def test_pretraining_helps_is_labelled_and_leaves_the_environment_alone(name):
    env = easy_env(100)
    env.reset(seed=0)
    agent = bwk_gym.make_agent(name, env, pretrain_steps=4000, n_steps=32)
    assert env.unwrapped.round == 0
    assert agent.privilege == "pretrained on this instance for 4,000 rounds"
    assert bwk_gym.rollout(env, agent).expected_reward > 75
    assert share(env, name) < 0.5


@pytest.mark.slow
def test_the_lagrangian_learns_to_prefer_the_thrifty_arm():
    env = gym.make("BwK-Stochastic-v0", rewards=[0.9, 0.6], costs=[[1.0], [0.2]], horizon=1500)
    assert share(env, "ppo-lagrangian", pretrain_steps=10_000, n_steps=48) > 0.75


def test_meta_training_sees_only_other_instances_and_continues_after_loading(tmp_path, monkeypatch):
    env = gym.make("BwK-Stochastic-v0", n_arms=3, horizon=30, budget=100)
    seeds, original = [], BudgetEnv.other_instance
    monkeypatch.setattr(BudgetEnv, "other_instance", lambda e, s: seeds.append(s) or original(e, s))
    agent = bwk_gym.make_agent("ppo", env, pretrain_steps=600, meta=True, n_steps=16)
    assert env.unwrapped.episode == -1
    assert len({seed for seed in seeds if seed > 2**32}) > 20
    bwk_gym.rollout(env, agent)
    agent.save(tmp_path / "agent")
    twin = bwk_gym.load_agent(tmp_path / "agent")
    assert bwk_gym.rollout(env, twin, 1, 2).reward == bwk_gym.rollout(env, agent, 1, 2).reward
    with refused("this one is fixed"):
        bwk_gym.make_agent("ppo", gym.make("BwK-Pricing-v0"), pretrain_steps=10, meta=True)


@pytest.mark.parametrize("algorithm", [stable_baselines3.PPO, sb3_contrib.MaskablePPO])
def test_an_update_is_the_one_that_the_library_makes_from_the_same_rounds(algorithm):
    envs = DummyVecEnv([lambda: FlatView(gym.make("BwK-Auction-v0", horizon=10))] * 2)
    masked = algorithm is sb3_contrib.MaskablePPO
    settings = {"n_epochs": 2, "gamma": 0.9}
    learner = Learner(envs.observation_space.shape[0], 6, masked, seed=0, **settings)
    model = algorithm("MlpPolicy", envs, seed=1, n_steps=32, batch_size=64, **settings)
    model.policy.load_state_dict(learner._policy.state_dict())
    batch, train = Batch(32, 2, envs.observation_space.shape[0], 6, 1), model.train

    def copy_rounds_and_train():
        buffer = model.rollout_buffer
        ends = np.vstack([buffer.episode_starts[1:], model._last_episode_starts])
        masks = buffer.action_masks if masked else np.ones((32, 2, 6))
        for step in zip(
            buffer.observations,
            masks,
            buffer.actions[..., 0],
            buffer.rewards[..., None],
            ends,
            strict=True,
        ):
            batch.add(*step)
        train()

    model.train = copy_rounds_and_train
    model.learn(64)
    learner.train(batch, batch.outcomes[..., 0], model._last_obs, 64, seed=0)
    for ours, theirs in zip(learner._policy.parameters(), model.policy.parameters(), strict=True):
        torch.testing.assert_close(ours, theirs, atol=1e-5, rtol=0)
    theirs = model.policy.get_distribution(torch.from_numpy(model._last_obs)).distribution.probs
    ours = torch.from_numpy(learner.logits(model._last_obs)).softmax(1)
    torch.testing.assert_close(ours, theirs, atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("policy", "view"), [("MultiInputPolicy", lambda env: env), ("MlpPolicy", FlatView)]
)
def test_a_users_own_model_plays_as_it_would_itself(tmp_path, policy, view):
    env = gym.make("BwK-LMMP-v0", horizon=30, budget=100)
    model = stable_baselines3.PPO(policy, view(env), n_steps=64, n_epochs=1, seed=0).learn(64)
    model.save(tmp_path / "model.zip")
    agent = bwk_gym.make_agent(TrainedModel, env, model=tmp_path / "model.zip", deterministic=True)
    assert agent.privilege == "trained beforehand for 64 rounds"
    steps, _ = play(env, agent, env.reset(seed=0)[0], 30)
    obs, _ = (own_env := view(env)).reset(seed=0)
    for _, action, *_ in steps:
        assert action == model.predict(obs, deterministic=True)[0]
        obs, *_ = own_env.step(action)
    with refused("of these sizes"):
        bwk_gym.make_agent(TrainedModel, gym.make("BwK-Pricing-v0"), model=model)


def test_a_copy_of_a_users_own_model_continues_exactly(tmp_path):
    env = gym.make("BwK-Linear-v0", horizon=20)
    model = stable_baselines3.PPO("MultiInputPolicy", env, n_steps=64, n_epochs=1, seed=0)
    model.set_logger(configure(str(tmp_path), ["csv"]))  # An open file, which no pickle can hold
    agent = bwk_gym.make_agent(TrainedModel, env, model=model.learn(64))
    assert model.predict(env.reset(seed=0)[0])[0] in env.action_space
    twins = [agent, copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))]
    model.logger.close()
    runs = {
        tuple(step[1] for step in play(env, twin, env.reset(seed=0)[0], 20)[0]) for twin in twins
    }
    assert len(runs) == 1


def test_leaves_global_random_state_alone():
    before = np.random.get_state()[1].copy(), torch.get_rng_state()
    share(easy_env(300), "ppo")
    assert (np.random.get_state()[1] == before[0]).all()
    assert torch.equal(torch.get_rng_state(), before[1])


def test_stable_baselines_learns_on_the_plain_environment():
    for env in (gym.make("BwK-LMMP-v0"), "BwK-LMMP-v0"):
        model = stable_baselines3.PPO(
            "MultiInputPolicy", env, n_steps=64, n_epochs=1, seed=0
        ).learn(128)
        assert all(weights.isfinite().all() for weights in model.policy.parameters())


def test_says_how_to_install_what_is_missing(monkeypatch):
    monkeypatch.delitem(sys.modules, "bwk_agents.rl.learner")
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    with refused(r"\[rl\]", ModuleNotFoundError):
        bwk_gym.make_agent("ppo", easy_env(10))


def test_on_an_auction_log_it_learns_from_predicted_rates_and_not_clicks():
    env = gym.make("BwK-AdLog-v0", path=[[1, 5, 0.25], [1, 90, 0.5]], budget=100)
    agent, (obs, _) = bwk_gym.make_agent("ppo", env), env.reset(seed=0)
    for _ in range(2):
        next_obs, click, _, _, info = env.step(10)
        agent.update(obs, 10, click, info)
        obs = next_obs
    earned = agent.batch.outcomes[:2, 0, 0] * env.unwrapped.problem.reward_scale
    assert earned.tolist() == [0.25, 0]
