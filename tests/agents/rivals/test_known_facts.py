"""The rivals use every fact of a problem that Pacer uses."""

import gymnasium as gym
import numpy as np
import pytest

import bwk_gym
from bwk_gym.envs import BudgetEnv, Mixture, Requests
from bwk_gym.solvers import solve_lp
from tests.helpers import play, share

RIVALS = ["thompson-lp", "dual-descent"]


class Workshop(BudgetEnv):
    """Two arms sell from the stock, and the third makes more."""

    rewards, costs = np.array([0.9, 0.5, 0.05]), np.array([0.8, 0.6, -0.7])

    def __init__(self, budget):
        super().__init__(bwk_gym.Problem(n_arms=3, horizon=5000, budget=budget))
        self.plan = solve_lp(
            self.rewards, np.vstack([self.costs, np.ones(3)]), np.array([budget / 5000, 1])
        )

    def draw(self, rng, n):
        means = np.tile(self.rewards, (n, 1))
        costs = np.sign(self.costs) * (rng.random((n, 3)) < abs(self.costs))
        rewards = 1.0 * (rng.random((n, 3)) < means)
        return Requests(np.zeros(n, int), np.ones((n, 3, 1)), means, rewards, costs[..., None])

    def optimum(self):
        return 5000 * self.plan.value

    def optimal_policy(self):
        return Mixture(self.plan.x, True)


@pytest.mark.slow
@pytest.mark.parametrize("name", RIVALS)
@pytest.mark.parametrize("budget", [10, 500])
def test_each_lives_on_stock_that_arms_give_back(name, budget):
    assert share(Workshop(budget), name) > 0.93


@pytest.mark.slow
@pytest.mark.parametrize("name", RIVALS)
def test_each_waits_for_deliveries(name):
    env = gym.make("BwK-LMMP-v0", budget=100, restock={1000: 150, 3000: 250})
    assert share(env, name) > 0.85


@pytest.mark.parametrize("name", RIVALS)
def test_each_paces_by_the_forecast(name):
    env = gym.make("BwK-Advice-v0", horizon=500)
    agent = bwk_gym.make_agent(name, env)
    _, obs = play(env, agent, env.reset(seed=0)[0], 100)
    paces = []
    for factor in (1, 3):
        agent.act(shown := obs | {"demand_forecast": factor * obs["demand_forecast"]})
        paces.append(agent.pace(shown))
    assert (paces[1] < 0.9 * paces[0]).all()


def test_thompson_lp_learns_one_theta_from_all_contexts():
    env = gym.make("BwK-Linear-v0", instance="random", horizon=200)
    agent = bwk_gym.make_agent("thompson-lp", env)
    bwk_gym.rollout(env, agent)
    assert env.unwrapped.problem.n_classes > 1
    assert [ridge.count for ridge in agent.posterior.ridges] == [200]


def test_thompson_lp_keeps_seats_for_the_dear_fares_to_come():
    assert share(gym.make("BwK-Network-v0"), "thompson-lp", episodes=10) > 0.8
