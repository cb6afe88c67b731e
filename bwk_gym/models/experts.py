"""What a blend asks of a second opinion, and the remembered pulls that it is formed on."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.compiled import state_kernel
from bwk_gym.support.ring import Ring

_MOST_NUMBERS_KEPT, _FEWEST_KEPT = 2**19, 2048


class Experts(ABC):
    """Some predictions of every arm's outcomes, fitted again from time to time on recent pulls.

    A file holds the pulls and the times of the fits, from which the fits are made again. So it
    holds no model's insides, and is no larger than the pulls.
    """

    saved: ClassVar[tuple[str, ...]] = ("pulls", "changed_at", "fitted_at")
    fitted_at: Indices
    """How many pulls there had been at each fit that is still in use."""
    opinions: Array
    """(1 + experts, outcomes, K). The first place is kept for the regression."""

    def __init__(self, n_arms: int, dim: int, n_outcomes: int, kept: int, growth: float) -> None:
        width = dim + n_outcomes + 1
        self._kept = min(kept, max(_MOST_NUMBERS_KEPT // width, _FEWEST_KEPT))
        self._growth = growth
        # The rows of the oldest fit must outlast it.
        self.pulls = Ring(int(self._kept * (1 + growth)) + 256, width)
        """The features, the outcomes and the arm."""
        self.changed_at = np.zeros(n_arms, np.int64)
        """An arm's pulls before this one say nothing of what it brings now."""
        self.ignorance = np.zeros(n_arms)
        """From 0 to 1: how little each arm has been tried on requests like the last predicted."""

    def learn(self, features: Array, arm: int, outcome: Array) -> None:
        row = self.pulls.rows[self.pulls.next_place()]
        _write(row, features, outcome, arm)
        self._take_in(row)

    def forget(self, arm: int) -> None:
        self.changed_at[arm] = self.pulls.count

    @abstractmethod
    def predict(self, features: Array) -> None:
        """Fill the other `opinions`, and `ignorance`."""

    @abstractmethod
    def predict_many(self, features: Array) -> tuple[Array, Array]:
        """The `opinions` and `ignorance` for n requests, along a first axis. It may change both."""

    @abstractmethod
    def _take_in(self, row: Array) -> None: ...

    @abstractmethod
    def _restored(self) -> None:
        """Make the fits of `fitted_at` again."""

    def _first_at(self, count: int) -> int:
        """The earliest pull in a fit that was made after `count` of them."""
        return max(count - self._kept, self.pulls.count - self.pulls.filled)

    def _fit_to_state(self, state: dict[str, Any]) -> dict[str, Any]:
        """A file with another number of fits, or of pulls, is fitted afresh on what it has."""
        pulls = self.pulls._fit_to_state(state["pulls"])
        if pulls is state["pulls"] and state["fitted_at"].shape == self.fitted_at.shape:
            return state
        dropped = state["pulls"]["count"] - pulls["count"]
        return {
            "pulls": pulls,
            "changed_at": state["changed_at"] - dropped,
            "fitted_at": np.full_like(self.fitted_at, pulls["count"]),
        }


@state_kernel
def _write(row: Array, features: Array, outcome: Array, arm: int) -> None:
    """Outcomes that are not learnt come last, and find no place."""
    for j in range(len(row) - 1):
        row[j] = features[j] if j < len(features) else outcome[j - len(features)]
    row[-1] = arm
