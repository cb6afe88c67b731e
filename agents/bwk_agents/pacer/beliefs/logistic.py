"""Bayesian logistic regression of an offer's chance of acceptance."""

from typing import Any

import numpy as np

from bwk_agents.estimators.generalised_linear import expit, fit_logistic, norms
from bwk_agents.estimators.standardiser import Standardiser
from bwk_agents.pacer import settings
from bwk_agents.pacer.beliefs.offers import OfferBelief
from bwk_agents.support.row_log import RowBuffer
from bwk_gym import Problem
from bwk_gym.structures import ConversionStructure, pays_by_chance
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Observation

_REFIT_GROWTH = 1.15
_MOST_OFFERS_KEPT = 8192


class LogisticBelief(OfferBelief):
    """Laplace's approximation, updated by each offer and fitted afresh as the offers grow.

    The prior is standard normal, on standardised features. Where the chance is only known to be
    smooth, random Fourier features stand in for a Gaussian process. A first-price bid's features
    come from its logarithm and that of the predicted rate.
    """

    saved = ("waves", "weights", "covariance", "offers", "fitted")

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        known, dim, n_waves = problem.structure, 3, 0
        self._standardise = None
        if isinstance(known, ConversionStructure):
            self._standardise = Standardiser(known.feature_means, known.feature_spreads)
            dim, n_waves = problem.dim, 0 if known.form == "logistic" else settings.WAVES
        # Lengths from half to twice the usual one, so that no single guess has to be right.
        lengths = np.geomspace(0.5, 2, n_waves) * (dim / 3) ** 0.5
        self.waves = rng.standard_normal((dim, n_waves)) / lengths
        self.weights = np.zeros(1 + dim + 2 * n_waves)
        self.covariance = np.eye(len(self.weights))
        self.offers, self.fitted = RowBuffer(dim + 1), 0

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        is_offer = pays_by_chance(problem.structure)
        return None if is_offer and problem.costs_known else "offers of known payoff and cost"

    def chances(self, obs: Observation) -> tuple[Array, Array]:
        features = self._expand(self._points(obs))
        scores = features @ self.weights
        variances = norms(features, self.covariance) ** 2
        chances = expit(scores / np.sqrt(1 + np.pi / 8 * variances))
        # Bids vary with each impression's worth, which explores for free.
        if not self._standardise:
            variances *= settings.BID_OPTIMISM**2
        return chances, 1 / np.maximum(chances * (1 - chances) * variances, 1e-12)

    def planning_chances(self, batch: Observation) -> Array:
        return expit(self._expand(self._points(batch)) @ self.weights)

    def learn(self, obs: Observation, arm: int, outcome: Array) -> None:
        point = checks.array("obs['context']", self._points(obs)[arm], self.waves.shape[:1])
        accepted = float(outcome[1] > 0)
        if len(self.offers) < _MOST_OFFERS_KEPT:
            self.offers.add([*point, accepted])
        if len(self.offers) > _REFIT_GROWTH * self.fitted:
            self._refit()
            return
        features = self._expand(point)
        chance, direction = expit(features @ self.weights), self.covariance @ features
        slope = chance * (1 - chance)
        shrink = 1 / (1 + slope * (features @ direction))
        self.weights += shrink * (accepted - chance) * direction
        self.covariance -= shrink * slope * np.outer(direction, direction)

    def _fit_to_state(self, state: dict[str, Any]) -> dict[str, Any]:
        """The file says how many waves there are."""
        self.waves = np.zeros((len(self.waves), state["waves"].shape[1]))
        size = 1 + len(self.waves) + 2 * self.waves.shape[1]
        self.weights, self.covariance = np.zeros(size), np.eye(size)
        return state

    def _refit(self) -> None:
        rows, self.fitted = self.offers.rows, len(self.offers)
        features = self._expand(rows[:, :-1])
        self.weights[:] = fit_logistic(features, rows[:, -1], penalty=1.0)
        chances = expit(features @ self.weights)
        curvature = (features.T * (chances * (1 - chances))) @ features
        self.covariance[:] = np.linalg.inv(curvature + np.eye(len(curvature)))

    def _points(self, obs: Observation) -> Array:
        if self._standardise:
            return self._standardise(obs["context"]).reshape(obs["context"].shape)
        bids = np.log1p(obs["cost"][..., 0]) - np.log1p(self.problem.cost_scale) / 2
        rates = np.log(obs["payoff"] / self.problem.reward_scale + 1e-3)
        return np.stack([bids, bids**2 / 4, rates / 4], axis=-1)

    def _expand(self, points: Array) -> Array:
        parts = [np.ones((*points.shape[:-1], 1)), points]
        if n_waves := self.waves.shape[1]:
            # Single precision is ample for a feature, and its sines are several times quicker.
            phases = (points @ self.waves).astype(np.float32)
            size = 2 / n_waves**0.5
            parts += [size * np.cos(phases), size * np.sin(phases)]
        return np.concatenate(parts, axis=-1)
