"""Oracles for a smooth probability (Cheung and Li, A.2.4 and A.2.5)."""

import math

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from bwk_agents.estimators.oracle import History
from bwk_agents.estimators.standardiser import Standardiser
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices

_UNEXPLAINED = 1e-3


class _KernelRegression:
    """Eq. 19 around a prior mean of ½, in O(N·rank²) rather than O(N³).

    A pivoted Cholesky factorisation picks offers until they explain all but 0.1% of every other
    offer's variance, or `rank` is reached. What they leave unexplained is added to the width.
    """

    def __init__(
        self, standardise: Standardiser, kernel: str, length_scale: float, penalty: float, rank: int
    ) -> None:
        self._is_matern = (
            checks.one_of("kernel", kernel, ("squared-exponential", "matern")) == "matern"
        )
        self._length_scale = checks.positive("length_scale", length_scale)
        self._penalty, self._rank = checks.positive("penalty", penalty), checks.whole("rank", rank)
        self._standardise, self._radius = standardise, 0.0

    def _kernel(self, left: Array, right: Array) -> Array:
        distances = cdist(left, right) / self._length_scale
        if self._is_matern:  # ν = 5/2
            scaled = 5**0.5 * distances
            return np.asarray((1 + scaled + scaled**2 / 3) * np.exp(-scaled))
        return np.asarray(np.exp(-(distances**2) / 2))

    def _regress(self, history: History) -> float:
        """Fit, and return the information gained, ½ log det(I + K/λ)."""
        points = self._standardise(history.features)
        factor, residual = (
            np.zeros((min(self._rank, len(points)), len(points))),
            np.ones(len(points)),
        )
        pivots: list[int] = []
        while len(pivots) < len(factor) and residual.max() > _UNEXPLAINED:
            done, pivot = len(pivots), int(residual.argmax())
            column = self._kernel(points[[pivot]], points)[0] - factor[:done, pivot] @ factor[:done]
            factor[done] = column / residual[pivot] ** 0.5
            residual -= factor[done] ** 2
            pivots.append(pivot)
        factor, identity = factor[: len(pivots)], np.eye(len(pivots))
        self._anchors = points[pivots]
        whiten = solve_triangular(factor[:, pivots], identity)
        gram = factor @ factor.T + self._penalty * identity
        self._weights = whiten @ np.linalg.solve(gram, factor @ (history.accepted - 0.5))
        # The variance that the data explains is ‖k @ _explain‖².
        spreads, directions = np.linalg.eigh(gram)
        self._explain = whiten @ (directions * np.sqrt(np.maximum(1 - self._penalty / spreads, 0)))
        return float(np.log(spreads / self._penalty).sum() / 2)

    def predict(self, features: Array, steps: Indices) -> tuple[Array, Array]:
        similarities = self._kernel(self._standardise(features), self._anchors)
        variances = np.maximum(1 - np.square(similarities @ self._explain).sum(axis=1), 0)
        means, widths = 0.5 + similarities @ self._weights, self._radius * np.sqrt(variances)
        return means.reshape(features.shape[:2]), widths.reshape(features.shape[:2])


class Kernel(_KernelRegression):
    """The frequentist bound (20), with the information really gained in place of its maximum."""

    def __init__(
        self,
        standardise: Standardiser,
        kernel: str = "squared-exponential",
        length_scale: float = 1.0,
        penalty: float = 1.0,
        norm: float = 1.0,
        rank: int = 200,
    ) -> None:
        super().__init__(standardise, kernel, length_scale, penalty, rank)
        self._norm = checks.number("norm", norm, low=0)

    def fit(self, history: History, delta: float) -> None:
        self._radius = (
            self._norm + math.sqrt(2 * (self._regress(history) + 1 - math.log(delta))) / 2
        )


class GaussianProcess(_KernelRegression):
    """The Bayesian bound of A.2.5, over `n_offers` possible pairs of context and arm.

    The prior's standard deviation is ½. So is a coin's at most, which makes the default penalty 1.
    """

    def __init__(
        self,
        standardise: Standardiser,
        kernel: str = "squared-exponential",
        length_scale: float = 1.0,
        penalty: float = 1.0,
        n_offers: int = 50_000,
        rank: int = 200,
    ) -> None:
        super().__init__(standardise, kernel, length_scale, penalty, rank)
        self._n_offers = checks.whole("n_offers", n_offers)

    def fit(self, history: History, delta: float) -> None:
        self._regress(history)
        union = self._n_offers * (len(history.arms) * math.pi) ** 2 / 6
        self._radius = math.sqrt(2 * math.log(union / delta)) / 2
