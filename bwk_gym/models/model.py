"""The protocol of a model: it predicts many requests at once, learns, and forgets."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bwk_gym.support.aliases import Array, Indices


class Prediction(NamedTuple):
    """Each arm's outcomes for one unit of demand: its reward, then its consumption."""

    means: Array
    """(K, 1 + m): the estimated means."""
    variances: Array
    """(K, 1 + m): the variance of one observation."""
    counts: Array
    """(K,): how many observations each arm's means are worth."""


class Batch(NamedTuple):
    classes: Indices  # (n,)
    features: Array  # (n, rows, d), with a row for each arm or one for all


class Forgetting(NamedTuple):
    """How many observations the past is still worth, after a change."""

    changed: float
    others: float


def blank_prediction(n_rows: int, n_outcomes: int) -> Prediction:
    return Prediction(
        np.zeros((n_rows, n_outcomes)), np.zeros((n_rows, n_outcomes)), np.zeros(n_rows)
    )


class Model(ABC):
    """A request is a class and some features. A subclass's kernels get only arrays made here."""

    saved: ClassVar[tuple[str, ...]] = ("state",)

    def __init__(
        self, n_classes: int, shape: tuple[int, int], n_arms: int, n_outcomes: int
    ) -> None:
        self._n_classes, self._n_arms = n_classes, n_arms
        self._request = Batch(np.zeros(1, np.int64), np.zeros((1, *shape)))
        self._own_features = self._request.features
        self._prediction = blank_prediction(n_arms, n_outcomes)
        self._outcome, self._surprises = np.zeros(n_outcomes), np.zeros(n_outcomes)

    def predict(self, classes: Any, features: Any) -> Prediction:
        """For n requests: the K rows of each, one after another."""
        batch = Batch(
            np.array(classes, np.int64), np.empty((len(classes), *self._request.features.shape[1:]))
        )
        batch.features[...] = features
        for extreme in (batch.classes.min(initial=0), batch.classes.max(initial=0)):
            self._take(extreme, None)
        prediction = blank_prediction(len(classes) * self._n_arms, len(self._outcome))
        self._predict(batch, prediction)
        return prediction

    def predict_one(self, request_class: int, features: Any) -> Prediction:
        """The next call reuses the arrays."""
        self._take(request_class, features)
        self._predict(self._request, self._prediction)
        return self._prediction

    def learn(self, request_class: int, features: Any, arm: int, outcome: Any) -> None:
        self._take(request_class, features, arm, outcome)
        self._learn(arm)

    def surprises(self, request_class: int, features: Any, arm: int, outcome: Any) -> Array | None:
        """How far `outcome` lies from the prediction, in standard deviations; None if unknown."""
        self._take(request_class, features, arm, outcome)
        return self._surprise(arm)

    def forget(self, arm: int, worth: Forgetting) -> None:  # noqa: B027
        """`arm` has changed, and the others may have."""

    @abstractmethod
    def _predict(self, batch: Batch, prediction: Prediction) -> None: ...

    @abstractmethod
    def _learn(self, arm: int) -> None: ...

    def _surprise(self, arm: int) -> Array | None:
        return None

    def _take(self, request_class: int, features: Any, arm: int = 0, outcome: Any = None) -> None:
        if not (0 <= request_class < self._n_classes and 0 <= arm < self._n_arms):
            raise ValueError(f"There is no class {request_class} with an arm {arm}; check both.")
        if self._n_classes > 1:
            self._request.classes[0] = request_class
        if features is not None:
            self._own_features[...] = features
        if outcome is not None:
            self._outcome[...] = outcome
