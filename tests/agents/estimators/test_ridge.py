from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bwk_agents.estimators.ridge import Ridge


@given(st.integers(0, 10**6), st.integers(1, 6), st.sampled_from([0, 1, 40, 1100]))
def test_matches_a_direct_solve(seed, dim, n):
    rng = np.random.default_rng(seed)
    x, y, weights = rng.normal(size=(n, dim)), rng.normal(size=(n, 2)), rng.uniform(1, 5, n)
    x[:, -1] = x[:, 0]
    ridge = Ridge(dim, 2, penalty=0.5)
    for row in zip(x, y, weights, strict=True):
        ridge.update(*row)
    gram = 0.5 * np.eye(dim) + x.T * weights @ x
    np.testing.assert_allclose(
        ridge.coefficients, np.linalg.solve(gram, x.T * weights @ y), atol=1e-9
    )
    probes = rng.normal(size=(3, dim))
    np.testing.assert_allclose(
        ridge.widths(probes) ** 2, np.diag(probes @ np.linalg.solve(gram, probes.T))
    )


@pytest.mark.parametrize("now", [1.7e9, 1.7e18])
def test_matches_exact_arithmetic_when_a_timestamp_turns_up(now):
    rng, ridge = np.random.default_rng(0), Ridge(3, 1)
    x = np.column_stack([np.ones(60), rng.random(60), now * (1 + 1e-6 * rng.random(60))])
    x[:10, 2] = 0
    y = x[:, 1:2] + rng.normal(size=(60, 1))
    for row in zip(x, y, strict=True):
        ridge.update(*row, 2.0)

    exact_x, exact_y = (np.vectorize(Fraction)(part) for part in (x, y))
    gram = np.eye(3, dtype=object) + 2 * exact_x.T @ exact_x
    table, determinant = np.hstack([gram, 2 * exact_x.T @ exact_y, exact_x.T]), 1
    for i in range(3):  # Gauss and Jordan
        determinant *= table[i, i]
        table[i] /= table[i, i]
        for other in {0, 1, 2} - {i}:
            table[other] -= table[other, i] * table[i]
    np.testing.assert_allclose(ridge.coefficients[:, 0], table[:, 3].astype(float), rtol=1e-9)
    squares = (exact_x * table[:, 4:].T).sum(axis=1).astype(float)
    np.testing.assert_allclose(ridge.widths(x) ** 2, squares, rtol=1e-9)
    assert ridge.information == pytest.approx(np.log(float(determinant)))
