import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from bwk_gym.solvers import lp, solve_lp
from tests.helpers import refused

seeds = st.integers(0, 2**32)


def draw_problem(seed, kind):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 7), rng.integers(1, 12)
    c, a, b = rng.random(columns), rng.random((rows, columns)), rng.random(rows)
    if kind == "tied":
        c, a, b = (3 * c).round(), (3 * a).round(), (2 * b).round()
        a[-1], c[-1], a[:, -1] = a[0], c[0], a[:, 0]
    elif kind == "degenerate":
        b = a @ (rng.random(columns) < 0.2)
    elif kind == "zero budget":
        a, b = a * (rng.random(a.shape) < 0.6), b * (rng.random(rows) < 0.5)
    elif kind == "signed":
        c, a, b = (4 * c - 2).round(), (4 * a - 1.5).round(), (4 * b - 1).round()
    return c, a, b


def by_highs(c, a, b):
    if linprog(0 * c, a, b).status == 2:
        return "infeasible", -np.inf
    result = linprog(-c, a, b)
    return ("optimal", -result.fun) if result.success else ("unbounded", np.inf)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plain", "tied", "degenerate", "zero budget", "signed"])
@settings(max_examples=100)
@given(seed=seeds, spread=st.sampled_from([0, 9]))
def test_agrees_with_highs_at_any_scale_and_from_any_start(kind, seed, spread):
    c, a, b = draw_problem(seed, kind)
    status, value = by_highs(c, a, b)
    rng = np.random.default_rng(seed)
    rows, columns, unit = (10 ** rng.uniform(-spread, spread, n) for n in (len(b), len(c), None))

    for basis in (None, rng.integers(-2, len(b) + len(c) + 2, len(b))):
        solution = solve_lp(unit * c * columns, rows[:, None] * a * columns, rows * b, basis)
        assert solution.status == status
        assert solution.value / unit == pytest.approx(value, rel=1e-7, abs=1e-9)
        if status == "optimal":
            x, prices = solution.x * columns, solution.prices * rows / unit
            assert min(x.min(), prices.min()) >= 0
            assert (a @ x <= b + 1e-7).all()
            assert (prices @ a >= c - 1e-7).all()
            assert prices @ b == pytest.approx(value, rel=1e-7, abs=1e-9)


def by_enumeration(c, a, b):
    """Exact arithmetic over every vertex of a problem in two variables."""
    lines = [tuple(map(Fraction, (*row, limit))) for row, limit in zip(a, b, strict=True)]
    lines += [(-1, 0, 0), (0, -1, 0)]
    best = Fraction(0)
    for (p, q, r), (s, t, u) in itertools.combinations(lines, 2):
        if determinant := Fraction(p * t - q * s):
            x, y = (r * t - q * u) / determinant, (p * u - r * s) / determinant
            if all(i * x + j * y <= k for i, j, k in lines):
                best = max(best, Fraction(c[0]) * x + Fraction(c[1]) * y)
    return float(best)


@settings(max_examples=200)
@given(seeds)
def test_entries_that_no_scaling_can_balance(seed):
    rng = np.random.default_rng(seed)
    c, a, b = (10 ** rng.uniform(-8, 8, shape) for shape in (2, (4, 2), 4))
    assert solve_lp(c, a, b).value == pytest.approx(by_enumeration(c, a, b), rel=1e-7)


def test_beales_cycling_example_and_drifting_problems_need_no_fallback(monkeypatch):
    monkeypatch.setattr(lp, "_solve_with_highs", None)
    matrix = [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]]
    assert solve_lp([0.75, -150, 0.02, -6], matrix, [0, 0, 1]).value == pytest.approx(0.05)

    rng = np.random.default_rng(0)
    c, a, b, basis = rng.random(10), rng.random((4, 10)), np.ones(4), None
    for _ in range(500):
        c, a = abs(c + rng.normal(0, 0.02, 10)), abs(a + rng.normal(0, 0.02, (4, 10)))
        warm = solve_lp(c, a, b, basis)
        assert warm.value == pytest.approx(solve_lp(c, a, b).value, rel=1e-9)
        basis = warm.basis


def test_a_warm_start_is_used():
    assert solve_lp([1, 1], [[1, 1]], [1]).x.tolist() == [1, 0]
    assert solve_lp([1, 1], [[1, 1]], [1], basis=[1]).x.tolist() == [0, 1]


def test_a_large_problem_goes_to_highs():
    rng = np.random.default_rng(0)
    c, a, b = rng.random(150), rng.random((120, 150)), rng.random(120) + 1
    solution = solve_lp(c, a, b)
    assert (solution.basis == -1).all()
    assert solution.value == pytest.approx(by_highs(c, a, b)[1])


def test_bad_input_is_refused():
    with refused("matrix has shape"):
        solve_lp([1, 2], [[1, 2, 3]], [1])
    for bad in (np.nan, np.inf):
        for index in range(3):
            problem = [np.ones(2), np.ones((2, 2)), np.ones(2)]
            problem[index].flat[-1] = bad
            with refused("finite"):
                solve_lp(*problem)
