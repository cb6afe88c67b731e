"""Requests with features, where each arm has its own level and its own response to them."""

import math

import numpy as np

from bwk_agents.estimators.shrunk import ShrunkRegression
from bwk_agents.pacer.beliefs.levels import fit_prior
from bwk_agents.pacer.beliefs.outcomes import OutcomeBelief
from bwk_agents.pacer.parts import Estimate
from bwk_gym import Problem
from bwk_gym.structures import RequestStructure
from bwk_gym.support.aliases import Array, Observation
from bwk_gym.support.compiled import kernel, summing_kernel

# A cost of 0 has no logarithm, so this share of the arm's mean cost is added first.
_COST_FLOOR = 0.05
# The variance of a cost's logarithm starts from two observations of this.
_LOG_VARIANCE = 0.5
# An arm that has never been tried is supposed to cost about what the others do, or this share of
# the largest cost that there is.
_UNTRIED_COST = 1 / 16
_MOST_LOG_SHIFT = 3.0
# Standard errors by which a ceiling exceeds the largest cost seen.
_CEILING_MARGIN = 3.0
# Doubt about a slope counts for less than doubt about a level, since any pull may resolve it.
_SLOPE_DOUBT = 0.25


class PerArmBelief(OutcomeBelief):
    """Levels are learnt first, and the features' effects only as far as the data supports them.

    An arm's reward starts from those of the other arms. Its costs do not, as they may differ by
    orders of magnitude. Features act on a cost's logarithm, so a predicted cost is never negative.
    """

    saved = ("regression", "spent", "largest", "priors", "between")

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        assert isinstance(problem.structure, RequestStructure)
        n_arms, n_learnt = problem.n_arms, 0 if self._states_costs else problem.n_resources
        self._end = problem.dim // n_arms if problem.structure.in_blocks else problem.dim
        self.regression = ShrunkRegression(n_arms, self._end - 1, 1 + n_learnt)
        self.spent, self.largest = (np.zeros((n_arms, problem.n_resources)) for _ in range(2))
        low, high = problem.reward_range
        self.priors: Array = np.tile([[(low + high) / 2], [0.0]], n_arms)
        """Each arm's prior mean, and what the mix of requests that it met took from its average."""
        self.between = self._first_noise = ((high - low) or 1.0) ** 2 / 12
        self._targets = np.zeros(1 + n_learnt)
        self._levels, self._errors = (np.zeros((n_arms, 1 + n_learnt)) for _ in range(2))
        self._worth = np.zeros(n_arms)
        self._ceilings = np.zeros((n_arms, problem.n_resources))
        self._stale = 0, n_arms

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        is_met = isinstance(problem.structure, RequestStructure)
        return None if is_met else "features that describe the request"

    def fill(self, estimate: Estimate, obs: Observation) -> None:
        self._predict(obs["context"][:1], estimate)

    def estimates(self, batch: Observation) -> Estimate:
        rows = np.ascontiguousarray(batch["context"][:, 0])
        shape = len(rows) * self.problem.n_arms, len(self._scales)
        estimate = Estimate(np.zeros(shape), np.zeros(shape), np.zeros(shape[0]))
        self._predict(rows, estimate)
        return self.with_stated(estimate, batch)

    def ceilings(self, estimate: Estimate) -> Array:
        return estimate.means[:, 1:].copy() if self._states_costs else self._ceilings

    def learn(self, obs: Observation, arm: int, outcome: Array) -> None:
        fit = self.regression
        _note(self.spent, self.largest, fit.counts, arm, outcome, self._targets)
        was_refitted = fit.update(arm, obs["context"][0, 1 : self._end], self._targets)
        if was_refitted or fit.counts[arm] == 1:
            self._fit_prior()
        is_alone = self._stale == (0, 0) and fit.counts[arm] > 1 and not was_refitted
        self._stale = (arm, arm + 1) if is_alone else (0, len(fit.counts))

    def _fit_prior(self) -> None:
        fit, dim = self.regression, self._end - 1
        centres, pulls = fit.centres[:, :dim], np.maximum(fit.counts, 1)
        usual = fit.counts @ centres / fit.counts.sum()
        self.priors[1] = ((usual - centres) * fit.slopes[0]).sum(axis=1)
        dearness = np.log(self.spent @ (1 / self._scales[1:]) / pulls + 1e-4)
        noises = np.where(fit.noises[0] > 0, fit.noises[0], self._first_noise)
        levels = fit.centres[:, dim] + self.priors[1]
        self.between = fit_prior(levels, fit.counts, noises, dearness, self.priors[0])

    def _predict(self, rows: Array, estimate: Estimate) -> None:
        fit, levels, errors, worth = self.regression, self._levels, self._errors, self._worth
        if self._stale != (0, 0):
            prior = self.priors, self.between, self._first_noise
            _reward_levels(
                *self._stale, fit.counts, fit.centres, fit.noises, *prior, levels, errors, worth
            )
            costs = self.spent, self.largest, self._scales, self._ceilings
            _cost_levels(*self._stale, fit.counts, fit.scatters, fit.slopes, *costs, levels, errors)
            self._stale = 0, 0
        _predict(rows, fit.centres, fit.slopes, fit.doubts, levels, errors, worth, *estimate)


@kernel
def _note(
    spent: Array, largest: Array, counts: Array, arm: int, outcome: Array, targets: Array
) -> None:
    """Add up the costs, and fill `targets` with the reward and the costs' logarithms."""
    targets[0] = outcome[0]
    for r in range(spent.shape[1]):
        cost = max(outcome[1 + r], 0.0)
        spent[arm, r] += cost
        largest[arm, r] = max(largest[arm, r], cost)
        if len(targets) > 1:
            floor = _COST_FLOOR * spent[arm, r] / (counts[arm] + 1)
            targets[1 + r] = math.log(cost + floor) if floor else 0.0


@kernel
def _reward_levels(
    first: int,
    end: int,
    counts: Array,
    centres: Array,
    noises: Array,
    priors: Array,
    between: float,
    first_noise: float,
    levels: Array,
    errors: Array,
    worth: Array,
) -> None:
    """Each arm's reward for the mean of its own requests, with its variance and worth in pulls."""
    for arm in range(first, end):
        noise, average = noises[0, arm] or first_noise, centres[arm, -len(noises)]
        worth[arm] = counts[arm] + noise / between
        lean = noise / between / worth[arm]
        levels[arm, 0] = average + lean * (priors[0, arm] - average - priors[1, arm])
        errors[arm, 0] = noise / worth[arm]


@kernel
def _cost_levels(
    first: int,
    end: int,
    counts: Array,
    scatters: Array,
    slopes: Array,
    spent: Array,
    largest: Array,
    scales: Array,
    ceilings: Array,
    levels: Array,
    errors: Array,
) -> None:
    """As `_reward_levels`, with variances of logarithms; and the most that each arm may cost."""
    n_outcomes, _, dim = slopes.shape
    for o in range(1, n_outcomes):
        for arm in range(first, end):
            n = counts[arm]
            if n == 0:
                others = (spent[:, o - 1] / np.maximum(counts, 1)).sum()
                levels[arm, o] = (others + _UNTRIED_COST * scales[o]) / (
                    1 + np.count_nonzero(counts)
                )
                errors[arm, o], ceilings[arm, o - 1] = 0.0, np.inf
                continue
            squares, explained = scatters[arm, dim + o, dim + o], 0.0
            for j in range(dim):
                explained += slopes[o, arm, j] * scatters[arm, j, dim + o]
            # The features multiply a cost by more than 1 on average, and the mean has to stand.
            levels[arm, o] = (
                spent[arm, o - 1] / n * math.exp(-min(max(explained, 0.0), squares) / n / 2)
            )
            errors[arm, o] = (squares + 2 * _LOG_VARIANCE) / (n + 1) / n
            most = largest[arm, o - 1] or scales[o] / n
            ceilings[arm, o - 1] = min(
                most * math.exp(_CEILING_MARGIN * math.sqrt(errors[arm, o])), scales[o]
            )


@summing_kernel
def _predict(
    rows: Array,
    centres: Array,
    slopes: Array,
    doubts: Array,
    levels: Array,
    errors: Array,
    worth: Array,
    means: Array,
    variances: Array,
    counts: Array,
) -> None:
    n_outcomes, n_arms, dim = slopes.shape
    for row in range(len(rows)):
        for arm in range(n_arms):
            shift, doubt, place = 0.0, 0.0, row * n_arms + arm
            for j in range(dim):
                x = rows[row, j + 1] - centres[arm, j]
                shift += x * slopes[0, arm, j]
                doubt += x * x * doubts[0, arm, j]
            counts[place] = worth[arm] * errors[arm, 0] / (errors[arm, 0] + _SLOPE_DOUBT * doubt)
            means[place, 0], variances[place, 0] = (
                levels[arm, 0] + shift,
                errors[arm, 0] * worth[arm],
            )
            for o in range(1, n_outcomes):
                shift = 0.0
                for j in range(dim):
                    shift += (rows[row, j + 1] - centres[arm, j]) * slopes[o, arm, j]
                mean = levels[arm, o] * math.exp(min(max(shift, -_MOST_LOG_SHIFT), _MOST_LOG_SHIFT))
                means[place, o], variances[place, o] = (
                    mean,
                    mean**2 * errors[arm, o] * counts[place],
                )
