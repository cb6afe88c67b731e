import copy

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import bwk_gym
from bwk_agents.lmmp.allocation import exact_allocation, maximum_first
from bwk_gym.support.saving import snapshot
from tests.agents.lmmp.literal_amf import LiteralAMF
from tests.helpers import play, refused, share


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sizes", "gamma", "scale", "estimate"),
    [
        ({"n_classes": 2, "n_arms": 4, "dim": 3}, 1.0, 0.0, False),
        ({"n_classes": 3, "n_arms": 3, "dim": 2}, 0.05, 0.0, True),
        ({"n_classes": 1, "n_arms": 3, "dim": 2}, 0.1, 0.045, False),
        ({"n_classes": 2, "n_arms": 2, "dim": 1}, 0.1, 0.0, False),
        ({"n_classes": 2, "n_arms": 1, "dim": 2}, 0.1, 0.0, False),
    ],
)
def test_matches_the_literal_transcription_round_for_round(sizes, gamma, scale, estimate):
    env = gym.make("BwK-LMMP-v0", horizon=1000, budget=200, **sizes)
    constants = {
        "gamma_reward": gamma,
        "gamma_cost": gamma,
        "delta": 0.1,
        "exploration_scale": scale,
    }
    agent = bwk_gym.make_agent("amf", env, estimate_class_probs=estimate, **constants)
    literal = LiteralAMF(env.unwrapped.problem, estimate=estimate, **constants)
    rng = copy.deepcopy(agent.rng)
    obs, _ = env.reset(seed=0)
    phases = set()
    for _ in range(90):
        probabilities = literal.policy(obs["request_class"], obs["context"])
        phases.add(explored := literal.has_explored())
        action = agent.act(obs)
        assert action == np.searchsorted(
            probabilities.cumsum(), rng.random() if explored else 0.5, "right"
        )
        next_obs, reward, _, _, info = env.step(action)
        agent.update(obs, action, reward, info)
        literal.observe(action, reward, info["consumption"], rng)
        obs = next_obs
        ours = [ridge.coefficients for ridge in agent.estimator.ridges]
        np.testing.assert_allclose(ours, literal.estimator(), atol=1e-9)
    assert phases == ({True, False} if scale else {True})


def test_the_closed_form_does_not_solve_the_lp():
    problem = np.array([[1.0, 1.0], [0.9, 0.1]]), np.array([0.1]), np.ones(3, np.int8)
    np.testing.assert_allclose(maximum_first(*problem), [0.1, 0])
    np.testing.assert_allclose(exact_allocation(*problem), [0, 1])


@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 3))
def test_both_allocations_are_feasible_and_the_exact_one_is_optimal(seed, n_arms, n_resources):
    rng = np.random.default_rng(seed)
    estimates = rng.uniform(-0.3, 1, (n_arms, 1 + n_resources)).round(1)
    allowance = rng.uniform(-0.2, 0.8, n_resources)
    mask = (rng.random(n_arms + 1) < 0.8).astype(np.int8)
    matrix, limits = np.vstack([estimates[:, 1:].T, np.ones(n_arms)]), [*allowance.clip(0), 1]
    best = -linprog(-estimates[:, 0], matrix, limits, bounds=[(0, m) for m in mask[:-1]]).fun
    for allocate in (maximum_first, exact_allocation):
        probabilities = allocate(estimates, allowance, mask)
        assert (probabilities >= 0).all()
        assert (probabilities <= mask[:-1] * (1 + 1e-9)).all()
        assert (matrix @ probabilities <= np.add(limits, 1e-9)).all()
    assert probabilities @ estimates[:, 0] == pytest.approx(best, abs=1e-9)


@pytest.mark.slow
def test_learns_the_dimension_instance_unless_condition_8_is_taken_literally():
    env = gym.make("BwK-LMMP-v0", instance="dimension")
    assert share(env, "amf") > 0.99
    literal = bwk_gym.make_agent("amf", env, exploration_scale=1)
    bwk_gym.rollout(env, literal)
    assert not literal.estimator.has_explored(1)


def test_the_theorems_constants_are_those_worked_out_by_hand():
    # One arm keeps condition (8) within reach.
    env = gym.make(
        "BwK-LMMP-v0",
        theta=[[-1.0]],
        cost_weights=[[[0.1]]],
        context_sampler=lambda rng, j, n: np.ones((n, 1, 1)),
        horizon=4000,
        budget=4000,
    )
    agent = bwk_gym.make_agent("amf", env, confidence="theorem", noise=0.01)
    # δ = 4000⁻³, so β = 8 + 0.96·√26.27 = 12.92 and γ = 16·√8.294 + 6β = 123.6.
    assert agent._optimism[0] / env.unwrapped.problem.round_scale[0] == pytest.approx(123.6, 1e-3)
    bwk_gym.rollout(env, agent)
    # (8) asks for an eigenvalue of 4 · 35 · log(1/δ) = 3,483.5, and each round adds 1.
    assert agent.estimator.has_explored(4000 / 3484)
    assert not agent.estimator.has_explored(4000 / 3483)
    with refused("sets delta itself"):
        bwk_gym.make_agent("amf", env, confidence="theorem", delta=0.1)


def test_the_theorems_form_waits_for_condition_8():
    env = gym.make("BwK-LMMP-v0", instance="dimension", horizon=300)
    assert share(env, "amf", confidence="theorem") < share(env, "amf") - 0.02


def test_delta_matters_only_where_condition_8_comes_and_goes():
    env = gym.make("BwK-LMMP-v0", instance="sensitivity", horizon=2500)

    def first_failure(scale, delta):
        agent = bwk_gym.make_agent("amf", env, exploration_scale=scale, delta=delta)
        obs, _ = env.reset(seed=0)
        for rounds in range(0, 2000, 50):
            if not agent.estimator.has_explored(scale):
                return rounds
            _, obs = play(env, agent, obs, 50)
        return np.inf

    assert first_failure(1, 0.1) == first_failure(1, 1e-7) == 0
    assert 0 < 2 * first_failure(0.03, 0.1) < first_failure(0.03, 1e-7)


def test_state_does_not_grow():
    def size(state):
        if isinstance(state, dict | list):
            return sum(map(size, state.values() if isinstance(state, dict) else state))
        return np.size(state)

    env = gym.make("BwK-LMMP-v0")
    agent = bwk_gym.make_agent("amf", env)
    before = size(snapshot(agent))
    bwk_gym.rollout(env, agent)
    assert size(snapshot(agent)) == before


@pytest.mark.parametrize("name", ["amf", "oco"])
def test_waits_for_stock_that_is_still_to_come(name):
    env = gym.make("BwK-LMMP-v0", horizon=1000, budget=5, restock={500: 95})
    assert bwk_gym.rollout(env, bwk_gym.make_agent(name, env)).rounds > 600


@pytest.mark.parametrize("name", ["amf", "oco"])
def test_the_users_units_do_not_matter(name):
    def shares(reward_unit, cost_unit, feature_unit):
        env = gym.make(
            "BwK-LMMP-v0",
            theta=np.array([0.9, 0.1]) * reward_unit / feature_unit,
            cost_weights=np.array([[0.2], [0.8]]) * cost_unit / feature_unit,
            context_sampler=lambda rng, j, n: feature_unit * rng.random((n, 3, 2)),
            budget=100 * cost_unit,
            horizon=500,
        )
        return share(env, name)

    assert shares(2**12, 2**-9, 2**7) == pytest.approx(shares(1, 1, 1), rel=1e-4)


def test_an_overdraft_teaches_nothing():
    env = gym.make("BwK-LMMP-v0", budget=0)
    agent = bwk_gym.make_agent("amf", env)
    steps, _ = play(env, agent, env.reset(seed=0)[0], 3)
    assert all(action < 10 for _, action, *_ in steps)
    assert agent.estimator.admitted == 0


def test_a_misshapen_observation_is_refused():
    env = gym.make("BwK-LMMP-v0")
    agent, (obs, _) = bwk_gym.make_agent("amf", env), env.reset(seed=0)
    for key, value in (
        ("context", np.ones((10, 4))),
        ("context", np.full((10, 5), np.nan)),
        ("request_class", 3),
        ("action_mask", np.ones(2)),
    ):
        with refused(key):
            agent.act(obs | {key: value})
