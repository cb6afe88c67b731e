import numpy as np

from bwk_gym.models.shared_effects import Settings, SharedEffects
from bwk_gym.models.shrinkage import _SIZES, _posterior


def test_one_features_posterior_is_the_gaussian_mixture_written_out():
    rng = np.random.default_rng(0)
    precisions, seen, odds = 100 * rng.random(4), rng.normal(0.1, 0.2, 4), rng.random((2, 6))
    weights, means, squares = [], [], []
    for (i, shared), (j, own) in ((a, b) for a in enumerate(_SIZES) for b in enumerate(_SIZES)):
        prior = shared**2 + own**2 * np.eye(4)
        total = prior + np.diag(1 / precisions)
        gain = prior @ np.linalg.inv(total)
        density = np.exp(-seen @ np.linalg.solve(total, seen) / 2) / np.linalg.det(total) ** 0.5
        weights.append(odds[0, i] * odds[1, j] * density)
        means.append(gain @ seen)
        squares.append(np.diag(prior - gain @ prior) + means[-1] ** 2)
    mean, variance = np.zeros(4), np.zeros(4)
    _posterior(precisions, precisions * seen, odds, np.zeros((2, 6)), mean, variance)
    np.testing.assert_allclose(mean, np.average(means, 0, weights))
    np.testing.assert_allclose(variance + mean**2, np.average(squares, 0, weights))


def test_real_effects_are_found_and_useless_ones_are_shrunk():
    settings = Settings(3.0, 0.5, 100.0, True, 0.25, 0.5, 3.0)
    rng, model = (
        np.random.default_rng(0),
        SharedEffects(3, 20, (-9, 20), np.ones(1), True, settings),
    )
    truth = np.zeros((3, 20))
    truth[:, 0], truth[:, 1] = 1, [-1, 0, 1]
    for index, x in enumerate(rng.standard_normal((900, 20))):
        model.learn(0, x, index % 3, 5 * (index % 3) + truth[index % 3] @ x + rng.normal())
    fit = model.state.fit
    np.testing.assert_allclose(fit.slopes[0, :, :2], truth[:, :2], atol=0.2)
    assert np.sqrt((fit.slopes[0, :, 2:] ** 2).mean()) < 300**-0.5 / 3  # Of least squares' error
    np.testing.assert_allclose(fit.noises, 1, atol=0.25)
