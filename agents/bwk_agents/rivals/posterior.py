"""A Gaussian posterior over each arm's reward and consumption, with the noise learnt too.

Each `predict` takes a batch of n observations, and gives arrays that start with the axes (n, K).
"""

import numpy as np

from bwk_agents.estimators.armwise_ridge import ArmwiseRidge
from bwk_agents.support.features import Features, read_class
from bwk_gym import Problem
from bwk_gym.models.model import Prediction
from bwk_gym.structures import LinearStructure
from bwk_gym.support.aliases import Array, Observation
from bwk_gym.support.moments import welford

# Before any data, an outcome has the largest variance that one between 0 and 1 can have.
FIRST_VARIANCE = 0.25
_POWERS = np.arange(3)[:, None]


class ArmPosterior:
    """Each class and arm has a mean of its own. Outcomes are in units of the problem's scales."""

    saved = ("counts", "means", "squares")

    def __init__(self, problem: Problem) -> None:
        self.counts = np.zeros((problem.n_classes, problem.n_arms, 1))
        self.means = np.zeros((problem.n_classes, problem.n_arms, 1 + problem.n_resources))
        self.means[..., 0] = 1.0  # An untried arm looks free and as good as can be.
        self.squares = np.full_like(self.means, FIRST_VARIANCE)

    def draw(self, obs: Observation, spread: float, rng: np.random.Generator) -> Array:
        own = read_class(obs, len(self.counts))
        errors = np.sqrt(self.squares[own]) / np.maximum(self.counts[own], 1)
        drawn: Array = self.means[own] + spread * errors * rng.standard_normal(errors.shape)
        # Chance alone must not make an arm look as if it gave stock back.
        drawn[:, 1:] = np.maximum(drawn[:, 1:], np.minimum(self.means[own, :, 1:], 0))
        return drawn

    def predict(self, batch: Observation) -> Prediction:
        own = batch["request_class"]
        counts = np.maximum(self.counts[own], 1)
        return Prediction(self.means[own], self.squares[own] / counts, counts[..., 0])

    def learn(self, obs: Observation, arm: int, outcome: Array) -> None:
        cell = read_class(obs, len(self.counts)), arm
        self.counts[cell] += 1
        self.means[cell], square = welford(self.counts[cell], self.means[cell], outcome)
        self.squares[cell] += square


class LinearPosterior:
    """As `ArmPosterior`, with a ridge regression on the contexts for each class.

    A linear bandit states its noise and a bound on the θ that its classes share. There is then one
    regression, whose prior expects θ to be as long as that bound.
    """

    saved = ("ridges", "count", "squares")

    def __init__(self, problem: Problem) -> None:
        self._features, n_outcomes = Features(problem), 1 + problem.n_resources
        self._noise, penalty = 0.0, None
        if isinstance(known := problem.structure, LinearStructure):
            noise = max(known.noise, 1e-3 * problem.reward_scale)
            penalty = problem.dim * (noise / (known.parameter_bound * problem.context_scale)) ** 2
            self._noise = noise / problem.reward_scale
        self.ridges = self._features.new_ridges(n_outcomes, penalty)
        self.count, self.squares = 1, np.full(n_outcomes, FIRST_VARIANCE)

    def draw(self, obs: Observation, spread: float, rng: np.random.Generator) -> Array:
        model, rows = self._features.for_model(obs)
        ridge, noises = self.ridges[model], spread * np.sqrt(self.squares / self.count)
        if self._noise:
            noises[0] = spread * self._noise
        if isinstance(ridge, ArmwiseRidge):
            errors = ridge.widths(rows)[:, None] * rng.standard_normal((len(rows), len(noises)))
        else:
            inverse, _, whitened = ridge.basis(rows)
            shocks = rng.standard_normal((len(inverse), len(noises)))
            errors = whitened @ (np.linalg.cholesky(inverse) @ shocks)
        return np.asarray(ridge.predict(rows) + noises * errors)

    def predict(self, batch: Observation) -> Prediction:
        means, leverages = self._fitted(batch)
        variances = np.full(means.shape, self.squares / self.count)
        if self._noise:
            variances[..., 0] = self._noise**2
        return Prediction(means, variances, 1 / np.maximum(leverages, 1e-100))

    def learn(self, obs: Observation, arm: int, outcome: Array) -> None:
        model, rows = self._features.for_model(obs)
        ridge = self.ridges[model]
        # A prediction errs by the noise and by the doubt about the coefficients.
        error = outcome - ridge.predict(rows)[arm]
        self.squares += error**2 / (1 + ridge.widths(rows)[arm] ** 2)
        self.count += 1
        ridge.learn(rows, arm, outcome)

    def _fitted(self, batch: Observation) -> tuple[Array, Array]:
        """The regressions' means, and the leverage of each row."""
        models, features = self._features.for_models(batch)
        shape = features.shape[:2]
        means, leverages = np.zeros((*shape, len(self.squares))), np.zeros(shape)
        for model in set(models.tolist()):
            ridge, own = self.ridges[model], models == model
            rows = features[own]
            if not isinstance(ridge, ArmwiseRidge):
                rows = rows.reshape(-1, rows.shape[2])
            means[own] = ridge.predict(rows).reshape(-1, *means.shape[1:])
            leverages[own] = ridge.widths(rows).reshape(-1, shape[1]) ** 2
        return means, leverages


class TablePosterior(LinearPosterior):
    """As `LinearPosterior`, but each arm has a level and a noise of its own for every outcome.

    A table's costs can differ by orders of magnitude. One noise for all would drown the cheap arms'
    costs, and make the dear arms look free in half the draws. So would the doubt about the
    features' effects, which is therefore drawn for the reward alone.
    """

    saved_if_set = ("tallies",)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        # Each arm's pulls, and the sums of what the regression missed and of its square.
        self.tallies = np.zeros((3, problem.n_arms, 1 + problem.n_resources))

    def draw(self, obs: Observation, spread: float, rng: np.random.Generator) -> Array:
        model, rows = self._features.for_model(obs)
        ridge, (levels, variances, n) = self.ridges[model], self._levels()
        errors = np.sqrt(variances / n)
        errors[:, 0] *= np.sqrt(1 + n[:, 0] * ridge.widths(rows) ** 2)
        means = levels + ridge.predict(rows)
        drawn: Array = means + spread * errors * rng.standard_normal(errors.shape)
        drawn[:, 1:] = np.maximum(drawn[:, 1:], np.minimum(levels[:, 1:], 0))
        drawn[self.tallies[0, :, 0] == 0, 0] = 1.0
        return drawn

    def predict(self, batch: Observation) -> Prediction:
        (means, leverages), (levels, variances, n) = self._fitted(batch), self._levels()
        means += levels
        means[..., 1:] = np.maximum(means[..., 1:], np.minimum(levels[:, 1:], 0))
        means[:, self.tallies[0, :, 0] == 0, 0] = 1.0
        counts = n[:, 0] / (1 + n[:, 0] * leverages)
        scaled = variances / n * counts[..., None]  # The costs' are put in terms of that count.
        scaled[..., 0] = variances[:, 0]
        return Prediction(means, scaled, counts)

    def learn(self, obs: Observation, arm: int, outcome: Array) -> None:
        model, rows = self._features.for_model(obs)
        ridge, tallies = self.ridges[model], self.tallies[:, arm]
        tallies += (outcome - ridge.predict(rows)[arm]) ** _POWERS
        ridge.learn(rows, arm, outcome - tallies[1] / tallies[0])

    def _levels(self) -> tuple[Array, Array, Array]:
        """For each arm and outcome: its level, its noise, and its pulls, counted from 1."""
        pulls, sums, squares = self.tallies
        n = np.maximum(pulls, 1)
        levels = sums / n
        first = FIRST_VARIANCE * levels**2
        first[:, 0] = FIRST_VARIANCE
        return levels, (np.maximum(squares - sums * levels, 0) + first) / n, n
