import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.linear_model import LogisticRegression

import bwk_gym
from bwk_agents.pacer import Estimate
from bwk_agents.pacer.optimism import Round, deviations, hopeful_outcomes
from tests.helpers import ENV_IDS, play, small_env


def taught(env, belief, rounds):
    """A belief that has watched random play, the steps that it saw, and a further observation."""
    steps, obs = play(env, bwk_gym.make_agent("random", env), env.reset(seed=0)[0], rounds)
    agent = bwk_gym.make_agent("pacer", env, belief=belief)
    for step in steps:
        agent.update(*step)
    return agent.beliefs, [s for s in steps if s[1] < env.unwrapped.problem.n_arms], obs


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_gaussian_belief_learns_means_and_noise_in_any_unit(unit):
    def outcomes(rng, arm, n):
        return unit * rng.uniform(0.4 - 0.3 * arm, 0.5, n), np.full((n, 1), 0.5)

    rewards = unit * np.array([0.45, 0.3])
    env = gym.make(
        "BwK-Stochastic-v0", rewards=rewards, costs=[0.5, 0.5], outcomes=outcomes, budget=1e4
    )
    belief, _, obs = taught(env, "gaussian", 6000)
    means, variances, _ = belief.estimate(obs)
    np.testing.assert_allclose(means[:, 0], rewards, rtol=0.03)
    np.testing.assert_allclose(variances[:, 0] ** 0.5, unit * np.array([0.1, 0.4]) / 12**0.5, 0.06)


def test_the_linear_belief_is_least_squares_with_the_true_noise():
    env = gym.make("BwK-LMMP-v0", n_classes=1, budget=1e6, reward_noise=0.3)
    belief, steps, obs = taught(env, "linear", 3000)
    features = np.array([seen["context"][arm] for seen, arm, _, _ in steps])
    outcomes = np.array([[reward, *info["consumption"]] for _, _, reward, info in steps])
    means, variances, counts = belief.estimate(obs)
    contexts = obs["context"]
    np.testing.assert_allclose(means, contexts @ np.linalg.lstsq(features, outcomes)[0], atol=2e-3)
    leverages = (contexts @ np.linalg.inv(features.T @ features) * contexts).sum(axis=1)
    np.testing.assert_allclose(counts, 1 / leverages, rtol=0.01)
    assert variances[0, 0] ** 0.5 == pytest.approx(0.3, rel=0.05)


def test_stated_costs_are_used_as_they_are():
    belief, _, obs = taught(gym.make("BwK-Ratings-v0"), "linear", 20)
    means, variances, _ = belief.estimate(obs)
    np.testing.assert_array_equal(means[:, 1:], obs["cost"])
    assert not variances[:, 1:].any()


def test_the_beta_belief_is_the_conjugate_posterior():
    belief, steps, obs = taught(gym.make("BwK-Auction-v0", budget=200), "beta", 300)
    means, _, counts = belief.estimate(obs)
    for arm in range(5):
        wins = [info["converted"] for _, action, _, info in steps if action == arm]
        assert counts[arm] == len(wins) + 2
        assert means[arm, 1] / (arm + 1) == pytest.approx((sum(wins) + 1) / (len(wins) + 2))


def test_the_logistic_belief_agrees_with_scikit_learn_between_its_refits():
    env = gym.make("BwK-Pricing-v0", budget=24)
    belief, steps, obs = taught(env, "logistic", 2000)
    assert belief.fitted < len(steps)
    known = env.unwrapped.problem.structure

    def features(contexts):
        standard = (contexts - known.feature_means) / known.feature_spreads
        return np.column_stack([np.ones(len(contexts)), standard])

    model = LogisticRegression(fit_intercept=False, tol=1e-8).fit(
        features(np.array([seen["context"][arm] for seen, arm, _, _ in steps])),
        [info["converted"] for *_, info in steps],
    )
    chances = model.predict_proba(features(obs["context"]))[:, 1]
    np.testing.assert_allclose(belief.estimate(obs).means[:, 1], chances, atol=2e-3)


def test_the_market_belief_recovers_prices_that_losses_hide():
    prices = stats.geom(0.1)
    log = np.column_stack([np.zeros(6000), prices.rvs(6000, random_state=0), np.full(6000, 0.5)])
    env = gym.make("BwK-AdLog-v0", path=log, max_bid=30, budget=1e6)
    belief, _, obs = taught(env, "market", 5000)
    means, bids = belief.estimate(obs).means, np.arange(26)
    np.testing.assert_allclose(means[:26, 0], 0.5 * prices.cdf(bids), atol=0.015)
    np.testing.assert_allclose(means[:26, 1], np.cumsum(bids * prices.pmf(bids)), atol=0.5)


@given(st.integers(0, 10**6))
def test_no_point_of_the_ellipsoid_is_more_hopeful(seed):
    rng = np.random.default_rng(seed)
    means, variances, prices = 10 + rng.random((1, 4)), rng.random((1, 4)), rng.random(3)
    counts = np.array([9.0])
    hopeful = np.zeros((1, 4))
    now = Round(np.ones(3), np.ones(2, np.int8), hopeful, np.eye(2, 6), 1.0, False, False, 0.0)
    hopeful_outcomes(Estimate(means, variances, counts), now, prices, 1.0, 1000.0, 1.0)
    axes = deviations(counts, 1000.0, 1.0) * np.sqrt(variances / counts)
    directions = rng.standard_normal((2000, 4))
    surface = means + axes * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    assert np.linalg.norm((hopeful - means) / axes) == pytest.approx(1)
    assert (surface @ [1, *-prices]).max() <= hopeful[0] @ [1, *-prices]


def after_pulls(outcomes, left=100.0):
    """The Gaussian belief's means, when each arm has given its list of (reward, cost)."""
    env = gym.make("BwK-Stochastic-v0", n_arms=len(outcomes), n_resources=1)
    obs, belief = env.reset(seed=0)[0], bwk_gym.make_agent("pacer", env).beliefs
    for arm, seen in enumerate(outcomes):
        for outcome in seen:
            belief.learn(obs, arm, np.array(outcome, float))
    return belief.estimate(obs | {"budget": np.array([left])}).means


def test_an_untried_arm_is_expected_to_be_about_as_rare_as_the_others():
    common = after_pulls([[(1, 1), (0, 0)] * 500, []])
    rare = after_pulls([[(1, 1)] * 10 + [(0, 0)] * 990, []])
    np.testing.assert_allclose(common[1], [0.5, 0])
    np.testing.assert_allclose(rare[1], 2 * 11 / 1002)
    np.testing.assert_allclose(rare[0], 0.01, rtol=0.1)


def test_a_few_free_pulls_do_not_prove_that_a_rare_cost_never_comes():
    outcomes = [[(1, 1)] * 10 + [(1, 0)] * 990, [(1, 0)] * 20]
    assert 0.005 < after_pulls(outcomes)[1, 1] < 0.02
    assert after_pulls(outcomes, left=0.0)[1, 1] == 0


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_batch_is_estimated_as_its_requests_are_one_by_one(env_id):
    belief, steps, _ = taught(small_env(env_id), None, 60)
    requests = [obs for obs, *_ in steps[-7:]]
    each = [[part.copy() for part in belief.estimate(obs)] for obs in requests]
    batch = {key: np.stack([obs[key] for obs in requests]) for key in requests[0]}
    for together, alone in zip(belief.estimates(batch), zip(*each, strict=True), strict=True):
        np.testing.assert_allclose(together, np.concatenate(alone), rtol=1e-9, atol=1e-12)
