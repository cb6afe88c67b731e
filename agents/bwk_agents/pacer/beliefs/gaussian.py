"""Arms with no features: a Gaussian belief about each outcome, with its noise learnt."""

import numpy as np

from bwk_agents.pacer.beliefs.outcomes import (
    CHANGED_WORTH,
    LEAST_PULLS,
    SUSPECT_WORTH,
    OutcomeBelief,
)
from bwk_agents.pacer.parts import Estimate
from bwk_agents.support.features import read_class
from bwk_gym import Problem
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Observation
from bwk_gym.support.compiled import kernel

# How many observations a guess at the noise is worth.
_NOISE_PRIOR = 3.0


class GaussianBelief(OutcomeBelief):
    """The prior is as wide as the outcomes seen so far, so their unit does not matter.

    An arm's noise starts at that of all the arms together. On outcomes of 0 and 1, the prior comes
    to about two observations at ½, as in a Beta(1, 1).
    """

    saved = ("pulls", "averages", "squares", "extremes")

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        shape = problem.n_classes, problem.n_arms, 1 + problem.n_resources
        checks.fits_in_memory("n_classes × n_arms × n_resources", np.prod(shape, dtype=float))
        self.pulls = np.zeros(shape[:2])
        self.averages, self.squares = np.zeros(shape), np.zeros(shape)
        self.extremes = np.zeros((2, shape[2]))

    def fill(self, estimate: Estimate, obs: Observation) -> None:
        request_class = read_class(obs, len(self.pulls))
        evidence = self.pulls, self.averages, self.squares, self.extremes
        _posterior(request_class, *evidence, self._scales, *estimate)

    def learn(self, obs: Observation, arm: int, outcome: Array) -> None:
        request_class = read_class(obs, len(self.pulls))
        _add(request_class, self.pulls, self.averages, self.squares, self.extremes, arm, outcome)

    def surprises(self, obs: Observation, arm: int, outcome: Array) -> Array | None:
        if self.problem.contextual:  # Outcomes then move with the requests that an arm is given.
            return None
        return _surprises(
            int(obs["request_class"]),
            self.pulls,
            self.averages,
            self.squares,
            self.extremes,
            arm,
            outcome,
        )

    def forget(self, arm: int) -> None:
        kept = np.minimum(self.pulls, SUSPECT_WORTH)
        kept[:, arm] = np.minimum(kept[:, arm], CHANGED_WORTH)
        self.squares *= (np.maximum(kept - 1, 0) / np.maximum(self.pulls - 1, 1))[..., None]
        self.pulls[:] = kept


@kernel
def _surprises(
    row: int, pulls: Array, averages: Array, squares: Array, extremes: Array, arm: int, seen: Array
) -> Array:
    n, surprises = pulls[row, arm], np.zeros(len(seen))
    if n >= LEAST_PULLS:
        for index in range(len(seen)):
            error = seen[index] - averages[row, arm, index]
            # One wide observation keeps a run of equal outcomes from passing for certainty.
            width = max(extremes[1, index], seen[index]) - min(extremes[0, index], seen[index])
            variance = (squares[row, arm, index] + width**2 / 12) / n * (1 + 1 / n)
            surprises[index] = error / variance**0.5 if variance else 0.0
    return surprises


@kernel
def _add(
    row: int, pulls: Array, averages: Array, squares: Array, extremes: Array, arm: int, seen: Array
) -> None:
    """Welford's update: `squares` sums squared deviations from the average."""
    pulls[row, arm] += 1
    for index in range(averages.shape[2]):
        deviation = seen[index] - averages[row, arm, index]
        averages[row, arm, index] += deviation / pulls[row, arm]
        squares[row, arm, index] += deviation * (seen[index] - averages[row, arm, index])
        extremes[0, index] = min(extremes[0, index], seen[index])
        extremes[1, index] = max(extremes[1, index], seen[index])


@kernel
def _posterior(
    row: int,
    pulls: Array,
    averages: Array,
    squares: Array,
    extremes: Array,
    scales: Array,
    means: Array,
    variances: Array,
    counts: Array,
) -> None:
    n_arms, n_outcomes = means.shape
    repeats = 0.0
    for arm in range(n_arms):
        repeats += max(pulls[row, arm] - 1, 0.0)
    # The reward comes last, so that its counts are the ones that stand.
    for index in range(n_outcomes - 1, -1, -1):
        low, high = extremes[0, index], extremes[1, index]
        if low == high:
            high = scales[index]
        prior_variance = (high - low) ** 2 / 12
        noise = 2 * prior_variance * _NOISE_PRIOR
        for arm in range(n_arms):
            noise += squares[row, arm, index]
        noise /= repeats + _NOISE_PRIOR
        weight = min(noise / prior_variance, 2.0)
        for arm in range(n_arms):
            n, average = pulls[row, arm], averages[row, arm, index]
            counts[arm] = n + weight
            means[arm, index] = (n * average + weight * (low + high) / 2) / (n + weight)
            # Or else a resource that has run out would rule out the arms that never use it.
            if index > 0 and average == 0:
                means[arm, index] = 0.0
            freedom = max(n - 1, 0) + _NOISE_PRIOR
            variances[arm, index] = (squares[row, arm, index] + _NOISE_PRIOR * noise) / freedom
