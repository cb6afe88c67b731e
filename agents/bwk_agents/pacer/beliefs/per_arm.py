"""Requests with features, where each arm has its own level and its own response to them."""

import math

import numpy as np

from bwk_agents.estimators.shrunk import ShrunkRegression
from bwk_agents.pacer.beliefs.levels import cautious_noises, fit_prior
from bwk_agents.pacer.beliefs.outcomes import (
    CHANGED_WORTH,
    LEAST_PULLS,
    SUSPECT_WORTH,
    OutcomeBelief,
)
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
_SLOPES_KEPT = 20  # Pulls, for an arm that has changed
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
        self.between = self._first_noise = ((high - low) or 1.0) ** 2 / 12
        self.priors: Array = np.tile([[(low + high) / 2], [0.0], [self._first_noise]], n_arms)
        """For each arm: its prior mean, what its mix of requests took from it, and its noise."""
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
        is_new, before = fit.weights[arm] < 1, self._stale
        _note(self.spent, self.largest, fit.weights, arm, outcome, self._targets)
        if fit.update(arm, obs["context"][0, 1 : self._end], self._targets) or is_new:
            self._fit_prior()
        elif before == (0, 0):
            self._stale = arm, arm + 1
        else:
            self._stale = 0, len(fit.counts)

    def surprises(self, obs: Observation, arm: int, outcome: Array) -> Array:
        fit = self.regression
        return _surprises(
            obs["context"],
            fit.weights,
            fit.centres,
            fit.slopes,
            fit.noises,
            self.spent,
            arm,
            outcome,
        )

    def forget(self, arm: int) -> None:
        fit, is_changed = self.regression, np.arange(self.problem.n_arms) == arm
        before = np.maximum(fit.weights, 1e-300)
        fit.forget(
            np.where(is_changed, CHANGED_WORTH, SUSPECT_WORTH),
            np.where(is_changed, _SLOPES_KEPT, np.inf),
        )
        self.spent *= (fit.weights / before)[:, None]
        self.largest[arm] = 0

    def _fit_prior(self) -> None:
        fit, dim = self.regression, self._end - 1
        centres, pulls = fit.centres[:, :dim], np.maximum(fit.weights, CHANGED_WORTH)
        usual = fit.counts @ centres / fit.counts.sum()
        self.priors[1] = ((usual - centres) * fit.slopes[0]).sum(axis=1)
        dearness = np.log(self.spent @ (1 / self._scales[1:]) / pulls + 1e-4)
        self.priors[2] = noises = cautious_noises(fit.noises[0], fit.counts, self._first_noise)
        levels = fit.centres[:, dim] + self.priors[1]
        self.between = fit_prior(levels, fit.weights, noises, dearness, self.priors[0])
        self._stale = 0, len(pulls)

    def _predict(self, rows: Array, estimate: Estimate) -> None:
        fit, levels, errors, worth = self.regression, self._levels, self._errors, self._worth
        if self._stale != (0, 0):
            averages = fit.centres[:, self._end - 1]
            _reward_levels(
                *self._stale,
                fit.weights,
                averages,
                self.priors,
                self.between,
                levels,
                errors,
                worth,
            )
            costs = self.spent, self.largest, self._scales, self._ceilings
            _cost_levels(
                *self._stale,
                fit.weights,
                fit.counts,
                fit.scatters,
                fit.slopes,
                *costs,
                levels,
                errors,
            )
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


@summing_kernel
def _surprises(
    rows: Array,
    weights: Array,
    centres: Array,
    slopes: Array,
    noises: Array,
    spent: Array,
    arm: int,
    outcome: Array,
) -> Array:
    n_outcomes, _, dim = slopes.shape
    surprises = np.zeros(n_outcomes)
    for o in range(n_outcomes if weights[arm] >= LEAST_PULLS else 0):
        error = outcome[o]
        if o > 0:
            floor = _COST_FLOOR * (spent[arm, o - 1] + max(error, 0.0)) / (weights[arm] + 1)
            error = math.log(max(error, 0.0) + floor) if floor else 0.0
        error -= centres[arm, dim + o]
        for j in range(dim):
            error -= slopes[o, arm, j] * (rows[0, 1 + j] - centres[arm, j])
        # Outcomes that have never varied still differ by rounding.
        variance = noises[o, arm] + 1e-12 * (centres[arm, dim + o] ** 2 + (o > 0))
        surprises[o] = error / math.sqrt(variance * (1 + 1 / weights[arm])) if variance else 0.0
    return surprises


@kernel
def _reward_levels(
    first: int,
    end: int,
    weights: Array,
    averages: Array,
    priors: Array,
    between: float,
    levels: Array,
    errors: Array,
    worth: Array,
) -> None:
    """Each arm's reward for the mean of its own requests, with its variance and worth in pulls."""
    for arm in range(first, end):
        mean, offset, noise = priors[0, arm], priors[1, arm], priors[2, arm]
        worth[arm] = weights[arm] + noise / between
        levels[arm, 0] = averages[arm] + noise / between / worth[arm] * (
            mean - averages[arm] - offset
        )
        errors[arm, 0] = noise / worth[arm]
        if weights[arm] == 0:  # However bad the others were, this one may beat the skip.
            levels[arm, 0] = max(levels[arm, 0], 0.0)


@kernel
def _cost_levels(
    first: int,
    end: int,
    weights: Array,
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
            n, weight = counts[arm], weights[arm]
            if n == 0:
                others = (spent[:, o - 1] / np.maximum(weights, CHANGED_WORTH)).sum()
                levels[arm, o] = (others + _UNTRIED_COST * scales[o]) / (
                    1 + np.count_nonzero(counts)
                )
                errors[arm, o], ceilings[arm, o - 1] = 0.0, np.inf
                continue
            squares, explained = scatters[arm, dim + o, dim + o], 0.0
            for j in range(dim):
                explained += slopes[o, arm, j] * scatters[arm, j, dim + o]
            # The features multiply a cost by more than 1 on average, and the mean has to stand.
            inflation = math.exp(min(max(explained, 0.0), squares) / n / 2)
            levels[arm, o] = spent[arm, o - 1] / weight / inflation
            errors[arm, o] = (squares + 2 * _LOG_VARIANCE) / (n + 1) / weight
            most = largest[arm, o - 1] or scales[o] / n
            margin = math.exp(_CEILING_MARGIN * math.sqrt(errors[arm, o]))
            ceilings[arm, o - 1] = min(most * margin, scales[o])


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
