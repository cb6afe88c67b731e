import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import bwk_gym
from bwk_agents.rl import SB3VecEnv, SharedPolicy, TrainedModel
from bwk_gym.envs.base import BudgetEnv
from bwk_gym.testing import check_agent
from bwk_gym.wrappers import FlatView, VectorFlatView
from examples.train_shared_policy import new_model
from tests.helpers import refused, share, small_env
from tests.wrappers.test_priced import too_dear


def two_arms(horizon):
    """Only the thrifty arm makes the budget last; the other earns 40% of the optimum."""
    return gym.make("BwK-Stochastic-v0", rewards=[0.9, 0.6], costs=[[1], [0.25]], horizon=horizon)


@pytest.mark.slow
def test_learns_online_even_from_late_feedback():
    env = gym.make("BwK-LMMP-v0", horizon=2000)
    agent = bwk_gym.make_agent("ppo-shared", env, n_steps=64)
    result = bwk_gym.rollout(env, agent, delay={"mean": 20})
    assert result.expected_reward > 0.55 * result.optimum  # Random play earns 36%.


@pytest.mark.slow
def test_it_waits_for_a_delivery_rather_than_overdraw():
    env = gym.make("BwK-LMMP-v0", horizon=600, budget=20, restock={300: 40})
    assert bwk_gym.rollout(env, bwk_gym.make_agent("ppo-shared", env)).rounds > 300


@pytest.mark.slow
def test_pretraining_finds_the_thrifty_arm_and_leaves_the_environment_alone():
    env = two_arms(400)
    agent = bwk_gym.make_agent("ppo-shared", env, pretrain_steps=10_000, n_envs=16)
    assert env.unwrapped.episode == -1
    result = bwk_gym.rollout(env, agent)
    assert result.expected_reward > 0.85 * result.optimum


@pytest.mark.filterwarnings("ignore:.*pretrained on the very rows")
def test_pretraining_counts_no_overdrawn_pull_towards_a_share():
    agent = bwk_gym.make_agent("ppo-shared", too_dear(), pretrain_steps=256)
    # Every round loses a tenth of the share, which doubles the target's use over its pace.
    assert agent.prices.means[0, -1] == pytest.approx(2)


@pytest.mark.slow
def test_it_saves_stock_for_the_fare_that_comes_late():
    probs = [[1, 0]] * 5 + [[0, 1]] * 5
    env = gym.make("BwK-Network-v0", fares=[1, 4], usage=[[1], [1]], arrival_probs=probs, budget=5)
    assert share(env, "ppo-shared", episodes=20, pretrain_steps=30_000) > 0.85  # Greed earns 25%.


def test_meta_training_meets_only_other_instances_and_keeps_the_contract(monkeypatch):
    env = gym.make("BwK-Stochastic-v0", n_arms=3, horizon=30, budget=100)
    seeds, original = [], BudgetEnv.other_instance
    monkeypatch.setattr(BudgetEnv, "other_instance", lambda e, s: seeds.append(s) or original(e, s))
    agent = bwk_gym.make_agent("ppo-shared", env, pretrain_steps=600, meta=True, n_steps=32)
    assert len({seed for seed in seeds if seed > 2**32}) >= 600 // 32
    agent.attach(env)
    check_agent(agent, env)


def test_it_pretrains_on_the_other_rows_of_a_table_and_goes_on_to_them():
    table = {"r a": [1] * 40 + [0] * 20, "r b": [0] * 40 + [1] * 20, "part": [0] * 40 + [1] * 20}
    columns = {"path": table, "reward": "r {arm}", "cost": {"a": 1, "b": 1}}
    seen, unseen = (
        gym.make("BwK-Table-v0", where={"part": part}, budget_per_request=2, **columns)
        for part in (0, 1)
    )
    agent = bwk_gym.make_agent("ppo-shared", unseen, pretrain_steps=5000, n_envs=8)
    assert bwk_gym.rollout(unseen, agent).reward < 4
    assert bwk_gym.rollout(seen, agent).reward > 32


@pytest.mark.parametrize("kind", ["LMMP", "Auction", "Table", "Linear"])
def test_the_quick_paths_agree_with_the_librarys_distribution(kind):
    env = small_env(f"BwK-{kind}-v0", 20)
    learner = bwk_gym.make_agent("ppo-shared", env).learner
    policy, lanes = learner._policy, VectorFlatView(bwk_gym.make_vec(env, 5))
    generator = torch.Generator().manual_seed(0)
    for weight in policy.parameters():
        weight.data += 0.1 * torch.randn(weight.shape, generator=generator)
    views, masks = torch.from_numpy(lanes.reset(seed=0)[0]), lanes.action_masks()
    played = views, torch.from_numpy(masks.argmax(1)), masks
    theirs = MaskableActorCriticPolicy.evaluate_actions(policy, *played)
    torch.testing.assert_close(policy.evaluate_actions(*played), theirs, atol=1e-4, rtol=0)
    ours = torch.from_numpy(learner.logits(views.numpy())).softmax(1)
    torch.testing.assert_close(ours, policy.get_distribution(views).distribution.probs)


@pytest.mark.slow
def test_the_example_learns_and_its_file_plays(tmp_path):
    env = gym.make("BwK-LMMP-v0", horizon=300)
    new_model(env).learn(30_000).save(tmp_path / "model.zip")
    trained = share(env, TrainedModel, seed=1000, model=tmp_path / "model.zip")
    assert trained > share(env, "random", seed=1000) + 0.15
    with refused("policy_kwargs"):
        MaskablePPO(SharedPolicy, FlatView(env))
    with refused("MaskablePPO"):
        PPO(SharedPolicy, FlatView(env), policy_kwargs={"problem": env.unwrapped.problem})
    with refused("flat view"):
        MaskablePPO(SharedPolicy, env, policy_kwargs={"problem": env.unwrapped.problem})


@pytest.mark.parametrize("is_flat", [True, False])
def test_the_batched_vec_env_gives_what_the_librarys_own_gives(is_flat):
    def single():
        env = gym.make("BwK-Auction-v0", horizon=4)
        return FlatView(env) if is_flat else env

    lanes = bwk_gym.make_vec("BwK-Auction-v0", 3, autoreset_mode="SameStep", horizon=4)
    ours, theirs = SB3VecEnv(VectorFlatView(lanes) if is_flat else lanes), DummyVecEnv([single] * 3)
    runs = []
    for envs in (ours, theirs):
        envs.seed(7)
        envs.set_options({"budget": 3})
        steps = [envs.reset()]
        for actions in np.random.default_rng(0).integers(6, size=(10, 3)):
            steps += [envs.step(actions), get_action_masks(envs), envs.get_attr("pulls", [1])[0][:]]
        runs.append([*steps, envs.env_method("optimum", indices=0)])
    np.testing.assert_equal(*runs)
    assert data_equivalence(runs[0][1][1:3], runs[1][1][1:3], exact=True)
    with refused("SameStep"):
        SB3VecEnv(bwk_gym.make_vec("BwK-Auction-v0", 3))


def test_gymnasiums_episode_statistics_reach_the_library():
    lanes = bwk_gym.make_vec("BwK-Pricing-v0", 2, autoreset_mode="SameStep", horizon=2)
    envs = SB3VecEnv(gym.wrappers.vector.RecordEpisodeStatistics(lanes))
    envs.seed(0)
    envs.reset()
    first, second = (envs.step(np.zeros(2, int)) for _ in range(2))
    assert "episode" not in first[3][0]
    assert [info["episode"]["r"] for info in second[3]] == (first[1] + second[1]).tolist()
