import copy

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linprog

import bwk_gym
from tests.helpers import play, share

NAMES = ["two-phase", "one-phase", "ucb-lp", "primal-dual", "oa-ucb", "sw-ucb"]


def make(**arguments):
    return gym.make("BwK-Stochastic-v0", **arguments)


def hoeffding_bounds(steps, n_arms, width):
    """Lower and upper bounds of Section 3.4, from the whole history."""
    lower, upper = np.zeros((n_arms, 4)), np.ones((n_arms, 4))
    for arm in range(n_arms):
        if seen := [[r, *info["consumption"]] for _, a, r, info in steps if a == arm]:
            mean, radius = np.mean(seen, axis=0), width / len(seen) ** 0.5
            lower[arm], upper[arm] = (mean - radius).clip(0, 1), (mean + radius).clip(0, 1)
    return lower, upper


def with_time(costs):
    return np.vstack([costs.T, np.ones(len(costs))])


@pytest.mark.parametrize("name", ["one-phase", "ucb-lp"])
def test_each_round_draws_from_a_solution_of_the_papers_lp(name):
    env = make(n_arms=4, horizon=400, outcomes="uniform")
    agent = bwk_gym.make_agent(name, env, confidence_scale=0.1)
    history, (obs, _) = [], env.reset(seed=0)
    for _ in range(120):
        lower, upper = hoeffding_bounds(history, 4, 0.1 * np.sqrt(2 * np.log(400)))
        limits = (
            np.append(obs["budget"], obs["rounds_left"])
            if name == "one-phase"
            else [0.25] * 3 + [1]
        )
        coin = copy.deepcopy(agent.rng).random()
        steps, obs = play(env, agent, obs, 1)
        pulls, matrix = agent.planner.pulls, with_time(lower[:, 1:])
        assert pulls @ upper[:, 0] == pytest.approx(-linprog(-upper[:, 0], matrix, limits).fun)
        assert (matrix @ pulls <= np.add(limits, 1e-7)).all()
        assert steps[0][1] == np.searchsorted(pulls.cumsum() / limits[-1], coin, "right")
        history += steps


def test_phase_one_makes_the_same_findings_as_algorithm_1_written_out():
    T, b = 1000, 0.4
    env = make(instance="worked", horizon=T, outcomes="uniform")
    agent = bwk_gym.make_agent("two-phase", env, confidence_scale=0.02, normal_form=True)
    history, (obs, _) = [], env.reset(seed=0)
    arms, slack, B = set(), set(), np.full(4, b * T)
    while len(arms) + len(slack) < 4:
        assert agent.is_identifying
        steps, obs = play(env, agent, obs, 4)
        history += steps
        assert [step[1] for step in steps] == [0, 1, 2, 3]
        lower, upper = hoeffding_bounds(history, 4, 0.02 * np.sqrt(2 * np.log(T)))
        C_lower, C_upper = (with_time(c[:, 1:]) * [[1], [1], [1], [b]] for c in (lower, upper))
        assured = -linprog(-lower[:, 0], C_upper, B).fun
        for i in range(4):
            if -linprog(-upper[:, 0] * (np.arange(4) != i), C_lower, B).fun < assured:
                arms.add(i)
            if linprog(B, -C_lower.T, -upper[:, 0] - C_upper[i]).fun - B[0] < assured:
                slack.add(i)
        assert set(np.flatnonzero(agent.optimal_arms)) == arms
        assert set(np.flatnonzero(agent.slack_resources)) == slack
    assert not agent.is_identifying
    assert {step[1] for step in play(env, agent, obs, 200)[0]} == {0, 1, 4}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_at_a_quarter_of_the_radius_phase_one_finds_the_optimal_arms_and_slack_resources(seed):
    env = make(instance="worked", horizon=200_000)
    agent = bwk_gym.make_agent("two-phase", env, seed, confidence_scale=0.25)
    play(env, agent, env.reset(seed=seed)[0], 8000)
    assert not agent.is_identifying
    assert agent.optimal_arms.tolist() == [1, 1, 0, 0]
    assert agent.slack_resources.tolist() == [0, 0, 1, 1]


def test_primal_dual_matches_a_literal_transcription():
    T, B, scale = 500, 150, 0.05
    env = make(n_arms=4, horizon=T, budget=B, outcomes="uniform")
    agent = bwk_gym.make_agent("primal-dual", env, confidence_scale=scale)
    steps, _ = play(env, agent, env.reset(seed=0)[0], 200)
    weights, seen = np.ones(4), [[] for _ in range(4)]
    for t, (_, action, reward, info) in enumerate(steps):
        if t >= 4:
            mean, n = (
                np.array([np.mean(s, axis=0) for s in seen]),
                np.array([[len(s)] for s in seen]),
            )
            radius = scale * (np.sqrt(2 * mean * np.log(T) / n) + 4 * np.log(T) / n)
            costs = np.column_stack([(mean - radius).clip(0)[:, 1:], np.full(4, B / T)])
            assert action == ((mean + radius).clip(0, 1)[:, 0] / (costs @ weights)).argmax()
            weights *= (1 + np.sqrt(np.log(4) / B)) ** costs[action]
        else:
            assert action == t
        seen[action].append([reward, *info["consumption"]])


@pytest.mark.slow
def test_on_the_worked_instance_adapting_beats_the_static_lp_at_the_defaults():
    env = make(instance="worked")
    adaptive, static = (np.mean([share(env, n, seed) for seed in range(3)]) for n in NAMES[1:3])
    assert adaptive > max(0.95, static)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("arguments", "least_share"),
    [
        ({"rewards": [0.7], "costs": [[0.5]]}, 0.8),
        ({"rewards": [0.5] * 3, "costs": [[0.5, 0.5]] * 3}, 0.8),
        ({"rewards": [0.6, 0.9], "costs": [[0.0], [1.0]]}, 0.4),
        ({"budget": 1e12}, 0.4),
        ({"budget": [50, 400, 1e6]}, 0.05),
        ({"n_arms": 1000}, 0.1),
        ({"horizon": 1, "budget": 5}, 0),
    ],
)
def test_awkward_instances(name, arguments, least_share):
    assert least_share < share(make(**({"horizon": 2500} | arguments)), name) < 1.15


@pytest.mark.parametrize("name", NAMES)
def test_a_zero_budget(name):
    env = make(budget=0, horizon=200)
    result = bwk_gym.rollout(env, bwk_gym.make_agent(name, env), episodes=2)
    assert result.optimum == 0
    assert not result.curves.budget.any()
