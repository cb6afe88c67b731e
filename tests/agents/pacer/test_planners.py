import functools

import gymnasium as gym
import numpy as np
import pytest

import bwk_gym
from bwk_agents.pacer.beliefs.beta import BetaBelief
from bwk_agents.pacer.planners.decomposition import resource_values
from tests.helpers import play, share


def exact_value(fares, usage, probs, capacities):
    @functools.cache
    def value(period, left):
        if period == len(probs):
            return 0.0
        stay = value(period + 1, left)
        total = stay
        for fare, uses, chance in zip(fares, usage, probs[period], strict=True):
            if min(after := tuple(np.subtract(left, uses))) >= 0:
                total += chance * max(fare + value(period + 1, after) - stay, 0)
        return total

    return value(0, tuple(capacities))


def test_on_one_resource_the_decomposition_is_the_exact_programme():
    rng = np.random.default_rng(0)
    fares, usage = np.array([10.0, 25, 31]), np.array([[1.0], [2], [3]])
    probs = rng.dirichlet(np.ones(4), 20)[:, :3].copy()
    values = resource_values(fares, usage, probs, np.array([9.0]))
    assert values[0, 0, 9] == pytest.approx(exact_value(fares, usage, probs, [9]))


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 0.37])
def test_on_a_small_network_it_earns_nearly_the_exact_optimum(unit):
    fares = np.array([10, 12, 9, 60, 45, 100])
    usage = np.vstack([np.eye(3), [1, 1, 0], [0, 1, 1], [1, 1, 1]])
    probs = np.repeat([[0.3, 0.3, 0.3, 0, 0, 0], [0, 0, 0, 0.15, 0.15, 0.1]], 12, axis=0)
    network = {"fares": fares, "usage": unit * usage, "arrival_probs": probs}
    env = gym.make("BwK-Network-v0", budget=unit * np.array([5, 6, 5]), **network)
    result = bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env), episodes=1500)
    assert result.reward / 1500 == pytest.approx(exact_value(fares, usage, probs, [5, 6, 5]), 0.025)


def test_uneven_uses_and_large_capacities_are_planned_on_a_grid():
    probs = np.repeat([[0.9, 0], [0.3, 0.4]], 400, axis=0)
    network = {"fares": [10, 40], "usage": [[1.0], [2**0.5]], "arrival_probs": probs}
    assert share(gym.make("BwK-Network-v0", budget=400, **network), "pacer", episodes=10) > 0.97


def test_prices_settle_at_the_duals_of_the_lp():
    arms = {"rewards": [0.9, 0.5, 0.6], "costs": [[1, 0.8], [0.1, 0.9], [0.9, 0.1]]}
    env = gym.make("BwK-Stochastic-v0", outcomes="constant", **arms)
    agent = bwk_gym.make_agent("pacer", env, planner="prices")
    play(env, agent, env.reset(seed=0)[0], 5000)
    duals = np.linalg.solve(arms["costs"][1:], arms["rewards"][1:])
    assert duals @ arms["costs"][0] > 0.9
    np.testing.assert_allclose(agent.plans.duals[0], duals, rtol=0.02)


@pytest.mark.parametrize("late", [False, True])
def test_the_dynamic_planner_learns_the_true_values(late):
    probs = [[0.45, 0.45, 0.1, 0, 0, 0]] * 18 + [[0, 0, 0, 0.2, 0.4, 0.4]] * 6 if late else None
    env = gym.make("BwK-Auction-v0", context_probs=probs)

    class Told(BetaBelief):
        def chances(self, obs):
            return obs["cost"][..., 0] / 6, np.full(5, 1e9)

    agent = bwk_gym.make_agent("pacer", env, belief=Told)
    bwk_gym.rollout(env, agent, episodes=100)
    truth = env.unwrapped.optimal_policy().values
    np.testing.assert_allclose(agent.plans.values[[0, 18], -1], truth[[0, 18], -1], rtol=0.07)


def test_a_budget_above_the_announced_one_is_planned_for():
    env = gym.make("BwK-Pricing-v0")
    agent = bwk_gym.make_agent("pacer", env)
    bwk_gym.rollout(env, agent, episodes=20)
    steps, _ = play(env, agent, env.reset(options={"budget": 20})[0], 24)
    assert agent.plans.values.shape[1] == 21
    assert np.mean([action for _, action, _, _ in steps]) < 2


def test_a_budget_too_large_for_the_programme_is_priced():
    env = gym.make("BwK-Auction-v0", horizon=2000, budget=300)
    assert type(bwk_gym.make_agent("pacer", env).plans).__name__ == "PricePlanner"
    assert share(env, "pacer", episodes=2) > 0.9


@pytest.mark.parametrize(("payment", "least"), [("second", 0.85), ("first", 0.55)])
def test_the_first_bids_do_not_drain_a_tight_budget(payment, least):
    env = gym.make("BwK-AdLog-v0", budget=600, payment=payment)
    _, obs = play(env, bwk_gym.make_agent("pacer", env), env.reset(seed=0)[0], 100)
    assert obs["budget"][0] > 600 / 2
    assert share(env, "pacer") > least
