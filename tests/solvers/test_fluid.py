import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from bwk_gym.solvers import lp
from bwk_gym.solvers.fluid import Sample, solve_fluid, solve_periods


def written_out(sample, ends, supply):
    """The LP with a variable for each period, request and arm."""
    n, n_arms, _ = sample.outcomes.shape
    lengths = np.diff(ends, prepend=0)
    weighted = (sample.outcomes * sample.weights[:, None, None]).reshape(n * n_arms, -1)
    spending = np.kron(np.tri(len(ends)) * lengths, weighted[:, 1:].T)
    one_arm = np.kron(np.eye(len(ends) * n), np.ones(n_arms))
    limits = np.concatenate([supply.ravel(), np.ones(len(one_arm))])
    return -linprog(-np.kron(lengths, weighted[:, 0]), np.vstack([spending, one_arm]), limits).fun


@given(
    st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 4), st.integers(1, 5), st.booleans()
)
def test_column_generation_matches_the_written_out_lp(seed, n_arms, n_resources, n_periods, tied):
    rng = np.random.default_rng(seed)
    outcomes = rng.uniform(-0.1, 1, (12, n_arms, 1 + n_resources))
    sample = Sample(outcomes.round(0 if tied else 9), rng.dirichlet(np.ones(12)))
    ends = rng.integers(1, 50, n_periods).cumsum()
    supply = rng.integers(0, 12, (n_periods, n_resources)).cumsum(axis=0).astype(float)

    plan = solve_fluid(sample, ends, supply, tolerance=1e-9)
    assert plan.value == pytest.approx(written_out(sample, ends, supply), rel=1e-6, abs=1e-8)
    assert (plan.shares.sum(axis=1) <= 1 + 1e-9).all()


@pytest.mark.parametrize("seed", range(20))
def test_floors_are_kept_by_the_compiled_simplex(seed, monkeypatch):
    """HiGHS would take a hundred times as long."""
    monkeypatch.delattr(lp, "_solve_with_highs")
    outcomes = np.random.default_rng(seed).uniform(-1, 1, (30, 4, 4)) * [1, 1e3, 1, 1e-3]
    sample, ends = Sample(outcomes, np.full(30, 1 / 30)), np.array([10, 40])
    supply = np.array([[1e3, 10, 1], [2e3, -6, -4e-3]])
    plan = solve_periods(sample, ends, supply, tolerance=1e-9)
    assert plan.value == pytest.approx(written_out(sample, ends, supply), rel=1e-6)


def test_it_stops_where_rounding_keeps_the_bound_from_meeting_the_value():
    outcomes = np.random.default_rng(0).uniform(-1, 1, (30, 4, 3))
    problem = Sample(outcomes, np.full(30, 1 / 30)), np.array([40]), np.array([[2.0, -6.0]])
    out_of_reach = -1e-6
    assert solve_periods(*problem, out_of_reach).value == pytest.approx(written_out(*problem))
