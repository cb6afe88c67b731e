import copy

import gymnasium as gym
import numpy as np
import pytest

import bwk_gym
from bwk_agents.estimators.ridge import Ridge
from bwk_agents.linear.assumptions import Assumptions, proven_threshold
from tests.helpers import play, refused, share

AGENTS = [("solid", {}), ("oam", {}), ("linucb", {}), ("lints", {"spread": "posterior"})]


def make(**arguments):
    return gym.make("BwK-Linear-v0", **arguments)


def regret(env, name, seed=0, **params):
    return bwk_gym.rollout(env, bwk_gym.make_agent(name, env, seed, **params), seed).regret


@pytest.mark.parametrize(("reset", "bonus"), [(False, 1), (True, 1), (False, 0.1)])
def test_solid_matches_a_literal_transcription(reset, bonus):
    n, sigma, d, B, L, z0, scale = 400, 0.5, 3, 2.0, 1.0, 2.0, 0.05
    env = make(horizon=n, xi=0.3)
    phi = env.unwrapped.problem.structure.features
    settings = {
        "z0": z0,
        "initial_multiplier": 1,
        "policy_step": 0.1,
        "confidence_scale": scale,
        "reset": reset,
        "bonus_scale": bonus,
    }
    agent = bwk_gym.make_agent("solid", env, **settings)
    rng = copy.deepcopy(agent.rng)
    steps, _ = play(env, agent, env.reset(seed=0)[0], n)

    V, U, counts, omega = np.eye(d), np.zeros(d), np.zeros(2), np.full((2, 3), 1 / 3)
    multiplier, S, k, in_phase = 1.0, 0, 0, 0

    def closest(theta, matrix, contexts):
        """The least squared distance to an alternative, and the step that reaches it."""
        options = []
        for x in contexts:
            best = (phi[x] @ theta).argmax()
            for y in np.delete(phi[x, best] - phi[x], best, axis=0):
                solved = np.linalg.solve(matrix, y)
                options.append(((y @ theta) ** 2 / (y @ solved), y @ theta / (y @ solved) * solved))
        return min(options, key=lambda option: option[0])

    for t, (obs, action, reward, _) in enumerate(steps):
        x, theta = obs["request_class"], np.linalg.solve(V, U)
        beta = (scale * sigma) ** 2 * (np.log(max(t, 1)) + d * np.log(np.log(n)))
        if closest(theta, V, [x])[0] > beta:
            assert action == (phi[x] @ theta).argmax()
        else:
            assert action == omega[x].cumsum().searchsorted(rng.random())
            S, in_phase, z, rho = S + 1, in_phase + 1, z0 * np.e**k, counts / max(t, 1)
            gamma = (scale * sigma) ** 2 * (np.log(S) + d * np.log(np.log(n)))
            width = np.sqrt(gamma * np.einsum("xai,ij,xaj->xa", phi, np.linalg.inv(V), phi))
            design = np.einsum("x,xa,xai,xaj->ij", rho, omega, phi, phi) + 1e-10 * np.eye(d)
            divergence = (phi @ closest(theta, design, [0, 1])[1]) ** 2 / (2 * sigma**2)
            information = divergence + bonus * 2 * B * L / sigma**2 * width
            q = rho[:, None] * (phi @ theta + width + multiplier * information)
            multiplier = max(
                multiplier - 0.5 * (rho @ (omega * information).sum(axis=1) - 1 / z), 0
            )
            omega *= np.exp(0.1 * q / np.linalg.norm(q, axis=1, keepdims=True).clip(1e-300))
            omega /= omega.sum(axis=1, keepdims=True)
            if in_phase >= z * np.e ** (2 * k):
                k, in_phase = k + 1, 0
                if reset:
                    omega, multiplier = np.full((2, 3), 1 / 3), 1.0
        V, U = V + np.outer(phi[x, action], phi[x, action]), U + reward * phi[x, action]
        counts[x] += 1
    assert 2 < S < n
    assert (agent.explorations, agent.phase) == (S, k)
    np.testing.assert_allclose(agent.policy, omega, atol=1e-5)
    assert agent.multiplier == pytest.approx(multiplier, abs=1e-4)


@pytest.mark.slow
def test_solid_beats_optimism_on_the_toy_problem():
    env = make(horizon=10_000)
    solid, linucb = (
        np.mean([regret(env, name, seed) for seed in range(3)]) for name in ("solid", "linucb")
    )
    assert solid < linucb / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "params",
    [
        *({"schedule": name} for name in ("lin-exp", "lin-pol", "lin-lin")),
        *({"tracking": name} for name in ("cumulative", "direct")),
        {"test": "oam"},
        {"update_every": 5},
        {"confidence": "theorem", "policy_step": None, "multiplier_step": None, "normalise": False},
    ],
)
def test_each_option_changes_solid_and_still_learns(params):
    env = make(horizon=2000)
    runs = []
    for varied in ({}, params):
        agent = bwk_gym.make_agent("solid", env, **({"policy_step": 0.1} | varied))
        runs.append((bwk_gym.rollout(env, agent).regret, agent.phase))
    assert runs[0] != runs[1]
    assert runs[1][0] < 0.75 * regret(env, "random")


def test_without_the_bonus_z0_moves_the_multiplier():
    def highest_multiplier(**params):
        env, highest = make(noise=1, horizon=10_000), 0.0
        agent, (obs, _) = bwk_gym.make_agent("solid", env, **params), env.reset(seed=0)
        _, obs = play(env, agent, obs, 10)
        for _ in range(300):
            _, obs = play(env, agent, obs, 1)
            highest = max(highest, agent.multiplier)
        return highest

    assert highest_multiplier(z0=1) == 0
    assert highest_multiplier(z0=1, bonus_scale=0) > 5 > highest_multiplier(z0=100, bonus_scale=0)


def test_update_every_takes_single_steps_until_the_first_batch_is_full():
    env = make(horizon=1000)
    agents = [bwk_gym.make_agent("solid", env, update_every=n, policy_step=0.01) for n in (1, 20)]
    for rounds, is_same in [(20, True), (10, False)]:
        for agent in agents:
            play(env, agent, env.reset(seed=0)[0], rounds)
        assert np.array_equal(agents[0].policy, agents[1].policy) == is_same


@pytest.mark.parametrize("name", ["solid", "oam", "linucb", "lints"])
def test_the_papers_penalty_is_the_longest_row_squared(name):
    env = make(features=[[[3.0, 4.0], [1.0, 0.0]]], theta=[3, 4], noise=0.5)

    def penalty(**params):
        agent = bwk_gym.make_agent(name, env, **params)
        return (agent.ridge if name in ("solid", "oam") else agent.ridges[0]).gram[0, 0]

    assert penalty(penalty="paper") == pytest.approx(25)
    assert penalty() < 1
    with refused('a positive number or "paper"'):
        penalty(penalty="papers")


def test_theorem_1s_radius_covers_and_tends_to_its_limit():
    known, rng = Assumptions(0.5, 2.0, 1.0, 1.0), np.random.default_rng(0)
    theta, ridge, radius = (
        np.array([1.0, 0, 1]),
        Ridge(3, 1),
        proven_threshold(known, 3, 1000, 0.01),
    )
    for x in rng.dirichlet(np.ones(3), 1000):
        ridge.update(x, np.array([x @ theta + rng.normal(0, 0.5)]))
        error = ridge.coefficients[:, 0] - theta
        assert error @ ridge.gram @ error < radius
    ratios = [
        proven_threshold(known, 1, 10**k, 10.0**-k) / (0.5 * np.log(10.0**k)) for k in (3, 30, 140)
    ]
    assert 1 < ratios[2] < 1.8 < ratios[1] < ratios[0]


@pytest.mark.parametrize("confidence", ["theorem", "practical"])
def test_linucb_matches_a_literal_transcription(confidence):
    env = make(horizon=200)
    agent = bwk_gym.make_agent("linucb", env, confidence=confidence)
    steps, _ = play(env, agent, env.reset(seed=0)[0], 200)
    V, U = np.eye(3), np.zeros(3)
    for obs, action, reward, _ in steps:
        X, inverse = obs["context"], np.linalg.inv(V)
        radius = 0.5 * np.sqrt(2 * np.log(np.linalg.det(V) ** 0.5 * 200)) + 2
        if confidence == "practical":
            radius = 0.5 * np.sqrt(np.log(np.linalg.det(V) * 200))
        bounds = X @ inverse @ U + radius * np.sqrt(np.diag(X @ inverse @ X.T))
        assert bounds[action] == pytest.approx(bounds.max())
        V, U = V + np.outer(X[action], X[action]), U + reward * X[action]


@pytest.mark.slow
def test_lints_draws_from_the_posterior():
    ridge, rng = Ridge(2, 1), np.random.default_rng(0)
    ridge.update(np.array([1.0, 2.0]), np.array([3.0]))
    draws = np.array([ridge.sample(np.eye(2), 0.5, rng) for _ in range(5000)])
    np.testing.assert_allclose(draws.mean(axis=0), [0.5, 1], atol=0.02)
    np.testing.assert_allclose(np.cov(draws.T), 0.25 * np.linalg.inv([[2, 2], [2, 5]]), atol=0.015)


@pytest.mark.parametrize(("name", "params"), AGENTS)
@pytest.mark.parametrize(
    "arguments",
    [
        {"features": [[[1, 1, 0], [0, 0, 0], [0.5, 0.5, 0]]], "theta": [1, 0, 1]},
        {"features": [[[1, 0], [1, 0], [0, 1]]], "theta": [1, 0]},
        {"features": [np.eye(3)], "theta": [1, 1, 0]},
        {"features": [[[1.0]]], "theta": [1]},
        {"context_probs": [1, 0]},
        {"noise": 0},
    ],
)
def test_awkward_problems(name, params, arguments):
    assert share(make(horizon=1500, **({"noise": 0.3} | arguments)), name, **params) > 0.93


def test_ignoring_a_budget_costs():
    env = gym.make("BwK-Stochastic-v0", rewards=[0.9, 0.6], costs=[[1.0], [0.2]], horizon=4000)
    agent = bwk_gym.make_agent("linucb", env)
    result = bwk_gym.rollout(env, agent)
    assert result.rounds < 1600
    assert result.curves.pulls[-1].argmax() == 0


@pytest.mark.slow
def test_the_ridge_estimate_does_not_drift_over_two_million_updates():
    rng, ridge = np.random.default_rng(0), Ridge(65, 1)
    # Like a network's features: never negative, strongly related, and some always 0.
    rows = np.maximum(rng.normal(size=(2000, 10)) @ rng.normal(size=(10, 65)), 0) * (
        np.arange(65) > 2
    )
    outcomes = rows @ rng.normal(size=(65, 1)) + rng.normal(size=(2000, 1))
    pairs = list(zip(rows, outcomes, strict=True))
    for _ in range(1000):
        for pair in pairs:
            ridge.update(*pair)
    direct = np.linalg.solve(np.eye(65) + 1000 * rows.T @ rows, 1000 * rows.T @ outcomes)
    np.testing.assert_allclose(ridge.coefficients, direct, atol=1e-8, rtol=0)
