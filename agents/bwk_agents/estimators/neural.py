"""The neural oracle (Cheung and Li, A.2.6, after NeuralUCB)."""

import math

import numpy as np
from scipy.optimize import minimize

from bwk_agents.estimators.generalised_linear import norms
from bwk_agents.estimators.oracle import History
from bwk_agents.estimators.standardiser import Standardiser
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices


class Neural:
    """A ReLU network with one hidden layer, and a confidence ellipsoid in its gradients.

    Every fit starts from the same mirrored weights, whose output is 0, and is pulled back towards
    them.

    Departures from the paper: L-BFGS replaces gradient descent, and the output is centred on ½.
    Its radius has unstated constants and covers all of [0, 1] at any usable width. Ours is that of
    the linearised network's posterior, over `n_offers` possible pairs of context and arm.
    """

    def __init__(
        self,
        standardise: Standardiser,
        width: int = 32,
        penalty: float = 1.0,
        iterations: int = 60,
        n_offers: int = 50_000,
    ) -> None:
        self._standardise = standardise
        self._width = 2 * math.ceil(checks.whole("width", width) / 2)
        self._penalty = checks.positive("penalty", penalty)
        self._n_offers = checks.whole("n_offers", n_offers)
        self._iterations = checks.whole("iterations", iterations)

    def fit(self, history: History, delta: float) -> None:
        inputs, targets = self._inputs(history.features), history.accepted - 0.5
        # Row 0 holds the output weights, and the others the hidden layer's.
        half = np.random.default_rng(0).standard_normal((1 + inputs.shape[1], self._width // 2))
        start = np.hstack([half, half]) / self._width**0.25
        start[0, self._width // 2 :] *= -1

        def loss(flat: Array) -> tuple[float, Array]:
            weights = flat.reshape(start.shape)
            hidden = np.maximum(inputs @ weights[1:], 0)
            errors, drift = hidden @ weights[0] - targets, weights - start
            inner = (inputs.T * errors) @ (hidden > 0) * weights[0]
            gradient = np.vstack([errors @ hidden, inner]) + self._penalty * drift
            return (errors @ errors + self._penalty * np.vdot(drift, drift)) / 2, gradient.ravel()

        options = {"maxiter": self._iterations}
        result = minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", options=options)
        self._weights = result.x.reshape(start.shape)
        gradients = self._forward(inputs)[1]
        gram = np.eye(start.size) + gradients.T @ gradients / self._penalty
        self._inverse = np.linalg.inv(gram) / self._penalty
        self._radius = math.sqrt(2 * math.log(self._n_offers / delta)) / 2

    def predict(self, features: Array, steps: Indices) -> tuple[Array, Array]:
        outputs, gradients = self._forward(self._inputs(features))
        widths = self._radius * norms(gradients, self._inverse)
        return (0.5 + outputs).reshape(features.shape[:2]), widths.reshape(features.shape[:2])

    def _inputs(self, features: Array) -> Array:
        """With a constant, and of length about 1."""
        points = self._standardise(features)
        return np.asarray(
            np.column_stack([points, np.ones(len(points))]) / (1 + points.shape[1]) ** 0.5
        )

    def _forward(self, inputs: Array) -> tuple[Array, Array]:
        """The outputs, and their gradients in all the weights."""
        hidden = np.maximum(inputs @ self._weights[1:], 0)
        inner = inputs[:, :, None] * ((hidden > 0) * self._weights[0])[:, None]
        return hidden @ self._weights[0], np.hstack([hidden, inner.reshape(len(inputs), -1)])
