"""Arms with no features: a Gaussian posterior for each outcome, with its noise learnt."""

from typing import NamedTuple

import numpy as np

from bwk_gym.models.model import Batch, Forgetting, Model, Prediction
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array
from bwk_gym.support.compiled import kernel, state_kernel
from bwk_gym.support.moments import welford
from bwk_gym.support.saving import saves

_welford = kernel(welford)


@saves("pulls", "averages", "squares", "extremes")
class _State(NamedTuple):
    pulls: Array  # (J, K)
    averages: Array  # (J, K, 1 + m)
    squares: Array  # Of the deviations from those
    extremes: Array  # (2, 1 + m)
    scales: Array
    left: Array
    noise_prior: float
    most_over_average: float


class ArmMeans(Model):
    """The prior is as wide as the outcomes seen so far, so their unit does not matter.

    An arm's noise starts at that of all the arms together. On outcomes of 0 and 1, the prior comes
    to about two observations at ½, as in a Beta(1, 1). Where an outcome is rare, as a click is, the
    prior narrows to a few times its average, and it takes as many times more pulls to outweigh it.
    """

    def __init__(
        self,
        n_classes: int,
        n_arms: int,
        scales: Array,
        noise_prior: float,
        most_over_average: float,
    ) -> None:
        shape = n_classes, n_arms, len(scales)
        checks.fits_in_memory("n_classes × n_arms × n_resources", np.prod(shape, dtype=float))
        super().__init__(n_classes, (0, 0), n_arms, len(scales))
        sums = np.zeros(shape[:2]), np.zeros(shape), np.zeros(shape), np.zeros((2, len(scales)))
        self.state = _State(
            *sums, scales, np.full(max(len(scales) - 1, 1), np.inf), noise_prior, most_over_average
        )

    def forget(self, arm: int, worth: Forgetting) -> None:
        pulls, _, squares, *_ = self.state
        kept = np.minimum(pulls, worth.others)
        kept[:, arm] = np.minimum(kept[:, arm], worth.changed)
        squares *= (np.maximum(kept - 1, 0) / np.maximum(pulls - 1, 1))[..., None]
        pulls[:] = kept

    def _predict(self, batch: Batch, prediction: Prediction) -> None:
        _posterior(self.state, batch, prediction)

    def _learn(self, arm: int) -> None:
        _add(self.state, self._request, arm, self._outcome)

    def _surprise(self, arm: int) -> Array:
        _standardise(self.state, self._request, arm, self._outcome, self._surprises)
        return self._surprises


@state_kernel
def _standardise(state: _State, request: Batch, arm: int, seen: Array, surprises: Array) -> None:
    row = request.classes[0]
    n = state.pulls[row, arm]
    for index in range(len(seen)):
        # One wide observation keeps a run of equal outcomes from passing for certainty.
        width = max(state.extremes[1, index], seen[index]) - min(
            state.extremes[0, index], seen[index]
        )
        variance = (state.squares[row, arm, index] + width * width / 12) / n * (1 + 1 / n)
        error = seen[index] - state.averages[row, arm, index]
        surprises[index] = error / np.sqrt(variance) if n and variance else 0.0


@state_kernel
def _add(state: _State, request: Batch, arm: int, seen: Array) -> None:
    row = request.classes[0]
    state.pulls[row, arm] += 1
    for index in range(len(seen)):
        cell = row, arm, index
        state.averages[cell], square = _welford(
            state.pulls[row, arm], state.averages[cell], seen[index]
        )
        state.squares[cell] += square
        state.extremes[0, index] = min(state.extremes[0, index], seen[index])
        state.extremes[1, index] = max(state.extremes[1, index], seen[index])


@state_kernel
def _posterior(state: _State, batch: Batch, prediction: Prediction) -> None:
    (means, variances, counts), (_, n_arms, n_outcomes) = prediction, state.averages.shape
    for request in range(len(batch.classes)):
        row = batch.classes[request]
        for index in range(n_outcomes):
            low, high = state.extremes[0, index], state.extremes[1, index]
            if low == high:
                high = state.scales[index]
            total, above_low = 2.0, high - low  # Two observations midway, until there are more.
            repeats = squares = 0.0
            for arm in range(n_arms):
                n = state.pulls[row, arm]
                total, above_low = (
                    total + n,
                    above_low + n * (state.averages[row, arm, index] - low),
                )
                repeats, squares = (
                    repeats + max(n - 1, 0.0),
                    squares + state.squares[row, arm, index],
                )
            # How many times too wide the range of single outcomes is, as a range for the means.
            rarity = max((high - low) * total / (state.most_over_average * above_low), 1.0)
            width = (high - low) / rarity
            noise = (high - low) * width / 6 * state.noise_prior + squares
            noise /= repeats + state.noise_prior
            weight = min(12 * noise / (width * width), 2 * rarity)
            noise_weight = state.noise_prior * rarity
            # An arm that has never used a resource is taken not to use it, or else a resource that
            # runs out would rule out every arm. While a rare one lasts, zeros prove little.
            trusts_zero = index > 0 and (rarity == 1 or state.left[index - 1] < 2 * high)
            for arm in range(n_arms):
                n, average = state.pulls[row, arm], state.averages[row, arm, index]
                place, shrink = request * n_arms + arm, 1 / (n + weight)
                mean = (n * average + weight * (low + width / 2)) * shrink
                means[place, index] = 0.0 if trusts_zero and average == 0 else mean
                if index == 0:
                    counts[place] = n + weight
                # An arm has one count, the reward's, so a cost's variance is put in those terms.
                variance = state.squares[row, arm, index] + noise_weight * noise
                variances[place, index] = (
                    variance / (max(n - 1, 0.0) + noise_weight) * counts[place] * shrink
                )
