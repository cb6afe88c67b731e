"""What BaseAgent does between a caller and `choose`."""

import copy

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import bwk_gym
from bwk_gym.wrappers import FlatView
from tests.helpers import play, refused, small_env
from tests.own_classes import Greedy, Shop


def started(kind, name, **arguments):
    env = gym.make(f"BwK-{kind}-v0", **arguments)
    return env, bwk_gym.make_agent(name, env), env.reset(seed=0)[0]


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("budget", np.array([-np.inf]), "holds NaN or infinity"),
        ("budget", np.ones(2), r"shape \(2,\), not \(1,\); use the agent on the problem"),
        ("budget", "much", "only numbers"),
        ("demand_seen", None, "holds NaN"),
        ("request_class", -1, "give 0 to 0"),
        ("request_class", 0.5, "give 0 to 0"),
        ("action_mask", np.zeros(6, np.int8), "allows no action"),
        ("cost", np.ones(5), "shape"),
    ],
)
def test_a_fault_is_named_even_if_it_comes_after_act(key, value, cause):
    env, agent, obs = started("Auction", "pacer")
    action = agent.act(obs)
    _, reward, _, _, info = env.step(action)
    obs[key] = value
    with refused(f"{key}.*{cause}"):
        agent.act(obs)
    with refused(f"{key}.*{cause}"):
        agent.update(obs, action, reward, info)
    del obs[key]
    with refused(f"lacks '{key}'"):
        agent.act(obs)


@pytest.mark.parametrize(
    "convert",
    [
        lambda value: value.tolist(),
        lambda value: value.astype(np.longdouble),
        lambda value: value.item() if value.ndim < 2 and value.size == 1 else value,
        lambda value: np.repeat(value, 2, axis=-1)[..., ::2] if value.ndim else value,
        lambda value: pd.Series(value) if value.ndim == 1 else value,
    ],
    ids=["lists", "dtype", "numbers", "strided", "pandas"],
)
@pytest.mark.parametrize("kind", ["LMMP", "Pricing"])
def test_observations_built_by_hand_give_the_same_run(kind, convert):
    env, agent, obs = started(kind, "pacer")
    twin = copy.deepcopy(agent)
    for obs, action, reward, info in play(env, agent, obs, 20)[0]:  # noqa: B020
        own = {key: convert(value) for key, value in obs.items()} | {"note": "mine"}
        assert twin.act(own) == action
        twin.update(own, action, reward, info)


def test_a_problem_without_resources_shows_a_budget_of_1_and_takes_an_empty_one():
    _, agent, obs = started("Linear", "pacer")
    assert obs["budget"].tolist() == [1]
    assert agent.act(obs | {"budget": np.empty(0)}) == agent.act(obs)


def test_a_subclass_that_overrides_act_gets_observations_as_they_are():
    class ForVectors(Greedy):
        pass

    class Old(bwk_gym.BaseAgent):
        def act(self, obs):
            return self.choose(obs.size, 1)

        def choose(self, size, arm):
            return arm

    class ByKey(bwk_gym.BaseAgent):
        def act(self, obs):
            return int(obs["budget"][0] > 0)

    env = FlatView(Shop())
    assert bwk_gym.rollout(env, bwk_gym.make_agent(Old, env)).expected_reward == pytest.approx(21)
    for cls in (ForVectors, ByKey):
        with refused("without a FlatView"):
            bwk_gym.rollout(env, bwk_gym.make_agent(cls, env))


def test_a_missing_or_wrong_choice_gets_one_line():
    class Wild(Greedy):
        def choose(self, obs):
            return -1

    env = Shop()
    with refused(r"give it choose\(self, obs\)"):
        bwk_gym.rollout(env, bwk_gym.BaseAgent(env.problem))
    with refused(r"give it act.* and update.* and end_episode"):
        bwk_gym.rollout(env, object())
    with refused(r"Wild.choose\(\) gave -1; return a whole number from 0 to 2"):
        bwk_gym.rollout(env, Wild(env.problem))


@pytest.mark.parametrize("name", ["pacer", "one-phase", "oa-ucb", "amf", "linucb"])
def test_an_agent_that_may_not_skip_takes_its_best_allowed_arm(name):
    arms = {"rewards": [0.1, 0.9, 0.1, 1.0], "costs": [[1.0]] * 4, "horizon": 3000}
    env, agent, obs = started("Stochastic", name, budget=600, **arms)
    for arm in np.arange(560) % 4:
        agent.update(obs, arm, (step := env.step(arm))[1], step[4])
        obs = step[0]
    obs["action_mask"][3:] = 0
    assert {agent.act(obs) for _ in range(20)} == {1}


@pytest.mark.parametrize("name", ["solid", "oam"])
def test_a_testing_agent_settles_on_the_best_allowed_arm(name):
    env, agent, obs = started("Linear", name, features=[np.eye(3)], theta=[0.1, 0.6, 1], noise=0.1)
    for _ in range(300):
        obs["action_mask"][2] = 0
        next_obs, reward, _, _, info = env.step(action := agent.act(obs))
        agent.update(obs, action, reward, info)
        obs = next_obs
    assert agent.pulls[0, 1] > 250
    assert agent.pulls[0, 2] == 0


@pytest.mark.parametrize(("allowed", "bid"), [([2, 5, 90, -1], 5), ([80, 90], 80), ([80, -1], 301)])
def test_a_masked_bid_becomes_the_next_lower_one(allowed, bid):
    _, agent, obs = started("AdLog", "linear-bid", max_bid=300)
    obs["payoff"][:], obs["action_mask"][:] = agent.mean_rate, 0
    obs["action_mask"][allowed] = 1
    assert agent.act(obs) == bid


def test_a_lone_copy_of_clairvoyant_keeps_step_or_says_that_it_cannot():
    env = small_env("BwK-Ratings-v0", horizon=20)
    agent = bwk_gym.make_agent("clairvoyant", env)
    early = copy.deepcopy(agent)
    _, obs = play(env, agent, env.reset(seed=0)[0], 5)
    twin, lost, twin_env = map(copy.deepcopy, (agent, agent, env))
    own, its = (play(*each, obs, 50)[0] for each in ((env, agent), (twin_env, twin)))
    assert [step[1] for step in own] == [step[1] for step in its]
    lost.end_episode()
    for each in (early, lost):
        with refused(r"call agent.attach\(env\)"):
            each.act(env.reset(seed=8)[0])
        assert bwk_gym.rollout(env, each, seed=3).regret == pytest.approx(0, abs=1e-9)
