"""Bayesian linear regression of reward and consumption on the context."""

import numpy as np

from bwk_agents.estimators.ridge import Ridge
from bwk_agents.pacer.beliefs.outcomes import OutcomeBelief
from bwk_agents.pacer.parts import Estimate
from bwk_agents.support.features import Features
from bwk_gym import Problem
from bwk_gym.structures import LinearStructure
from bwk_gym.support.aliases import Array, Observation
from bwk_gym.support.compiled import kernel

_PENALTY = 0.1


class LinearBelief(OutcomeBelief):
    """A regression for each class, or one for all where they are known to share θ."""

    saved = ("ridges", "squares")

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        self._features = Features(problem)
        dim, n_outcomes = self._features.dim, 1 + problem.n_resources
        n_models, self._noise = self._features.n_models, 0.0
        penalty = _PENALTY * self._features.penalty
        if isinstance(known := problem.structure, LinearStructure):
            self._noise = max(known.noise, 1e-3 * problem.reward_scale)
            penalty = dim * (self._noise / (known.parameter_bound * problem.context_scale)) ** 2
        self.ridges = [Ridge(dim, n_outcomes, penalty) for _ in range(n_models)]
        self.squares = np.zeros((n_models, n_outcomes))

    def fill(self, estimate: Estimate, obs: Observation) -> None:
        request_class, features = self._features(obs)
        model = request_class % len(self.ridges)
        ridge = self.ridges[model]
        fit = ridge.coefficients, ridge.moments, self.squares[model], ridge.count
        _predict(features, ridge.widths(features), *fit, self._scales, *estimate)
        if self._noise:
            estimate.variances.fill(self._noise**2)

    def learn(self, obs: Observation, arm: int, outcome: Array) -> None:
        request_class, features = self._features(obs)
        model = request_class % len(self.ridges)
        self.ridges[model].update(features[arm], outcome)
        self.squares[model] += outcome * outcome


@kernel
def _predict(
    features: Array,
    widths: Array,
    coefficients: Array,
    moments: Array,
    squares: Array,
    count: int,
    scales: Array,
    means: Array,
    variances: Array,
    counts: Array,
) -> None:
    n_arms, dim = features.shape
    for index in range(len(squares)):
        unexplained = squares[index]
        for i in range(dim):
            unexplained -= moments[i, index] * coefficients[i, index]
        # One observation as large as a typical outcome keeps a lucky first fit from being trusted.
        typical = squares[index] / count if squares[index] > 0 else scales[index] ** 2
        noise = (max(unexplained, 0.0) + typical) / (count + 1)
        for arm in range(n_arms):
            mean = 0.0
            for i in range(dim):
                mean += features[arm, i] * coefficients[i, index]
            means[arm, index], variances[arm, index] = mean, noise
    for arm in range(n_arms):
        counts[arm] = 1 / widths[arm] ** 2
