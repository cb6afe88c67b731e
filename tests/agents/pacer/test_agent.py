import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import bwk_gym
from bwk_agents.pacer import Belief, Estimate, Planner
from bwk_agents.pacer.agent import BELIEFS, PLANNERS
from tests.helpers import ENV_IDS, play, refused, share, small_env

BIASED = {"budget": 10_000, "forecaster": "perfect"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_id", "arguments", "least"),
    [
        ("BwK-Stochastic-v0", {}, 0.98),
        ("BwK-Advice-v0", {"budget": 10_000}, 0.98),
        ("BwK-Advice-v0", BIASED | {"forecast_bias": 0.5}, 0.95),
        ("BwK-Advice-v0", BIASED | {"forecast_bias": -0.5}, 0.95),
        ("BwK-LMMP-v0", {}, 0.95),
        ("BwK-LMMP-v0", {"budget": 200, "restock": {1000: 400, 3000: 400}}, 0.9),
        ("BwK-Linear-v0", {"instance": "random", "horizon": 10_000}, 0.97),
        ("BwK-AdLog-v0", {"horizon": 5000}, 0.95),
    ],
)
def test_it_comes_close_to_the_optimum(env_id, arguments, least):
    envs = [gym.make(env_id, instance_seed=seed, **arguments) for seed in range(5)]
    assert np.mean([share(env, "pacer") for env in envs]) > least


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ["BwK-Auction-v0", "BwK-Pricing-v0"])
def test_it_learns_offers_across_episodes(env_id):
    assert share(gym.make(env_id), "pacer", episodes=200) > 0.95


@pytest.mark.slow
def test_first_price_bids_beat_the_published_rules():
    env = gym.make("BwK-AdLog-v0", payment="first")
    rivals = [share(env, name, episodes=5) for name in ("linear-bid", "max-ecpc")]
    assert share(env, "pacer", episodes=5) > max(rivals)


@pytest.mark.slow
def test_a_forecast_is_trusted_as_far_as_it_has_earned():
    def trust(**arguments):
        env = gym.make("BwK-Advice-v0", horizon=500, forecaster="perfect", **arguments)
        result = bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env), episodes=3)
        return result.measures["trust_in_forecast"]

    assert trust(demand="shift") > 0.8
    assert trust(forecast_bias=0.5) < 0.1


def test_a_good_forecast_pays_where_the_past_misleads():
    arms = {"rewards": [1.0, 0.7], "costs": [1.0, 0.2], "demand": "shift", "horizon": 1000}
    blind, advised = (
        share(gym.make("BwK-Advice-v0", budget=900, forecaster=name, **arms), "pacer", episodes=4)
        for name in ("mean", "perfect")
    )
    assert advised > blind + 0.05


def test_a_resource_with_no_budget_leaves_the_other_arms_open():
    arms = {"rewards": [0.9, 0.5], "costs": [[0.5, 0], [0.5, 0]], "budget": [1000, 0]}
    assert share(gym.make("BwK-Stochastic-v0", **arms), "pacer") > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_any_two_parts_play_together_or_say_why_not(env_id):
    env = small_env(env_id, horizon=30, **({"max_bid": 20} if "AdLog" in env_id else {}))
    problem = env.unwrapped.problem
    for belief in BELIEFS:
        for planner in PLANNERS:
            parts = {"belief": belief, "planner": planner}
            if BELIEFS[belief].unmet_need(problem) or PLANNERS[planner].unmet_need(problem):
                with refused("needs .* Choose from"):
                    bwk_gym.make_agent("pacer", env, **parts)
                continue
            agent = bwk_gym.make_agent("pacer", env, **parts)
            steps, _ = play(env, agent, env.reset(seed=0)[0], 6 if planner == "dynamic" else 40)
            assert all(obs["action_mask"][action] for obs, action, *_ in steps)


def test_users_can_bring_either_part():
    means = np.array([[0.9, 1.0], [0.5, 0.1]])

    class Told(Belief):
        def estimate(self, obs):
            return Estimate(means, np.zeros((2, 2)), np.ones(2))

        def learn(self, obs, arm, outcome):
            pass

    class Greedy(Planner):
        def choose(self, obs, belief, outlook):
            return int(belief.estimate(obs).means[:, 0].argmax())

    env = gym.make("BwK-Stochastic-v0", rewards=means[:, 0], costs=means[:, 1], outcomes="constant")
    assert share(env, "pacer", belief=Told) > 0.999
    assert share(env, "pacer", belief=Told, planner=Greedy) < 0.5


@pytest.mark.slow
def test_ipinyou_under_the_published_protocol(real_data):
    env = gym.make("BwK-AdLog-v0", path=real_data / "ipinyou/campaign-2997.txt.gz", budget=1969)
    assert bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env), 0, 157).expected_reward > 160


@pytest.mark.slow
def test_an_airline_file_earns_as_the_lagrangian_relaxation_does(real_data):
    published = pd.read_csv(real_data / "airline/published.csv", index_col=0)
    env = gym.make("BwK-Network-v0", path=real_data / "airline/rm_200_4_1.2_8.0.txt")
    result = bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env), episodes=200)
    assert result.reward / 200 > 0.99 * published.rev_LR["rm_200_4_1.2_8.0"]
