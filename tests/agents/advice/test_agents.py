import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bwk_gym
from bwk_agents.advice.oa_ucb import project
from bwk_gym.agent import agent_names, unmet_need
from tests.helpers import play, share

SERIES = np.random.default_rng(0).uniform(0, 8, 600) * (np.arange(600) % 10 > 0)


def make(**arguments):
    return gym.make("BwK-Advice-v0", **arguments)


def by_sorting(point):
    if point.clip(0).sum() <= 1:
        return point.clip(0)
    thresholds = (np.sort(point)[::-1].cumsum() - 1) / np.arange(1, len(point) + 1)
    return (point - thresholds.max()).clip(0)


@given(st.lists(st.floats(-3, 3), min_size=1, max_size=8))
def test_the_projection_is_the_nearest_point(point):
    point = np.array(point)
    project(nearest := point.copy())
    np.testing.assert_allclose(nearest, by_sorting(point), atol=1e-12)
    corners = np.vstack([np.eye(len(point)), np.zeros(len(point))])
    assert ((corners - nearest) @ (point - nearest) <= 1e-9).all()


def test_oa_ucb_matches_a_literal_transcription():
    T, K, d, B, scale = 600, 4, 3, 500, 0.1
    env = make(demand=SERIES, n_arms=K, budget=B)
    agent = bwk_gym.make_agent("oa-ucb", env, confidence_scale=scale)
    steps, _ = play(env, agent, env.reset(seed=0)[0], 300)
    M = (SERIES.max() + SERIES.max() ** 2 / (B / T)) * np.sqrt(d)
    mu, sums, counts = np.full(d, 1 / d), np.zeros((K, 1 + d)), np.zeros((K, 1))
    for t, (obs, action, reward, info) in enumerate(steps, 1):
        Q, q, n = obs["demand_forecast"].item(), info["demand"], counts.clip(1)
        radius = scale * (np.sqrt(2 * sums / n * np.log(T) / n) + 4 * np.log(T) / n)
        ucb = np.append((sums / n + radius).clip(0, 1)[:, 0], 0)
        lcb = np.vstack([(sums / n - radius).clip(0)[:, 1:], np.zeros(d)])
        assert action == (ucb - Q / B * lcb @ mu).argmax()
        mu = by_sorting(mu - np.sqrt(2 / t) / M * q * (1 - Q / B * lcb[action]))
        if action < K and q > 0:
            sums[action] += np.append(reward, info["consumption"]) / q
            counts[action] += 1
    np.testing.assert_allclose(agent.resource_weights, mu)


def test_with_advice_and_tight_bounds_oa_ucb_escapes_the_lower_bound():
    for demand in ("b1-low", "b1-high"):
        env = make(demand=demand, horizon=6400, forecaster="perfect")
        agent = bwk_gym.make_agent("oa-ucb", env, confidence_scale=0.01)
        assert bwk_gym.rollout(env, agent).regret < 6400 / 32


@pytest.mark.parametrize("window", [None, 25])
def test_sw_ucb_remembers_exactly_its_window(window):
    env = make(demand=SERIES, budget=1e4)
    agent = bwk_gym.make_agent("sw-ucb", env, window=window)
    steps, _ = play(env, agent, env.reset(seed=0)[0], 600 if window is None else 200)
    variation = abs(np.diff(SERIES)).sum() / SERIES.max()
    window = window or int(np.ceil((10 * np.log(360 * 600**3) * (600 / variation) ** 2) ** (1 / 3)))
    actions, rewards = np.array([step[1:3] for step in steps[-window:]]).T
    np.testing.assert_array_equal(
        agent.bounds.counts, np.bincount(actions.astype(int), minlength=11)[:10]
    )
    assert agent.bounds.sums[:, 0].sum() == pytest.approx(rewards.sum())


@pytest.mark.parametrize(
    "name", [a for a in agent_names() if not unmet_need(a, make().unwrapped.problem)]
)
def test_the_unit_of_demand_does_not_matter(name):
    small, large = (
        share(make(demand=unit * SERIES, budget=unit * 600), name) for unit in (1, 10_000)
    )
    assert large == pytest.approx(small, rel=1e-6)
