"""Bayesian linear regression of every outcome on an arm's own features."""

from typing import NamedTuple

import numpy as np

from bwk_gym.models.least_squares import REFACTOR_EVERY, add_row, refactor
from bwk_gym.models.model import Batch, Model, Prediction
from bwk_gym.support.aliases import Array
from bwk_gym.support.compiled import state_kernel
from bwk_gym.support.saving import saves

# Units are set afresh when a feature is this many times its unit, so that the inverse stays exact.
_MOST_UNITS = 30.0


@saves("grams", "moments", "inverses", "coefficients", "counts", "squares", "units", "sizes")
class _State(NamedTuple):
    """With a first axis over the regressions."""

    grams: Array
    moments: Array
    inverses: Array
    coefficients: Array
    counts: Array
    squares: Array  # Of the outcomes
    units: Array  # Of the features; 0 for one that has never been seen
    sizes: Array  # (J, 2, d): the sum of a feature's squared sizes, and how many there were
    scales: Array
    scaled: Array  # (K + 1, d): room for a request in its units, and for a direction
    known_variance: float


class LinearModel(Model):
    """A regression for each class. Its noise is learnt, unless `noise` gives it.

    Each feature is measured in its own typical size so far, so the user's units do not matter.
    """

    def __init__(
        self, n_classes: int, n_arms: int, dim: int, scales: Array, penalty: float, noise: float
    ) -> None:
        super().__init__(n_classes, (n_arms, dim), n_arms, len(scales))
        identities, slopes = np.tile(np.eye(dim), (n_classes, 1, 1)), (n_classes, dim, len(scales))
        self.penalty = penalty
        self.state = _State(
            grams=penalty * identities,
            moments=np.zeros(slopes),
            inverses=identities / penalty,
            coefficients=np.zeros(slopes),
            counts=np.zeros(n_classes),
            squares=np.zeros((n_classes, len(scales))),
            units=np.zeros((n_classes, dim)),
            sizes=np.zeros((n_classes, 2, dim)),
            scales=scales,
            scaled=np.zeros((n_arms + 1, dim)),
            known_variance=noise**2,
        )

    saved = ("penalty",)

    def _predict(self, batch: Batch, prediction: Prediction) -> None:
        _predict(self.state, batch, prediction)

    def _learn(self, arm: int) -> None:
        if not _add(self.state, self._request, arm, self._outcome, False):
            self._change_units(self._request.classes.item())
            _add(self.state, self._request, arm, self._outcome, True)

    def _change_units(self, row: int) -> None:
        """Make the regression what it would be, had it always had today's units."""
        state = self.state
        units = np.sqrt(state.sizes[row, 0] / np.maximum(state.sizes[row, 1], 1))
        factors = np.divide(state.units[row], units, where=units > 0, out=np.ones_like(units))
        prior = self.penalty * np.eye(len(units))
        state.grams[row] = (state.grams[row] - prior) * np.outer(factors, factors) + prior
        state.moments[row] *= factors[:, None]
        state.units[row] = units
        refactor(state.grams[row], state.moments[row], state.inverses[row], state.coefficients[row])


@state_kernel
def _add(state: _State, request: Batch, arm: int, outcome: Array, has_new_units: bool) -> bool:
    """False, with only the features' sizes counted, if it is time for new units."""
    row, (_, n_arms, dim) = request.classes[0], request.features.shape
    count = int(state.counts[row])
    is_due = count & (count - 1) == 0 or count % REFACTOR_EVERY == 0
    for i in range(0 if has_new_units else dim):
        size = 0.0
        for each in range(n_arms):
            size = max(size, abs(request.features[0, each, i]))
        state.sizes[row, 0, i] += size * size
        state.sizes[row, 1, i] += size > 0
        is_due |= size > _MOST_UNITS * state.units[row, i]
    if is_due and not has_new_units:
        return False
    for i in range(dim):
        state.scaled[0, i] = request.features[0, arm, i] / max(state.units[row, i], 1e-300)
    fit = state.grams[row], state.moments[row], state.inverses[row], state.coefficients[row]
    add_row(*fit, state.scaled[-1], state.scaled[0], outcome, 1.0, np.inf)
    state.counts[row] += 1
    for index in range(len(outcome)):
        state.squares[row, index] += outcome[index] * outcome[index]
    return True


@state_kernel
def _predict(state: _State, batch: Batch, prediction: Prediction) -> None:
    (means, variances, counts), (n, n_arms, dim) = prediction, batch.features.shape
    x = state.scaled
    for request in range(n):
        row, first = batch.classes[request], request * n_arms
        for i in range(dim):
            unit = state.units[row, i]
            # A feature that has never been learnt from takes its unit from this request.
            for arm in range(0 if unit else n_arms):
                unit = max(unit, abs(batch.features[request, arm, i]), 1e-300)
            for arm in range(n_arms):
                x[arm, i] = batch.features[request, arm, i] * (1 / unit)
        for index in range(len(state.scales)):
            unexplained = squares = state.squares[row, index]
            for i in range(dim):
                unexplained -= state.moments[row, i, index] * state.coefficients[row, i, index]
            # One observation of a typical size keeps a lucky first fit from being trusted.
            typical = (
                squares / state.counts[row]
                if squares
                else state.scales[index] * state.scales[index]
            )
            noise = (max(unexplained, 0.0) + typical) / (state.counts[row] + 1)
            for arm in range(n_arms):
                mean = 0.0
                for i in range(dim):
                    mean += x[arm, i] * state.coefficients[row, i, index]
                means[first + arm, index] = mean
                variances[first + arm, index] = (
                    state.known_variance if state.known_variance else noise
                )
        for arm in range(n_arms):
            leverage = 0.0
            for i in range(dim):
                across = 0.0
                for j in range(dim if x[arm, i] else 0):
                    across += state.inverses[row, i, j] * x[arm, j]
                leverage += across * x[arm, i]
            counts[first + arm] = 1 / max(leverage, 1e-300)
