"""Learning from a cost or a reward alone, and what an agent tells of its beliefs and prices."""

import copy

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import data_equivalence

import bwk_gym
from bwk_agents.pacer.beliefs.blended import ForestBelief
from bwk_agents.pacer.beliefs.gaussian import GaussianBelief
from bwk_gym.support import saving
from bwk_gym.traits import traits_of
from tests.helpers import fitting_pairs, play, refused, small_env

NAMES = ("pacer", "thompson-lp", "dual-descent")
CASES = [(env_id, name, {}) for env_id, name in fitting_pairs() if name in NAMES] + [
    ("BwK-Table-v0", name, {"model": "Ridge"}) for name in NAMES[:2]
]
every_case = pytest.mark.parametrize(("env_id", "name", "arguments"), CASES)
NO_COST = {"consumption": None}
REWARDS, COSTS = np.array([20.0, 60.0]), np.array([0.002, 0.005])


def trained(env_id, name, arguments, share):
    env = small_env(env_id, horizon=60)
    agent = bwk_gym.make_agent(name, env, **arguments)
    bwk_gym.rollout(env, agent, reward_share=share)
    return env, agent


def stacked(observations):
    return {key: np.array([obs[key] for obs in observations]) for key in observations[0]}


def table(has_features, budget=0.0035):
    """Its outcomes are far from 1, so that a slip in the units shows."""
    rng, columns = np.random.default_rng(0), {}
    for arm, reward, cost in zip("ab", REWARDS, COSTS, strict=True):
        columns[f"r_{arm}"] = reward + rng.normal(0, 5, 2000)
        columns[f"c_{arm}"] = cost * rng.uniform(0.8, 1.2, 2000)
    columns |= {"x": rng.random(2000)} if has_features else {}
    named = {"reward": "r_{arm}", "cost": "c_{arm}", "budget_per_request": budget}
    return gym.make("BwK-Table-v0", path=pd.DataFrame(columns), **named)


def taught(name, has_features, reward_every, cost_every):
    """The prediction after 400 pulls of each arm, of which only some showed each half."""
    env = table(has_features, budget=1)
    agent, (obs, _) = bwk_gym.make_agent(name, env), env.reset(seed=0)
    for pull in range(400):
        for arm in range(2):
            next_obs, reward, _, _, info = env.step(arm)
            if pull % reward_every == 0:
                agent.update(obs, arm, reward, info | NO_COST)
            if pull % cost_every == 0:
                agent.update(obs, arm, None, info)
            obs = next_obs
    assert agent.rounds == 800 // cost_every
    return traits_of(agent).predict(obs)


@pytest.mark.slow
@pytest.mark.parametrize("has_features", [False, True])
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("reward_every", "cost_every"), [(10, 1), (1, 10)])
def test_each_half_has_its_own_mean_and_its_own_doubt(name, has_features, reward_every, cost_every):
    means, variances, counts = taught(name, has_features, reward_every, cost_every)
    np.testing.assert_allclose(means, np.column_stack([REWARDS, COSTS]), rtol=0.15)
    _, full_variances, full_counts = taught(name, has_features, 1, 1)
    growth = variances / counts[:, None] / (full_variances / full_counts[:, None])
    scarce = int(cost_every > 1)
    assert (growth[:, scarce] > 5).all()
    np.testing.assert_allclose(growth[:, 1 - scarce], 1, rtol=0.2)
    textbook = 5 / np.sqrt(400 / reward_every)
    assert (abs(np.log(np.sqrt(variances[:, 0] / counts) / textbook)) < np.log(2.5)).all()


@pytest.mark.slow
@every_case
def test_two_halves_teach_what_the_whole_does(env_id, name, arguments):
    env = small_env(env_id, horizon=60)
    whole, halved = (bwk_gym.make_agent(name, env, **arguments) for _ in range(2))
    steps, obs = play(env, bwk_gym.make_agent("random", env), env.reset(seed=0)[0], 150)
    steps = [step for step in steps if not step[3].get("overdraft")]  # These show no reward.
    for seen, action, reward, info in steps:
        whole.update(seen, action, reward, info)
        halved.update(seen, action, None, info)
        halved.update(seen, action, reward, info | NO_COST)
    assert halved.rounds == whole.rounds == len(steps)
    (means, variances, counts), found = (traits_of(each).predict(obs) for each in (whole, halved))
    # Trees are split on all their outcomes together, so each half grows other trees.
    has_trees = isinstance(getattr(whole, "beliefs", None), ForestBelief)
    errors = np.sqrt(variances / counts[:, None])
    assert (abs(found.means - means) <= (errors.max(axis=0) if has_trees else 0.05 * errors)).all()


@pytest.mark.slow
@every_case
def test_an_agent_that_has_learnt_apart_is_saved_whole(env_id, name, arguments, tmp_path):
    env, agent = trained(env_id, name, arguments, 0.3)
    agent.save(tmp_path / "agent")
    agents = agent, bwk_gym.load_agent(tmp_path / "agent")
    results = [bwk_gym.rollout(env, each, 1, reward_share=0.5, reward_delay=3) for each in agents]
    assert results[0].reward == results[1].reward
    assert data_equivalence(*(saving.snapshot(each) for each in agents))


@pytest.mark.slow
@every_case
@pytest.mark.parametrize("share", [1, 0.3])
def test_a_batch_is_predicted_as_its_rows_are_and_changes_nothing(env_id, name, arguments, share):
    env, agent = trained(env_id, name, arguments, share)
    twin = trained(env_id, name, arguments, share)[1]
    steps, _ = play(env, bwk_gym.make_agent("random", env), env.reset(seed=1)[0], 7)
    seen = [step[0] | {"budget": steps[0][0]["budget"]} for step in steps]
    traits = traits_of(agent)
    rows, batch = [traits.predict(obs) for obs in seen], traits.predict(stacked(seen))
    for found, expected in zip(batch, zip(*rows, strict=True), strict=True):
        np.testing.assert_allclose(found, np.concatenate(expected), rtol=1e-8, atol=1e-12)
    assert batch.means.shape == (7 * agent.problem.n_arms, 1 + agent.problem.n_resources)
    assert batch.variances.min() >= 0 < batch.counts.min()
    for handed_out in (*batch, *rows[-1], traits.shadow_prices()):
        if handed_out is not None:
            handed_out[...] = np.nan
    for each in (agent, twin):
        bwk_gym.rollout(env, each, 2)
    assert data_equivalence(saving.snapshot(agent), saving.snapshot(twin), exact=True)


def test_a_long_batch_is_predicted_to_its_end():
    env, agent = trained("BwK-Table-v0", "pacer", {}, 1)
    seen = [env.reset(seed=seed)[0] for seed in range(3)]
    predict = traits_of(agent).predict
    long, short = (predict(stacked(seen * times)).means for times in (1000, 1))
    np.testing.assert_array_equal(long, np.tile(short, (1000, 1)))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("share", [1, 0.1])
def test_the_shadow_price_is_what_the_dearer_arm_adds_for_its_money(name, share):
    env = table(has_features=True)
    agent, (obs, _), rng = (
        bwk_gym.make_agent(name, env),
        env.reset(seed=0),
        np.random.default_rng(0),
    )
    for _ in range(1500):
        next_obs, reward, _, _, info = env.step(action := agent.act(obs))
        agent.update(obs, action, reward if rng.random() < share else None, info)
        obs = next_obs
    # The budget binds between skipping and the second arm, which pays more for its money.
    assert traits_of(agent).shadow_prices() == pytest.approx([REWARDS[1] / COSTS[1]], rel=0.2)


@pytest.mark.parametrize("name", NAMES)
def test_bad_halves_are_refused_and_leave_no_trace(name):
    env = small_env("BwK-Stochastic-v0")
    agent, (obs, _) = bwk_gym.make_agent(name, env), env.reset(seed=0)
    before, cost = copy.deepcopy(saving.snapshot(agent)), env.step(0)[4]["consumption"]
    for reward, consumption in (
        (np.nan, None),
        (None, cost * np.nan),
        (None, None),
        (np.nan, cost),
    ):
        with refused("^update"):
            agent.update(obs, 0, reward, {"consumption": consumption})
    assert data_equivalence(saving.snapshot(agent), before, exact=True)


def test_a_belief_of_ones_own_is_never_given_a_half():
    class Own(GaussianBelief):
        pass

    env = small_env("BwK-Stochastic-v0")
    agent, (obs, _) = bwk_gym.make_agent("pacer", env, belief=Own), env.reset(seed=0)
    assert not traits_of(agent).learns_apart
    with refused("does not learn from a reward or a cost alone"):
        agent.update(obs, 0, None, env.step(0)[4])


@pytest.mark.parametrize("has_features", [False, True])
def test_a_change_of_price_is_noticed_from_costs_and_spares_the_rewards(has_features):
    env = table(has_features, budget=1)
    agent, (obs, _) = bwk_gym.make_agent("pacer", env), env.reset(seed=0)
    for pull in range(660):
        next_obs, reward, _, _, info = env.step(pull % 2)
        if pull >= 600:
            reward, info = None, info | {"consumption": info["consumption"] / (1 + pull % 2)}
        agent.update(obs, pull % 2, reward, info)
        obs = next_obs
    means, variances, counts = traits_of(agent).predict(obs)
    assert means[1] == pytest.approx([REWARDS[1], COSTS[1] / 2], rel=0.1)
    assert variances[1, 0] / counts[1] < 2 * 5**2 / 300


@pytest.mark.parametrize("name", NAMES)
def test_a_target_is_priced_in_what_is_minimised(name):
    arms = {"rewards": [30, 60], "costs": [2, 10], "max_reward": 100, "max_cost": 20}
    goal = {"targets": [bwk_gym.Target("reward", at_least=40)], "minimise": 0}
    env = gym.make("BwK-Stochastic-v0", horizon=4000, **arms, **goal)
    play(env, agent := bwk_gym.make_agent(name, env), env.reset(seed=0)[0], 3000)
    assert traits_of(agent).shadow_prices() == pytest.approx([0, (10 - 2) / (60 - 30)], rel=0.25)
