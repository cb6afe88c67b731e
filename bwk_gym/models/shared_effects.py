"""Requests with features, where each arm has its own level and its own response to them."""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from bwk_gym.models.levels import cautious_noises, fit_prior
from bwk_gym.models.model import Batch, Forgetting, Model, Prediction
from bwk_gym.models.shrinkage import Regression, add_pull
from bwk_gym.support.aliases import Array
from bwk_gym.support.compiled import inner_kernel, state_kernel
from bwk_gym.support.saving import saves

# Slopes are fitted again once the pulls have grown by this share, or by this many.
_REFIT_GROWTH, _LONGEST_WAIT = 0.08, 256
# A cost of 0 has no logarithm, so this share of the arm's mean cost is added first.
_COST_FLOOR = 0.05
_MOST_LOG_SHIFT = 3.0  # A wild feature must not make a cost overflow.
_LEAST_MARGIN = 1.5  # However many pulls it has had, an arm may cost more than it ever did.
_MEAN, _OFFSET, _NOISE, _BETWEEN = range(4)


class Settings(NamedTuple):
    noise_prior: float
    spread_of_arms: float
    quiet_pulls: float
    dearer_may_be_better: bool
    slope_uncertainty: float
    log_cost_variance: float
    ceiling_margin: float


@saves("fit", "spent", "largest", "priors")
class _State(NamedTuple):
    fit: Regression
    spent: Array  # (K, m)
    largest: Array  # (K, m)
    priors: Array
    """(4, K): a mean, what the arm's mix of requests took from it, its noise, and the variance
    between the arms.
    """
    levels: Array  # (K, outcomes): for the mean of the arm's own requests
    errors: Array  # Their variances; for costs, of the logarithm
    ceilings: Array
    scales: Array
    values: Array  # Room for a pull's features and outcomes
    settings: Settings


class SharedEffects(Model):
    """Levels are learnt first, and the features' effects only as far as the data supports them.

    An arm's reward starts from those of the other arms. Its costs do not, as they may differ by
    orders of magnitude. Features act on a cost's logarithm, so a predicted cost is never negative.
    """

    saved: ClassVar[tuple[str, ...]] = ("wait",)

    def __init__(
        self,
        n_arms: int,
        dim: int,
        reward_range: tuple[float, float],
        scales: Array,
        learns_costs: bool,
        settings: Settings,
    ) -> None:
        super().__init__(1, (1, dim), n_arms, len(scales))
        low, high = reward_range
        self._first_noise = noise = ((high - low) or 1.0) ** 2 / 12
        n_learnt, costs = len(scales) if learns_costs else 1, (n_arms, len(scales) - 1)
        self.state = _State(
            fit=Regression.blank(n_arms, dim, n_learnt),
            spent=np.zeros(costs),
            largest=np.zeros(costs),
            priors=np.array([[(low + high) / 2], [0.0], [noise], [noise]]).repeat(n_arms, axis=1),
            levels=np.zeros((n_arms, n_learnt)),
            errors=np.zeros((n_arms, n_learnt)),
            ceilings=np.zeros(costs),
            scales=scales,
            values=np.zeros(dim + n_learnt),
            settings=settings,
        )
        self.wait, self._is_stale = 0, True

    def cost_ceilings(self) -> Array:
        """(K, m): the most that each arm may cost, as of the last prediction; inf if untried."""
        return self.state.ceilings

    def forget(self, arm: int, worth: Forgetting) -> None:
        state, is_changed = self.state, np.arange(self._n_arms) == arm
        before = np.maximum(state.fit.weights, 1e-300)
        state.fit.forget(np.where(is_changed, *worth))
        state.spent[:] *= (state.fit.weights / before)[:, None]
        state.largest[arm], self.wait, self._is_stale = 0, 0, True

    def _predict(self, batch: Batch, prediction: Prediction) -> None:
        _predict(self.state, batch, prediction, self._is_stale)
        self._is_stale = False

    def _surprise(self, arm: int) -> Array:
        _standardise(self.state, self._request, arm, self._outcome, self._surprises)
        return self._surprises[: len(self.state.fit.noises)]

    def _learn(self, arm: int) -> None:
        fit, is_new = self.state.fit, _add(self.state, self._request, arm, self._outcome)
        self.wait -= 1
        if is_due := self.wait <= 0:
            self.wait = min(int(_REFIT_GROWTH * fit.counts.sum()), _LONGEST_WAIT)
            fit.refit(self.state.settings.noise_prior)
        if is_due or is_new:
            self._fit_prior()

    def _fit_prior(self) -> None:
        state, fit, settings = self.state, self.state.fit, self.state.settings
        priors, centres = state.priors, fit.centres[:, : fit.slopes.shape[2]]
        usual = fit.counts @ centres / fit.counts.sum()
        priors[_OFFSET] = ((usual - centres) * fit.slopes[0]).sum(axis=1)
        priors[_NOISE] = cautious_noises(
            fit.noises[0], fit.counts, self._first_noise, settings.quiet_pulls
        )
        dearness = settings.dearer_may_be_better * np.log(
            state.spent @ (1 / state.scales[1:]) / np.maximum(fit.weights, 1e-300) + 1e-4
        )
        levels = fit.centres[:, centres.shape[1]] + priors[_OFFSET]
        priors[_MEAN], priors[_BETWEEN] = fit_prior(
            levels, fit.weights, priors[_NOISE], dearness, settings.spread_of_arms
        )
        self._is_stale = True


@inner_kernel
def _as_fitted(state: _State, arm: int, outcome: Array, index: int) -> float:
    """The reward as it is, or the logarithm of a cost."""
    if index == 0:
        return float(outcome[0])
    cost = max(outcome[index], 0.0)
    floor = _COST_FLOOR * (state.spent[arm, index - 1] + cost) / (state.fit.weights[arm] + 1)
    return math.log(cost + floor) if floor else 0.0


@state_kernel
def _add(state: _State, request: Batch, arm: int, outcome: Array) -> bool:
    """Returns whether the arm was as good as untried."""
    (n_learnt, n_arms, dim), is_new = state.fit.slopes.shape, state.fit.weights[arm] < 1
    for j in range(dim):
        state.values[j] = request.features[0, 0, j]
    for index in range(n_learnt):
        state.values[dim + index] = _as_fitted(state, arm, outcome, index)
    for r in range(len(outcome) - 1):
        state.spent[arm, r] += max(outcome[1 + r], 0.0)
        state.largest[arm, r] = max(state.largest[arm, r], outcome[1 + r])
    add_pull(state.fit, arm, state.values)
    for each in range(n_arms):
        if each == arm or state.fit.counts[each] == 0:
            _set_levels(state, each)
    return bool(is_new)


@state_kernel
def _standardise(state: _State, request: Batch, arm: int, outcome: Array, surprises: Array) -> None:
    fit, (n_learnt, _, dim) = state.fit, state.fit.slopes.shape
    for index in range(n_learnt):
        level = fit.centres[arm, dim + index]
        error = _as_fitted(state, arm, outcome, index) - level
        for j in range(dim):
            error -= fit.slopes[index, arm, j] * (request.features[0, 0, j] - fit.centres[arm, j])
        # Outcomes that have never varied still differ by rounding.
        variance = fit.noises[index, arm] + 1e-12 * (level * level + (index > 0))
        is_known = variance > 0 and fit.weights[arm] > 0
        surprises[index] = (
            error / math.sqrt(variance * (1 + 1 / fit.weights[arm])) if is_known else 0.0
        )


@inner_kernel
def _set_levels(state: _State, arm: int) -> None:
    fit, priors, settings = state.fit, state.priors, state.settings
    (n_learnt, n_arms, dim), n, weight = fit.slopes.shape, fit.counts[arm], fit.weights[arm]
    average, borrowed = fit.centres[arm, dim], priors[_NOISE, arm] / priors[_BETWEEN, arm]
    level = average + borrowed / (weight + borrowed) * (
        priors[_MEAN, arm] - average - priors[_OFFSET, arm]
    )
    # However bad the others were, an untried arm may beat the skip.
    state.levels[arm, 0] = level if weight else max(level, 0.0)
    state.errors[arm, 0] = priors[_NOISE, arm] / (weight + borrowed)
    for index in range(1, n_learnt):
        y = dim + index
        if n == 0:
            total, tried = 0.0, 1
            for other in range(n_arms):
                total += state.spent[other, index - 1] / max(fit.weights[other], 1e-300)
                tried += fit.counts[other] > 0
            state.levels[arm, index], state.ceilings[arm, index - 1] = total / tried, np.inf
            continue
        squares, explained = fit.scatters[arm, y, y], 0.0
        for j in range(dim):
            explained += fit.slopes[index, arm, j] * fit.scatters[arm, j, y]
        # The features multiply a cost by more than 1 on average, and the mean has to stand.
        inflation = math.exp(min(max(explained, 0.0), squares) / n / 2)
        state.levels[arm, index] = state.spent[arm, index - 1] / weight / inflation
        state.errors[arm, index] = (squares + 2 * settings.log_cost_variance) / (n + 1) / weight
        largest = state.largest[arm, index - 1] or state.scales[index] / n
        margin = math.exp(settings.ceiling_margin * math.sqrt(state.errors[arm, index]))
        state.ceilings[arm, index - 1] = min(
            largest * max(margin, _LEAST_MARGIN), max(largest, state.scales[index])
        )


@state_kernel
def _predict(state: _State, batch: Batch, prediction: Prediction, is_stale: bool) -> None:
    (means, variances, counts), fit, settings = prediction, state.fit, state.settings
    n_learnt, n_arms, dim = fit.slopes.shape
    for arm in range(n_arms if is_stale else 0):
        _set_levels(state, arm)
    for request in range(len(batch.classes)):
        for arm in range(n_arms):
            place = request * n_arms + arm
            for index in range(n_learnt):
                shift = uncertainty = 0.0
                for j in range(dim):
                    x = batch.features[request, 0, j] - fit.centres[arm, j]
                    shift += x * fit.slopes[index, arm, j]
                    uncertainty += x * x * fit.slope_variances[index, arm, j]
                level, error = state.levels[arm, index], state.errors[arm, index]
                if index == 0:
                    noise = state.priors[_NOISE, arm]
                    counts[place] = noise / (error + settings.slope_uncertainty * uncertainty)
                    means[place, 0], variances[place, 0] = level + shift, noise
                else:
                    mean = level * math.exp(min(max(shift, -_MOST_LOG_SHIFT), _MOST_LOG_SHIFT))
                    means[place, index], variances[place, index] = (
                        mean,
                        mean * mean * error * counts[place],
                    )
