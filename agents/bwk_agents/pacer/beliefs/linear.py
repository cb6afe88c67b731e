"""Bayesian linear regression of reward and consumption on the context."""

import numpy as np

from bwk_agents.estimators.ridge import Ridge, refactor
from bwk_agents.pacer.beliefs.outcomes import OutcomeBelief
from bwk_agents.pacer.parts import Estimate
from bwk_agents.support.features import Features
from bwk_gym import Problem
from bwk_gym.structures import LinearStructure, repeats_request
from bwk_gym.support.aliases import Array, Observation
from bwk_gym.support.compiled import kernel

# On features in their own units, which the largest of a request's rows has a size of 1 in.
_PENALTY, _PENALTY_IF_NOISE_KNOWN = 0.2, 0.5
_MOST_UNITS = 30.0


class LinearBelief(OutcomeBelief):
    """A regression for each class, or one for all where they are known to share θ.

    Each feature is measured in its own typical size so far, so the user's units do not matter.
    """

    saved = ("ridges", "squares")
    saved_if_set = ("sizes",)

    sizes: Array | None = None
    """For each regression: the features' units, their sums of squares, and the number summed."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        self._features = Features(problem)
        dim, n_outcomes = self._features.dim, 1 + problem.n_resources
        self._noise = 0.0
        if isinstance(known := problem.structure, LinearStructure):
            self._noise = max(known.noise, 1e-3 * problem.reward_scale)
        self.ridges = [
            Ridge(dim, n_outcomes, self._first_penalty) for _ in range(self._features.n_models)
        ]
        self.squares = np.zeros((len(self.ridges), n_outcomes))

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        is_blind = problem.contextual and repeats_request(problem.structure)
        return "features that tell the arms apart" if is_blind else None

    def fill(self, estimate: Estimate, obs: Observation) -> None:
        model, features = self._features.for_model(obs)
        ridge, features = self.ridges[model], _in_units(features, self._sizes()[model])
        fit = ridge.coefficients, ridge.moments, self.squares[model], ridge.count
        _predict(features, ridge.widths(features), *fit, self._scales, *estimate)
        if self._noise:
            estimate.variances.fill(self._noise**2)

    def learn(self, obs: Observation, arm: int, outcome: Array) -> None:
        model, features = self._features.for_model(obs)
        ridge, sizes = self.ridges[model], self._sizes()[model]
        if _measure(features, sizes) or ridge.count & (ridge.count - 1) == 0:
            units = np.sqrt(sizes[1] / np.maximum(sizes[2], 1))
            _convert(
                ridge,
                self._penalty,
                self._penalty,
                np.divide(sizes[0], units, where=units > 0, out=np.ones_like(units)),
            )
            sizes[0] = np.where(units > 0, units, sizes[0])
        ridge.update(_in_units(features, sizes)[arm], outcome)
        self.squares[model] += outcome * outcome

    @property
    def _penalty(self) -> float:
        dim, noise = self._features.dim, self._noise / self.problem.reward_scale
        return _PENALTY_IF_NOISE_KNOWN * dim * noise**2 if noise else _PENALTY

    @property
    def _first_penalty(self) -> float:
        """Until `sizes` is set, regressions are in the one common unit that format 1 stored."""
        if isinstance(known := self.problem.structure, LinearStructure):
            bound = known.parameter_bound * self.problem.context_scale
            return self._features.dim * (self._noise / bound) ** 2
        return 0.1

    def _sizes(self) -> Array:
        if self.sizes is None:
            self.sizes = np.zeros((len(self.ridges), 3, self._features.dim))
            for ridge, sizes in zip(self.ridges, self.sizes, strict=True):
                squares = np.maximum(ridge.gram.diagonal() - self._first_penalty, 0)
                sizes[0] = np.sqrt(squares / max(ridge.count, 1))
                sizes[1], sizes[2] = squares, ridge.count * (squares > 0)
                factors = 1 / np.where(squares > 0, sizes[0], 1)
                _convert(ridge, self._first_penalty, self._penalty, factors)
        return self.sizes


def _convert(ridge: Ridge, old_penalty: float, penalty: float, factors: Array) -> None:
    """Make it what it would be, had each feature been multiplied by its factor."""
    identity = np.eye(len(factors))
    data = ridge.gram - old_penalty * identity
    ridge.gram[:] = data * np.outer(factors, factors) + penalty * identity
    ridge.moments *= factors[:, None]
    ridge.root = None
    refactor(ridge.gram, ridge.moments, ridge.inverse, ridge.coefficients)


@kernel
def _measure(features: Array, sizes: Array) -> bool:
    """Count this request's sizes. Returns whether some feature has outgrown its unit."""
    has_outgrown = False
    for i in range(features.shape[1]):
        size = _largest(features, i)
        if size > 0:
            sizes[1, i] += size**2
            sizes[2, i] += 1
            has_outgrown |= size > _MOST_UNITS * sizes[0, i]
    return has_outgrown


@kernel
def _in_units(features: Array, sizes: Array) -> Array:
    """A feature that has never been learnt from takes its unit from this request."""
    scaled = np.empty_like(features)
    for i in range(features.shape[1]):
        unit = sizes[0, i] if sizes[0, i] > 0 else max(_largest(features, i), 1e-300)
        for arm in range(len(features)):
            scaled[arm, i] = features[arm, i] / unit
    return scaled


@kernel
def _largest(features: Array, column: int) -> float:
    size = 0.0
    for arm in range(len(features)):
        size = max(size, abs(features[arm, column]))
    return size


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
