"""Oracles for a probability that is a known function of a linear score (Cheung and Li, A.2.2–3)."""

import math
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from bwk_agents.estimators.oracle import History
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices


def expit(scores: Array) -> Array:
    """SciPy loads `special` on first use, so an agent that has no need of it starts sooner."""
    return np.asarray(scipy.special.expit(scores))


def _penalised(gram: Array, penalty: float) -> Array:
    """Beside very large features a penalty would be lost to rounding, so it grows with them."""
    return np.asarray(gram + np.diag(np.maximum(penalty, 1e-12 * gram.diagonal())))


def fit_logistic(features: Array, accepted: Array, penalty: float) -> Array:
    """The penalised maximum-likelihood weights, by Newton's method with step halving."""

    def loss(weights: Array) -> float:
        margins = (2 * accepted - 1) * (features @ weights)
        return float(penalty / 2 * weights @ weights - scipy.special.log_expit(margins).sum())

    weights = np.zeros(features.shape[1])
    for _ in range(100):
        chances = expit(features @ weights)
        gradient = features.T @ (chances - accepted) + penalty * weights
        curvature = (features.T * (chances * (1 - chances))) @ features
        step = np.linalg.solve(_penalised(curvature, penalty), gradient)
        decrement = gradient @ step
        # Close to the optimum, a full step is safe.
        while decrement > 1 and loss(weights - step) > loss(weights):
            step /= 2
        weights = weights - step
        if decrement < 1e-12:
            break
    return weights


def norms(features: Array, inverse: NDArray[Any]) -> Array:
    """‖φ‖ in `inverse`, along the last axis."""
    return np.asarray(np.sqrt(np.maximum(((features @ inverse) * features).sum(axis=-1), 0)))


class GeneralisedLinear:
    """Eqs. 15 and 16, with the identity or the logistic link.

    The paper's λ needs the number of episodes, and its bound holds for any λ; here it is `penalty`.
    The width has the square root and the link's slope, which (16) leaves out. `kappa` is the least
    slope of the logistic link.
    """

    def __init__(self, link: str, penalty: float = 1.0, kappa: float = 1 / 8) -> None:
        self._is_linear = checks.one_of("link", link, ("identity", "logistic")) == "identity"
        self._penalty = checks.positive("penalty", penalty)
        self._kappa = 1.0 if self._is_linear else checks.positive("kappa", kappa)

    def fit(self, history: History, delta: float) -> None:
        features, penalty = history.features, self._penalty
        n, dim = features.shape
        self._inverse = np.linalg.inv(_penalised(features.T @ features, penalty))
        if self._is_linear:
            self._weights = self._inverse @ (history.accepted @ features)
        else:
            self._weights = fit_logistic(features, history.accepted, self._kappa * penalty)
        spread = math.sqrt(2 * math.log(1 / delta) + dim * math.log1p(n / (dim * penalty)))
        self._radius = (penalty**0.5 + spread / self._kappa) * (1 if self._is_linear else 1 / 4)

    def predict(self, features: Array, steps: Indices) -> tuple[Array, Array]:
        scores = features @ self._weights
        return scores if self._is_linear else expit(scores), self._radius * norms(
            features, self._inverse
        )


class Logistic:
    """Eq. 18, with the γ and κ of Appendix C.

    Those are tuned constants: no logistic slope reaches 8, and the bounds are too narrow to cover.
    `gamma=None`, with `kappa` at the least slope, gives the proven bounds. The estimate is not
    projected onto the unit ball, since a user's parameter need not lie in it.
    """

    def __init__(self, gamma: float | None = 0.5, kappa: float = 8.0, penalty: float = 1.0) -> None:
        self._gamma = None if gamma is None else checks.number("gamma", gamma, low=0)
        self._kappa, self._penalty = (
            checks.positive("kappa", kappa),
            checks.positive("penalty", penalty),
        )

    def fit(self, history: History, delta: float) -> None:
        features, penalty, gamma = history.features, self._penalty, self._gamma
        n, dim = features.shape
        self._weights = fit_logistic(features, history.accepted, penalty)
        self._inverse = np.linalg.inv(_penalised(features.T @ features, penalty / self._kappa))
        if gamma is None:
            log_term = (
                dim * math.log(2) - math.log(delta) + dim / 2 * math.log1p(n / (4 * dim * penalty))
            )
            gamma = 1.5 * penalty**0.5 + 2 / penalty**0.5 * log_term
        self._radius = gamma * math.sqrt(1.5 / self._kappa)

    def predict(self, features: Array, steps: Indices) -> tuple[Array, Array]:
        return expit(features @ self._weights), self._radius * norms(features, self._inverse)
