import numpy as np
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
