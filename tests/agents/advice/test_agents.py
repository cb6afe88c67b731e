import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bwk_gym
from bwk_agents.advice.oa_ucb import project
from bwk_gym.agent import agent_names, unmet_need
from bwk_gym.support import saving
from tests.helpers import play, share

BASELINES = ["one-phase", "two-phase", "ucb-lp", "primal-dual", "sw-ucb"]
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


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "escapes"), [(1.0, False), (0.01, True)])
def test_at_10_000_rounds_perfect_advice_escapes_b1_only_with_tight_bounds(scale, escapes):
    regrets = []
    for demand in ("b1-low", "b1-high"):
        env = make(demand=demand, horizon=10_000, forecaster="perfect")
        agent = bwk_gym.make_agent("oa-ucb", env, confidence_scale=scale)
        regrets.append(bwk_gym.rollout(env, agent).regret)
    assert (max(regrets) < 10_000 / 32) == escapes


@pytest.mark.slow
@pytest.mark.parametrize("instance_seed", range(2))
def test_on_a_tight_budget_oa_ucb_trails_default_ucb_lp_and_is_near_its_published_form(
    instance_seed,
):
    env = make(budget=10_000, instance_seed=instance_seed)
    oa_ucb = share(env, "oa-ucb")
    assert share(env, "ucb-lp") > oa_ucb + 0.02
    assert share(env, "ucb-lp", radius="bernstein") == pytest.approx(oa_ucb, abs=0.05)


@pytest.mark.parametrize("name", BASELINES[:-1])
def test_a_baseline_with_its_radius_has_the_bounds_of_oa_ucb(name):
    env = make(demand=SERIES, n_arms=3, budget=1e4)
    baseline = bwk_gym.make_agent(name, env, radius="bernstein", confidence_scale=0.2)
    oa_ucb = bwk_gym.make_agent("oa-ucb", env, confidence_scale=0.2)
    for step in play(env, baseline, env.reset(seed=0)[0], 200)[0]:
        oa_ucb.update(*step)
    assert oa_ucb.bounds.optimistic[:, 1:].any()
    np.testing.assert_allclose(baseline.bounds.optimistic / SERIES.max(), oa_ucb.bounds.optimistic)


@pytest.mark.parametrize("name", BASELINES)
def test_one_peak_of_demand_does_not_handicap_a_baseline(name):
    """The peak comes last, so all that it changes is the bound on demand that agents are told."""
    steady, peaked = np.ones(1500), np.append(np.ones(1499), 3)
    arms = {"rewards": [0.9, 0.5, 0.1], "costs": [[0.9], [0.2], [0.8]], "budget": 500}
    # The step of primal-dual follows that bound, as the step of oa-ucb does. This undoes it.
    epsilon = np.sqrt(np.log(2) / 500)
    undone = ((1 + epsilon) ** 3 - 1) / (3**0.5 * epsilon)
    step = {"step_scale": undone} if name == "primal-dual" else {}
    expected = share(make(demand=steady, **arms), name, confidence_scale=0.1)
    earned = share(make(demand=peaked, **arms), name, confidence_scale=0.1, **step)
    assert earned == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("name", BASELINES)
def test_a_saved_baseline_keeps_the_units_that_it_learnt_in(name, tmp_path):
    env = make(demand=SERIES, budget=1e4)
    agent = bwk_gym.make_agent(name, env, **({"window": 50} if name == "sw-ucb" else {}))
    _, obs = play(env, agent, env.reset(seed=0)[0], 20)
    agent.save(tmp_path / "new")
    record = saving.read_archive(tmp_path / "new")
    record["state"].pop("total_loads", None)
    del record["state"]["rescales"]  # As a release that counted whole rounds wrote it
    saving.write_archive(tmp_path / "old", record)
    for file, counted in (("new", SERIES.max() / 2), ("old", 1)):
        loaded = bwk_gym.load_agent(tmp_path / file)
        loaded.update(obs, 0, 1.0, {"consumption": np.zeros(3), "demand": 2.0})
        assert loaded.bounds.sums[0, 0] - agent.bounds.sums[0, 0] == pytest.approx(counted)


def test_at_its_defaults_sw_ucb_learns_costs_and_beats_random():
    env = make(budget=10_000)
    agent = bwk_gym.make_agent("sw-ucb", env)
    result = bwk_gym.rollout(env, agent)
    assert agent.bounds.optimistic[:, 1:].any()
    assert result.expected_reward / result.optimum > share(env, "random") + 0.1


def test_given_the_true_variation_sw_ucb_remembers_too_little_to_learn_costs():
    env = make(budget=10_000)
    env.reset(seed=0)
    demand = np.diff(env.unwrapped.demand_curve(np.arange(1, 10_001)))
    variation = abs(np.diff(demand)).sum() / env.unwrapped.problem.most_demand
    agent = bwk_gym.make_agent("sw-ucb", env, variation=variation)
    steps, _ = play(env, agent, env.reset(seed=0)[0], 2000)
    assert agent.bounds.counts.sum() == 43
    assert not agent.bounds.optimistic[:, 1:].any()
    assert np.bincount([step[1] for step in steps], minlength=10).min() > 100


@pytest.mark.parametrize(("window", "remembered"), [(None, 600), (25, 25)])
def test_sw_ucb_remembers_exactly_its_window(window, remembered):
    env = make(demand=SERIES, budget=1e4)
    agent = bwk_gym.make_agent("sw-ucb", env, window=window)
    steps, obs = play(env, agent, env.reset(seed=0)[0], 600)
    variation = abs(np.diff(SERIES)).sum() / SERIES.max()
    window = window or int(np.ceil((10 * np.log(360 * 600**3) * (600 / variation) ** 2) ** (1 / 3)))
    assert agent.expected_load(obs) == pytest.approx(SERIES[-window:].mean() / SERIES.max())
    actions, rewards = np.array(
        [(a, r / info["demand"]) for _, a, r, info in steps[-remembered:] if info["demand"]]
    ).T
    np.testing.assert_array_equal(
        agent.bounds.counts, np.bincount(actions.astype(int), minlength=11)[:10]
    )
    assert agent.bounds.sums[:, 0].sum() == pytest.approx(rewards.sum() * SERIES.max())


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [a for a in agent_names() if not unmet_need(a, make().unwrapped.problem)]
)
def test_the_unit_of_demand_does_not_matter(name):
    small, large = (
        share(make(demand=unit * SERIES, budget=unit * 600), name) for unit in (1, 10_000)
    )
    assert large == pytest.approx(small, rel=1e-6)
