import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from tests.helpers import refused, share


def make(**arguments):
    return gym.make("BwK-LMMP-v0", **arguments).unwrapped


def unit_cost(sampler, **arguments):
    """One resource that every arm uses once, and a reward that is the first feature."""

    def contexts(rng, request_class, n):
        return np.stack([(values := sampler(rng, n)), np.ones_like(values)], axis=-1)

    return make(theta=[1, 0], cost_weights=[[0], [1]], context_sampler=contexts, **arguments)


@pytest.mark.slow
@pytest.mark.parametrize("instance_seed", range(3))
def test_default_budgets_bind_and_contexts_matter(instance_seed):
    env = make(instance_seed=instance_seed)
    problem = env.problem
    sizes = problem.n_classes, problem.n_arms, problem.dim, problem.n_resources, problem.horizon
    assert sizes == (3, 10, 5, 3, 5000)
    assert env.optimum() < 0.8 * make(instance_seed=instance_seed, budget=1e9).optimum()
    assert env.static_optimum() < 0.9 * env.optimum()


@pytest.mark.parametrize("pace", [0.02, 0.3, 2.0])
@pytest.mark.parametrize("n_arms", [1, 4])
def test_optimum_matches_the_closed_form_for_uniform_rewards(pace, n_arms):
    env = unit_cost(lambda rng, n: rng.random((n, n_arms)), budget=5000 * pace)
    threshold = max(1 - pace, 0) ** (1 / n_arms)  # The best of K uniforms has distribution u^K.
    exact = 5000 * n_arms / (n_arms + 1) * (1 - threshold ** (n_arms + 1))
    assert env.optimum() == pytest.approx(exact, rel=1e-3)
    assert env.static_optimum() == pytest.approx(2500 * min(pace, 1), rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("pace", [0.1, 0.299, 0.3, 0.302, 0.5])
def test_optimum_is_accurate_where_contexts_are_few(pace):
    env = unit_cost(lambda rng, n: np.where(rng.random((n, 1)) < 0.3, 1.0, 0.5), budget=5000 * pace)
    assert env.optimum() == pytest.approx(5000 * (pace + min(pace, 0.3)) / 2, rel=1e-3)


@pytest.mark.slow
def test_optimum_matches_the_dual_of_a_fresh_large_sample():
    env = make()
    outcomes, weights = env._truth.sample(np.random.default_rng(5), 200_000)
    outcomes = np.ascontiguousarray(outcomes.T)

    def dual(prices):
        surplus = (outcomes[0] - np.tensordot(prices, outcomes[1:], 1)).max(axis=0).clip(0)
        return prices @ env.problem.pace + surplus @ weights

    best = minimize(dual, np.ones(3), bounds=[(0, None)] * 3, method="SLSQP", tol=1e-9)
    assert env.optimum() == pytest.approx(5000 * best.fun, rel=4e-3)


def test_static_optimum_is_the_papers_lp():
    rng = np.random.default_rng(0)
    contexts, theta, weights = rng.random((2, 3, 4)), rng.random((2, 4)), rng.random((2, 4, 2))
    probs = np.array([0.3, 0.7])
    env = make(
        theta=theta,
        cost_weights=weights,
        class_probs=probs,
        context_sampler=lambda rng, j, n: np.broadcast_to(contexts[j], (n, 3, 4)),
        budget=[2000, 3000],
    )
    rewards = probs[:, None] * np.einsum("jkd,jd->jk", contexts, theta)
    costs = probs[:, None, None] * contexts @ weights
    matrix = np.vstack([costs.reshape(6, 2).T, np.kron(np.eye(2), np.ones(3))])
    exact = -5000 * linprog(-rewards.ravel(), matrix, [0.4, 0.6, 1, 1]).fun
    assert env.static_optimum() == pytest.approx(exact, rel=1e-8)
    assert env.optimum() == pytest.approx(exact, rel=1e-4)
    assert share(env, "clairvoyant") > 0.97


def test_the_optimum_is_computed_once_for_an_instance(monkeypatch):
    value = make(instance_seed=77).optimum()
    monkeypatch.setattr("bwk_gym.envs.lmmp.env.estimate_fluid", None)
    assert make(instance_seed=77).optimum() == value


def test_restock_arrives_on_time():
    env = make(budget=0, restock={2: 5, 4: [1, 2, 3]}, horizon=6)
    seen = [env.reset(seed=0)[0]["budget"]] + [env.step(10)[0]["budget"] for _ in range(5)]
    assert np.array(seen).tolist() == [[0] * 3] * 2 + [[5] * 3] * 2 + [[6, 7, 8]] * 2
    assert env.problem.budget.tolist() == [6, 7, 8]


def test_the_optimum_cannot_spend_stock_before_it_comes():
    def uniform(rng, n):
        return rng.random((n, 1))

    late = unit_cost(uniform, budget=250, restock={2500: 1250})
    assert late.optimum() == pytest.approx(1250 * ((1 - 0.9**2) + (1 - 0.5**2)), rel=1e-3)
    assert late.optimum_curve(np.array([2500])) == pytest.approx(1250 * (1 - 0.9**2), rel=5e-3)
    early = unit_cost(uniform, budget=1250, restock={2500: 250})
    assert early.optimum() == pytest.approx(2500 * (1 - 0.7**2), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [{}, {"budget": 50, "restock": {2500: 450}}])
def test_the_clairvoyant_earns_the_optimum(arguments):
    assert share(make(**arguments), "clairvoyant") == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("dim", [1, 4, 7])
def test_the_dimension_instance_has_one_arm_that_earns_one_at_the_pace(dim):
    best_arms = set()
    for instance_seed in range(4):
        env = make(
            instance="dimension", dim=dim, reward_noise=0, cost_noise=0, instance_seed=instance_seed
        )
        requests = env.draw(np.random.default_rng(0), 200)
        rewards, costs = requests.rewards.mean(axis=0), requests.costs.mean(axis=0)
        best = rewards.argmax()
        best_arms.add(best)
        assert rewards[best] == pytest.approx(1)
        np.testing.assert_allclose(costs[best], (dim / 5000) ** 0.5)
        assert (np.delete(requests.rewards, best, axis=1) < 1).all()
        assert dim == 1 or (np.delete(costs, best, axis=0) > costs[best]).all()
    assert len(best_arms) > 1
    assert env.optimum() == pytest.approx(5000)


def test_the_sensitivity_instance_has_the_papers_contexts():
    requests = make(instance="sensitivity").draw(np.random.default_rng(0), 6000)
    for j in range(3):
        contexts = requests.contexts[requests.classes == j]
        centres = np.arange(1, 11) * (j + 1) / 30
        np.testing.assert_allclose(contexts.min(axis=(0, 2)), centres - 1, atol=0.01)
        np.testing.assert_allclose(contexts.max(axis=(0, 2)), centres + 1, atol=0.01)
    assert requests.costs.min() < 0


def test_outcomes_are_linear_in_the_context_with_centred_noise():
    theta, weights = np.array([[1.0, -2], [3, 0]]), np.array([[[1.0], [0]], [[0], [5]]])
    env = make(theta=theta, cost_weights=weights, class_probs=[0.2, 0.8], cost_noise=1)
    requests = env.draw(np.random.default_rng(0), 20_000)
    assert requests.classes.mean() == pytest.approx(0.8, abs=0.01)
    expected = np.einsum("nkd,nd->nk", requests.contexts, theta[requests.classes])
    np.testing.assert_allclose(requests.mean_rewards, expected, atol=1e-12)
    assert (requests.rewards - expected).mean() == pytest.approx(0, abs=0.01)
    noise = requests.costs - requests.contexts @ weights[requests.classes]
    assert noise.mean() == pytest.approx(0, abs=0.015)
    assert noise.std() > 0.3
    assert requests.costs.min() >= 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"budget": -1}, "budget must be a finite number of at least 0"),
        ({"budget": [1, np.nan, 1]}, r"budget\[1\] is nan"),
        ({"budget": [1, 2]}, "one for each of the 3 resources"),
        ({"budget": "lots"}, "only numbers"),
        ({"horizon": 2.5}, "whole number"),
        ({"instance": "dimensions"}, "Did you mean 'dimension'"),
        ({"instance": "dimension", "n_classes": 2}, "one class"),
        ({"class_probs": [0.5, 0.6]}, "sum to 1, not 1.1"),
        ({"theta": np.ones((2, 3)), "cost_weights": np.ones((2, 4, 1))}, r"shape \(2, 3, n_res"),
        ({"theta": np.ones((2, 3)), "dim": 4}, r"theta must have shape \(n_classes, 4\)"),
        ({"theta": [[1, np.inf]]}, r"theta\[0, 1\] is inf"),
        ({"context_sampler": lambda rng: 0}, r"\(rng, request_class, n\)"),
        ({"context_sampler": lambda rng, j, n: np.ones((n, 4))}, r"shape \(2, n_arms, dim\)"),
        ({"context_sampler": lambda rng, j, n: np.full((n, 4, 2), np.nan)}, "is nan"),
        ({"restock": 5}, "map rounds to amounts"),
        ({"restock": {5000: 1}}, "too late"),
        ({"restock": {10: -1}}, "at least 0"),
        ({"reward_noise": -1}, "reward_noise"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with refused(message):
        make(**arguments)
