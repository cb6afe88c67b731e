"""Draws around the predictions of a scikit-learn regressor."""

from typing import Any

import numpy as np

from bwk_agents.rivals.posterior import FIRST_VARIANCE
from bwk_gym import Problem
from bwk_gym.models.model import Prediction
from bwk_gym.models.regressor import Regressor
from bwk_gym.structures import pays_by_chance, repeats_request
from bwk_gym.support.aliases import Array, Observation


class RegressorPosterior:
    """An arm's reward is drawn with the regressor's error so far, over the root of the arm's pulls.

    Costs are not drawn. An untried arm looks free, and as good as can be.
    """

    saved = ("experts", "pulls", "squares")

    def __init__(self, problem: Problem, model: Any) -> None:
        if not problem.contextual or pays_by_chance(problem.structure):
            raise ValueError("model= needs requests with features, and no offers; leave it out.")
        self._first = int(repeats_request(problem.structure))  # Such features start with a 1.
        self._classes = np.arange(problem.n_classes if problem.n_classes > 1 else 0)
        dim = problem.dim - self._first + len(self._classes)
        n_learnt = 1 if problem.costs_known else 1 + problem.n_resources
        self.experts = Regressor(problem.n_arms, dim, n_learnt, model)
        self.pulls, self.squares = np.zeros(problem.n_arms), FIRST_VARIANCE
        self._shape = problem.n_arms, 1 + problem.n_resources

    def draw(self, obs: Observation, spread: float, rng: np.random.Generator) -> Array:
        means, drawn = self._means(obs), np.zeros(self._shape)
        errors = np.sqrt(self.squares / (1 + self.pulls.sum()) / np.maximum(self.pulls, 1))
        drawn[:, 0] = means[0] + spread * errors * rng.standard_normal(len(errors))
        drawn[:, 1 : len(means)] = means[1:].T.clip(0)
        drawn[self.pulls == 0] = np.eye(1, self._shape[1])
        return drawn

    def predict(self, batch: Observation) -> Prediction:
        fitted = self.experts.predict_many(self._rows(batch))[0][:, 1].swapaxes(1, 2)
        means, variances = np.zeros((2, len(fitted), *self._shape))
        means[..., 0], means[..., 1 : fitted.shape[2]] = fitted[..., 0], fitted[..., 1:].clip(0)
        means[:, self.pulls == 0] = np.eye(1, self._shape[1])
        variances[..., 0] = self.squares / (1 + self.pulls.sum())
        return Prediction(means, variances, np.tile(np.maximum(self.pulls, 1), (len(means), 1)))

    def learn(self, obs: Observation, arm: int, outcome: Array) -> None:
        self.squares += float(outcome[0] - self._means(obs)[0, arm]) ** 2
        self.pulls[arm] += 1
        self.experts.learn(self._rows(obs)[arm], arm, outcome)

    def _rows(self, obs: Observation) -> Array:
        """`obs` may be a batch."""
        flags = self._classes == np.asarray(obs["request_class"])[..., None, None]
        features = obs["context"][..., self._first :]
        return np.concatenate([features, flags.repeat(self._shape[0], axis=-2)], axis=-1)

    def _means(self, obs: Observation) -> Array:
        self.experts.predict(self._rows(obs))
        return np.asarray(self.experts.opinions[1])
