import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from bwk_gym.envs.linear.instances import toy_instance
from bwk_gym.solvers import solve_lower_bound, solve_relaxed_bound


def information(features, theta, noise, pulls):
    """Eq. 80 against each suboptimal arm."""
    means = features @ theta
    gaps = means.max(axis=1, keepdims=True) - means
    rivals = (features - features[range(len(means)), means.argmax(axis=1)][:, None])[gaps > 0]
    design = np.einsum("xk,xki,xkj->ij", pulls, features, features)
    return gaps[gaps > 0] ** 2 / (
        2 * noise**2 * (rivals @ np.linalg.inv(design) * rivals).sum(axis=1)
    )


@given(st.lists(st.integers(1, 20), min_size=1, max_size=6), st.floats(0.1, 3))
def test_independent_arms_give_the_classical_bound(tenths, noise):
    gaps = np.array(tenths) / 10
    bound = solve_lower_bound([np.eye(len(gaps) + 1)], np.append(2, 2 - gaps), noise)
    assert bound.value == pytest.approx((2 * noise**2 / gaps).sum(), rel=1e-4)
    np.testing.assert_allclose(bound.allocation[0], [np.inf, *2 * noise**2 / gaps**2], rtol=2e-2)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_matches_a_general_solver_on_the_problem_as_printed(seed):
    rng = np.random.default_rng(seed)
    features, theta = rng.normal(size=(2, 4, 4)), rng.normal(size=4)
    gaps = (features @ theta).max(axis=1, keepdims=True) - features @ theta
    bound = solve_lower_bound(features, theta, 1.0)
    plenty = 1e7 * bound.allocation[gaps > 0].max()

    def slack(shares):
        pulls = np.full(gaps.shape, plenty)
        pulls[gaps > 0] = shares * bound.value / gaps[gaps > 0]
        return information(features, theta, 1.0, pulls) - 1

    assert slack(bound.allocation[gaps > 0] * gaps[gaps > 0] / bound.value).min() > -1e-3
    constraint = {"type": "ineq", "fun": slack}
    best = minimize(
        np.sum, np.ones(6), bounds=[(1e-9, None)] * 6, constraints=constraint, options={"eps": 1e-5}
    )
    assert best.fun == pytest.approx(1, rel=5e-3)


def test_the_toy_problem_explores_only_one_bad_arm():
    toy = toy_instance()
    bound = solve_lower_bound(toy.features, toy.theta, toy.noise)
    assert bound.value == pytest.approx(2.5, rel=1e-4)
    paid = np.where(np.isinf(bound.allocation), 0, bound.allocation)
    assert paid.argmax() == 3


def test_the_relaxed_bound_is_feasible_and_falls_towards_the_bound():
    features, theta, noise = toy_instance()[:3]
    assert solve_relaxed_bound(features, theta, noise, [0.5, 0.5], z=1).value == np.inf
    values = []
    for z in (50, 500, 50_000):
        value, policy = solve_relaxed_bound(features, theta, noise, [0.5, 0.5], z)
        np.testing.assert_allclose(policy.sum(axis=1), 1)
        assert information(features, theta, noise, z / 2 * policy).min() == pytest.approx(
            1, abs=1e-3
        )
        values.append(value)
    assert values == sorted(values, reverse=True)
    assert values[-1] == pytest.approx(2.5, rel=0.02)


def test_the_relaxed_bound_of_two_independent_arms():
    # With n pulls of the bad arm, the constraint is 1/n + 1/(z − n) ≤ Δ²/2σ².
    pulls = min(np.roots([1, -100, 100 * 8]))
    assert solve_relaxed_bound([np.eye(2)], [1, 0.5], 1.0, [1], z=100).value == pytest.approx(
        pulls / 2, rel=1e-5
    )
