import gymnasium as gym
import numpy as np
import pytest

from bwk_gym.wrappers import FlatView, SafetyCost
from tests.helpers import refused


def play(env, action):
    infos, done = [env.reset(seed=0)[1]], False
    while not done:
        *_, done, _, info = env.step(action)
        infos.append(info)
    assert all(info.keys() == infos[0].keys() for info in infos)
    return infos


@pytest.mark.parametrize("resource", [None, 1, "resource 1"])
def test_the_costs_of_an_episode_add_up_to_what_it_used(resource):
    env = SafetyCost(FlatView(gym.make("BwK-LMMP-v0", horizon=50, budget=[40, 60, 80])), resource)
    infos = play(env, 0)
    used = sum(info["consumption"] for info in infos)
    wanted, limit = (max(used / [40, 60, 80]), 1) if resource is None else (used[1], 60)
    assert sum(info["cost"] for info in infos) == pytest.approx(wanted)
    assert env.cost_limit == limit


@pytest.mark.parametrize("resource", [None, 0])
def test_an_overdraft_breaks_the_limit(resource):
    env = SafetyCost(gym.make("BwK-LMMP-v0", budget=3), resource)
    infos = play(env, 0)
    assert [info["overdraft"] for info in infos] == [False] * (len(infos) - 1) + [True]
    assert sum(info["cost"] for info in infos) == pytest.approx(1.1 * env.cost_limit)


def test_the_limit_is_each_episodes_own_budget():
    env = SafetyCost(gym.make("BwK-Auction-v0"))
    for seed in range(3):
        assert np.array_equal(env.reset(seed=seed)[0]["budget"], [env.cost_limit])


def test_bad_arguments_are_refused():
    with refused("this one has none"):
        SafetyCost(gym.make("BwK-Linear-v0"))
    for resource in (3, -1, "fuel"):
        with refused("resource"):
            SafetyCost(gym.make("BwK-LMMP-v0"), resource)


def test_the_limit_counts_the_refills():
    env = SafetyCost(gym.make("BwK-LMMP-v0", horizon=101, budget=2, refill=0.5), 0)
    assert env.cost_limit == 52


@pytest.mark.parametrize("resource", [None, 0])
def test_each_overdraft_costs_something_where_the_episode_goes_on(resource):
    arms = {"rewards": [1, 1], "costs": [[1, 1], [0.125, 0.125]], "outcomes": "constant"}
    env = SafetyCost(gym.make("BwK-Stochastic-v0", **arms, budget=1.5, overdraft="skip"), resource)
    env.reset(seed=0)
    costs = [env.step(arm)[4]["cost"] / env.cost_limit for arm in (0, 0, 0, 1, 0, 2)]
    assert costs == pytest.approx([2 / 3, 1 / 3 + 0.1, 0.1, 1 / 12, 0.1, 0])
