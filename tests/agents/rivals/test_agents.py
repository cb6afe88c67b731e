import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.stats import beta

import bwk_gym
from bwk_agents.rivals.offer_posterior import OfferPosterior
from bwk_agents.rivals.posterior import ArmPosterior, LinearPosterior
from tests.helpers import play, share

RIVALS = ["thompson-lp", "dual-descent"]


@pytest.mark.slow
@pytest.mark.parametrize("name", RIVALS)
@pytest.mark.parametrize("env_id", ["BwK-Stochastic-v0", "BwK-LMMP-v0"])
def test_each_earns_nine_tenths_of_the_optimum_untuned(env_id, name):
    assert share(gym.make(env_id), name) > 0.9


@given(st.lists(st.floats(0, 1), min_size=1, max_size=20))
def test_an_arms_posterior_has_its_sample_moments(rewards):
    posterior = ArmPosterior(bwk_gym.Problem(n_arms=2, horizon=9, budget=np.ones(1)))
    for reward in rewards:
        posterior.learn({"request_class": 0}, 1, np.array([reward, 0.5]))
    np.testing.assert_allclose(posterior.means[0], [[1, 0], [np.mean(rewards), 0.5]], atol=1e-12)
    scatter = len(rewards) * np.var(rewards)
    np.testing.assert_allclose(posterior.squares[0, 1], [0.25 + scatter, 0.25], atol=1e-12)


def test_linear_draws_have_the_covariance_of_bayesian_regression():
    rng = np.random.default_rng(0)
    problem = bwk_gym.Problem(n_arms=2, horizon=9, budget=np.ones(1), dim=3, contextual=True)
    posterior, rows = LinearPosterior(problem), rng.normal(size=(1000, 2, 3))
    outcomes = rows[:, 0] @ rng.random((3, 2)) + rng.normal(0, [0.5, 0.2], (1000, 2))
    for context, outcome in zip(rows, outcomes, strict=True):
        posterior.learn({"request_class": 0, "context": context}, 0, outcome)
    obs = {"request_class": 0, "context": np.array([[1.0, 1, 0], [1, 0, 0]])}
    draws = np.array([posterior.draw(obs, 1.0, rng) for _ in range(2000)])
    inverse = np.linalg.inv(np.eye(3) + rows[:, 0].T @ rows[:, 0])
    means = obs["context"] @ inverse @ rows[:, 0].T @ outcomes
    np.testing.assert_allclose(draws.mean(axis=0), means, atol=0.002)
    for outcome, noise in enumerate([0.5, 0.2]):
        expected = noise**2 * obs["context"] @ inverse @ obs["context"].T
        np.testing.assert_allclose(np.cov(draws[..., outcome].T), expected, rtol=0.2)


def test_thompson_lp_follows_the_lp_on_what_is_left():
    env = gym.make("BwK-Stochastic-v0", horizon=400)
    agent = bwk_gym.make_agent("thompson-lp", env, confidence_scale=0)
    _, obs = play(env, agent, env.reset(seed=0)[0], 150)
    agent.act(obs)
    means, pace = agent.posterior.means[0], obs["budget"] / obs["rounds_left"]
    best = linprog(-means[:, 0], np.vstack([means[:, 1:].T, np.ones(10)]), [*pace, 1])
    assert agent.planner.pulls @ means[:, 0] == pytest.approx(-best.fun)


def test_dual_descent_raises_only_the_price_of_what_is_overspent():
    env = gym.make("BwK-Stochastic-v0", horizon=100, n_resources=2, budget=25)
    agent, (obs, _) = bwk_gym.make_agent("dual-descent", env), env.reset(seed=0)
    agent.update(obs, 0, 0.5, {"consumption": [1.0, 0.0]})
    # A step of 0.5/√100, on an excess of three paces, and a pace of a quarter
    np.testing.assert_allclose(agent.prices, [0.05 * 3 / 0.25, 0])


@pytest.mark.parametrize("name", RIVALS)
def test_a_dear_arm_does_not_drain_the_budget_of_a_table(name):
    rng, columns = np.random.default_rng(0), {}
    for arm, chance, cost in ("cheap", 0.7, 2e-5), ("dear", 0.9, 1e-2):
        columns[f"score|{arm}"] = 1.0 * (rng.random(1000) < chance)
        columns[f"cost|{arm}"] = cost * rng.lognormal(0, 0.5, 1000)
    table = pd.DataFrame(columns | {"length": rng.random(1000)})
    named = {"reward": "score|{arm}", "cost": "cost|{arm}", "features": "length"}
    env = gym.make("BwK-Table-v0", path=table, budget_per_request=3e-4, **named)
    result = bwk_gym.rollout(env, bwk_gym.make_agent(name, env))
    assert result.reward > 0.8 * table["score|cheap"].sum()


@pytest.mark.slow
@pytest.mark.parametrize("name", RIVALS)
@pytest.mark.parametrize(
    ("env_id", "episodes", "least"),
    [("BwK-AdLog-v0", 2, 0.9), ("BwK-Pricing-v0", 60, 0.85), ("BwK-Auction-v0", 60, 0.7)],
)
def test_each_learns_to_bid_and_to_make_offers(env_id, episodes, least, name):
    assert share(gym.make(env_id), name, episodes=episodes) > least


def test_an_offers_draws_have_the_moments_of_its_counts():
    env, rng = gym.make("BwK-Auction-v0", instance="identical"), np.random.default_rng(0)
    posterior, (obs, _) = OfferPosterior(env.unwrapped.problem, rng), env.reset(seed=0)
    stakes = np.array([obs["payoff"][1], *obs["cost"][1]])
    for accepted in [1] * 29 + [0] * 69:
        posterior.learn(obs, 1, accepted * stakes)
    chances = np.array([posterior.draw(obs, 1.0, rng)[1] / stakes for _ in range(2000)])
    np.testing.assert_allclose(chances[:, 0], chances[:, 1])
    exact = beta(30, 70)
    assert chances.mean() == pytest.approx(exact.mean(), abs=0.004)
    assert chances.std() == pytest.approx(exact.std(), rel=0.06)


def test_a_bidders_price_starts_at_an_impressions_worth_and_moves_by_factors():
    env = gym.make("BwK-AdLog-v0", path=[[0, 70, 0.02]] * 100, budget=400)
    agent, (obs, _) = bwk_gym.make_agent("dual-descent", env), env.reset(seed=0)
    agent.act(obs)
    agent.update(obs, 20, 0.0, {"consumption": [12.0]})
    # A step of 1/√100, on an excess of two paces of 4
    np.testing.assert_allclose(agent.prices, [0.02 / 4 * np.exp(0.2)], rtol=1e-6)


def test_thompson_lp_needs_no_budget():
    assert share(gym.make("BwK-Linear-v0", instance="random", horizon=3000), "thompson-lp") > 0.9
