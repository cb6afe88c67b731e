import gymnasium as gym
import numpy as np
import pytest
from scipy.special import expit
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.linear_model import LogisticRegression

from bwk_agents.episodic import History
from bwk_agents.episodic.oracles import make_oracle
from bwk_agents.estimators.generalised_linear import fit_logistic
from bwk_agents.estimators.kernel import Kernel
from bwk_agents.estimators.standardiser import Standardiser

PROBLEM = gym.make("BwK-Pricing-v0", horizon=4).unwrapped.problem


def logistic(features, steps):
    return expit(features @ [1, 1, -1] / 3**0.5)


def smooth(features, steps):
    return 0.5 + 0.3 * np.sin(3 * features[..., 0]) * np.cos(features[..., 2] / 2)


MODELS = {
    "tabular": lambda features, steps: features[..., 2] / 6,
    "per-step": lambda features, steps: features[..., 2] / (6 + 3 * steps[:, None]),
    "linear": lambda features, steps: features @ [0.2, 0.1, 0.1],
    "glm": logistic,
    "logistic": logistic,
    "kernel": smooth,
    "gp": smooth,
    "neural": smooth,
}


def requests(rng, n):
    contexts = np.broadcast_to(rng.random((n, 1, 2)), (n, 5, 2))
    prices = np.broadcast_to(np.arange(1.0, 6)[:, None], (n, 5, 1))
    return np.concatenate([contexts, prices], axis=2), rng.integers(4, size=n)


def history(rng, model, n):
    (features, steps), arms = requests(rng, n), rng.integers(5, size=n)
    accepted = rng.random(n) < model(features, steps)[range(n), arms]
    return History(features[range(n), arms], arms, steps, accepted.astype(float))


@pytest.mark.parametrize("name", MODELS)
def test_bounds_cover_and_shrink_on_data_from_their_own_model(name):
    # Appendix C's constants for the logistic oracle give up coverage, so test the proven ones.
    params = {"gamma": None, "kappa": 1 / 8, "penalty": 25} if name == "logistic" else None
    oracle, rng = make_oracle(name, params, PROBLEM), np.random.default_rng(0)
    probes = requests(rng, 200)
    truth, widths = MODELS[name](*probes), {}
    for n in (1, 30, 300, 300, 300, 5000):
        oracle.fit(history(rng, MODELS[name], n), delta=0.05)
        means, width = oracle.predict(*probes)
        assert (abs(means - truth) <= width).all()
        widths[n] = width.mean()
    assert widths[5000] < 0.6 * widths[300] < 0.6 * widths[30]
    assert abs(means - truth).mean() < 0.04


def test_the_logistic_fit_is_scikit_learns():
    data = history(np.random.default_rng(0), logistic, 500)
    reference = LogisticRegression(C=0.5, fit_intercept=False, tol=1e-10).fit(
        data.features, data.accepted
    )
    np.testing.assert_allclose(
        fit_logistic(data.features, data.accepted, 2.0), reference.coef_[0], atol=1e-5
    )
    assert np.isfinite(fit_logistic(1e3 * data.features, np.ones(500), 1e-3)).all()


@pytest.mark.parametrize(
    ("name", "kernel"),
    [("squared-exponential", kernels.RBF(1.5)), ("matern", kernels.Matern(1.5, nu=2.5))],
)
def test_the_low_rank_regression_is_close_to_the_exact_one(name, kernel):
    rng = np.random.default_rng(0)
    data, (probes, steps) = history(rng, smooth, 1000), requests(rng, 50)
    oracle = Kernel(Standardiser(np.zeros(3), np.ones(3)), name, length_scale=1.5)
    oracle.fit(data, 0.05)
    exact = GaussianProcessRegressor(kernel, alpha=1.0, optimizer=None).fit(
        data.features, data.accepted - 0.5
    )
    means, deviations = exact.predict(probes.reshape(-1, 3), return_std=True)
    gain = np.log(np.diag(exact.L_)).sum()
    ours = oracle.predict(probes, steps)
    np.testing.assert_allclose(ours[0].ravel(), 0.5 + means, atol=0.01)
    np.testing.assert_allclose(
        ours[1].ravel(), (1 + np.sqrt(2 * (gain + 1 + np.log(20))) / 2) * deviations, rtol=0.06
    )
