"""Draws around the predictions of a scikit-learn regressor."""

from typing import Any

import numpy as np

from bwk_gym import Problem
from bwk_gym.models.regressor import Regressor
from bwk_gym.structures import repeats_request
from bwk_gym.support.aliases import Array, Observation

_FIRST_VARIANCE = 0.25


class RegressorPosterior:
    """An arm's reward is drawn with the regressor's error so far, over the root of the arm's pulls.

    Costs are not drawn. An untried arm looks free, and as good as can be.
    """

    saved = ("experts", "pulls", "squares")

    def __init__(self, problem: Problem, model: Any) -> None:
        if not (problem.contextual and repeats_request(problem.structure)):
            raise ValueError("model= needs a table or a log with features; leave it out.")
        n_learnt = 1 if problem.costs_known else 1 + problem.n_resources
        self.experts = Regressor(problem.n_arms, problem.dim - 1, n_learnt, model)
        self.pulls, self.squares = np.zeros(problem.n_arms), _FIRST_VARIANCE
        self._shape = problem.n_arms, 1 + problem.n_resources

    def draw(self, obs: Observation, spread: float, rng: np.random.Generator) -> Array:
        means, drawn = self._means(obs), np.zeros(self._shape)
        errors = np.sqrt(self.squares / (1 + self.pulls.sum()) / np.maximum(self.pulls, 1))
        drawn[:, 0] = means[0] + spread * errors * rng.standard_normal(len(errors))
        drawn[:, 1 : len(means)] = means[1:].T.clip(0)
        drawn[self.pulls == 0] = np.eye(1, self._shape[1])
        return drawn

    def learn(self, obs: Observation, arm: int, outcome: Array) -> None:
        self.squares += float(outcome[0] - self._means(obs)[0, arm]) ** 2
        self.pulls[arm] += 1
        self.experts.learn(np.array(obs["context"][0, 1:]), arm, outcome)

    def _means(self, obs: Observation) -> Array:
        self.experts.predict(obs["context"][0, 1:])
        return np.asarray(self.experts.opinions[1])
