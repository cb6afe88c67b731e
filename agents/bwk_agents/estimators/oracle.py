"""The interface of a confidence oracle for conversion probabilities."""

from typing import NamedTuple, Protocol, runtime_checkable

from bwk_gym.support.aliases import Array, Indices


class History(NamedTuple):
    """The N offers made so far. N is at least 1."""

    features: Array  # (N, d)
    arms: Indices
    steps: Indices
    accepted: Array


@runtime_checkable
class Oracle(Protocol):
    """Assumption 2.1 of Cheung and Li. Pass one of your own as `oracle=`."""

    def fit(self, history: History, delta: float) -> None:
        """Start afresh from this history, for bounds that all hold with probability 1 − `delta`."""

    def predict(self, features: Array, steps: Indices) -> tuple[Array, Array]:
        """An estimate and a half-width, each (n, K), for n requests with features (n, K, d)."""
