"""A regression blended with experts that need not be linear, by their errors so far."""

from typing import NamedTuple, Self

import numpy as np

from bwk_gym.models.experts import Experts
from bwk_gym.models.model import Batch, Forgetting, Prediction, blank_prediction
from bwk_gym.models.shared_effects import SharedEffects
from bwk_gym.support.aliases import Array
from bwk_gym.support.compiled import inner_kernel, state_kernel
from bwk_gym.support.saving import saves

_REQUESTS_AT_ONCE = 2048  # Their opinions take several times the memory of the prediction.


class Settings(NamedTuple):
    head_start: float
    """The squared errors, in units of the noise, that experts must save to count in full."""
    memory: float
    """For about how many pulls an error counts."""
    local_doubt: float
    """The variance of an arm's mean where it was never tried, in units of the noise."""


@saves("weights", "products", "tallies")
class _State(NamedTuple):
    weights: Array  # (outcomes, 1 + experts)
    products: Array
    """Of each pair of errors, summed over the pulls."""
    tallies: Array
    """(2, outcomes): the faded number of pulls, and sum of each outcome."""
    opinions: Array
    ignorance: Array
    linear: Prediction
    errors: Array
    bounds: Array  # (outcomes, 2)
    settings: Settings


class Blend(SharedEffects):
    """Stacking: the weights are the mix with least squared error, each made before its outcome.

    The regression has a head start, so the experts count only as far as they have earned it.
    """

    saved = ("mix", "experts")

    def consult(
        self, experts: Experts, reward_range: tuple[float, float], settings: Settings
    ) -> Self:
        n_opinions, n_learnt, n_arms = experts.opinions.shape
        self.experts, self._linear = experts, blank_prediction(n_arms, len(self.state.scales))
        self.mix = _State(
            weights=np.eye(1, n_opinions).repeat(n_learnt, axis=0),
            products=np.zeros((n_learnt, n_opinions, n_opinions)),
            tallies=np.zeros((2, n_learnt)),
            opinions=experts.opinions,
            ignorance=experts.ignorance,
            linear=self._linear,
            errors=np.zeros(n_opinions),
            bounds=np.array([reward_range, *((0, most) for most in self.state.scales[1:])], float),
            settings=settings,
        )
        self._asked: bytes | None = None
        return self

    def forget(self, arm: int, worth: Forgetting) -> None:
        super().forget(arm, worth)
        self.experts.forget(arm)
        self._asked = None

    def _predict(self, batch: Batch, prediction: Prediction) -> None:
        if batch is self._request:
            self._ask()
            _blend(self.mix, prediction, 0)
            return
        super()._predict(batch, prediction)
        self._asked = None
        for first in range(0, len(batch.classes), _REQUESTS_AT_ONCE):
            features = batch.features[first : first + _REQUESTS_AT_ONCE, 0]
            _blend_many(self.mix, prediction, first, *self.experts.predict_many(features))

    def _surprise(self, arm: int) -> Array:
        self._ask()
        surprises = super()._surprise(arm)
        _temper(self.mix, arm, self._outcome, surprises)
        return surprises

    def _learn(self, arm: int) -> None:
        if self.state.fit.weights.item(arm) >= 1:
            self._ask()
            _score(self.mix, arm, self._outcome)
        super()._learn(arm)
        self.experts.learn(self._own_features[0, 0], arm, self._outcome)
        self._asked = None

    def _ask(self) -> None:
        """A round needs the opinions on its request several times."""
        if (key := self._own_features.tobytes()) != self._asked:
            super()._predict(self._request, self._linear)
            self.experts.predict(self._own_features[0, 0])
            self._asked = key


@inner_kernel
def _opinion(state: _State, expert: int, outcome: int, arm: int) -> float:
    if expert == 0:
        return float(state.linear.means[arm, outcome])
    opinion: float = state.opinions[expert, outcome, arm]
    return min(max(opinion, state.bounds[outcome, 0]), state.bounds[outcome, 1])


def _mix(state: _State, prediction: Prediction, place: int) -> None:
    (means, variances, counts), (n_learnt, n_opinions) = prediction, state.weights.shape
    linear = state.linear
    for arm in range(len(linear.counts)):
        row = place * len(linear.counts) + arm
        counts[row] = linear.counts[arm]
        for outcome in range(n_learnt):
            mean, variance, kept = 0.0, linear.variances[arm, outcome], state.weights[outcome, 0]
            for expert in range(n_opinions):
                mean += state.weights[outcome, expert] * _opinion(state, expert, outcome, arm)
            if outcome == 0:
                doubt = state.settings.local_doubt * (1 - kept) * state.ignorance[arm]
                variance *= 1 + counts[row] * doubt
            elif linear.means[arm, outcome] > 0:
                variance *= kept * (mean / linear.means[arm, outcome]) ** 2
            means[row, outcome], variances[row, outcome] = mean, variance


_blend, _blend_row = state_kernel(_mix), inner_kernel(_mix)


@state_kernel
def _blend_many(
    state: _State, prediction: Prediction, first: int, opinions: Array, ignorance: Array
) -> None:
    """In place of the regression's `prediction`, for the requests from `first` on."""
    linear, (n, n_opinions, n_learnt, n_arms) = state.linear, opinions.shape
    for request in range(n):
        for arm in range(n_arms):
            row = (first + request) * n_arms + arm
            linear.counts[arm], state.ignorance[arm] = (
                prediction.counts[row],
                ignorance[request, arm],
            )
            for outcome in range(n_learnt):
                linear.means[arm, outcome] = prediction.means[row, outcome]
                linear.variances[arm, outcome] = prediction.variances[row, outcome]
                for expert in range(n_opinions):
                    state.opinions[expert, outcome, arm] = opinions[request, expert, outcome, arm]
        _blend_row(state, prediction, first + request)


@state_kernel
def _temper(state: _State, arm: int, outcomes: Array, surprises: Array) -> None:
    """Keep only the part of the regression's surprise that the blend did not foresee either.

    Otherwise an arm would seem to change whenever it came to be given better chosen requests.
    """
    for outcome in range(len(surprises)):
        error, own = outcomes[outcome], outcomes[outcome] - state.linear.means[arm, outcome]
        for expert in range(len(state.errors)):
            error -= state.weights[outcome, expert] * _opinion(state, expert, outcome, arm)
        surprises[outcome] *= min(max(error / own, 0.0), 1.0) if own else 1.0


@state_kernel
def _score(state: _State, arm: int, outcomes: Array) -> None:
    errors, fading = state.errors, 1 - 1 / state.settings.memory
    for outcome in range(len(state.weights)):
        products, weights, unit = state.products[outcome], state.weights[outcome], 1.0
        count = state.tallies[0, outcome] = fading * state.tallies[0, outcome] + 1
        state.tallies[1, outcome] = fading * state.tallies[1, outcome] + abs(outcomes[outcome])
        if outcome:  # A cost's error counts in proportion, down to the size of the usual payment.
            unit = state.tallies[1, outcome] / count + 1e-300
            for expert in range(len(errors)):
                unit += _opinion(state, expert, outcome, arm) / len(errors)
        for expert in range(len(errors)):
            errors[expert] = (outcomes[outcome] - _opinion(state, expert, outcome, arm)) / unit
        for one in range(len(errors)):
            for other in range(len(errors)):
                products[one, other] = fading * products[one, other] + errors[one] * errors[other]
        _exchange(weights, products, state.settings.head_start * products[0, 0] / count)


@inner_kernel
def _exchange(weights: Array, products: Array, head_start: float) -> None:
    """One pairwise step of Frank and Wolfe: weight moves from the worst expert to the best."""
    best, worst, lowest, highest = 0, 0, np.inf, -np.inf
    for expert in range(len(weights)):
        slope = head_start / 2 if expert else 0.0
        for other in range(len(weights)):
            slope += products[expert, other] * weights[other]
        if slope < lowest:
            best, lowest = expert, slope
        if slope > highest and weights[expert] > 0:
            worst, highest = expert, slope
    curvature = products[best, best] - 2 * products[best, worst] + products[worst, worst]
    if highest > lowest:
        step = min((highest - lowest) / max(curvature, 1e-300), weights[worst])
        weights[best] += step
        weights[worst] -= step
