"""Pacer's own decisions whose feedback has not come yet."""

import numpy as np

from bwk_gym import Problem
from bwk_gym.support.aliases import Array, Mask

_NONE = -1


class PendingDecisions:
    """A decision counts as unanswered once another round has begun without its feedback.

    Asking again within one round only replaces the decision, as when a log is replayed.
    """

    saved = ("counts", "total", "answered", "arm", "rounds_left", "budget", "falls", "pace")

    def __init__(self, problem: Problem) -> None:
        self.counts, self.total, self.answered = np.zeros(problem.n_arms), 0.0, 0
        self.arm, self.rounds_left = _NONE, 0.0
        """The latest decision, until it is answered or counted."""
        self.budget = np.zeros(problem.n_resources)
        self.falls = np.zeros((problem.n_arms, problem.n_resources))
        """Before any feedback: by how much the budget fell when each arm was last pulled."""
        self.pace = np.full(problem.n_resources, -1.0)

    def begin(self, rounds_left: float, budget: Array) -> None:
        if self.arm != _NONE and rounds_left != self.rounds_left:
            self.counts[self.arm] += 1
            self.total += 1
            if not self.answered and rounds_left == self.rounds_left - 1:
                self.falls[self.arm] = np.maximum(self.budget - budget, 0)
        if not self.answered:
            if self.pace.min(initial=0) < 0 or rounds_left > self.rounds_left:
                self.pace[:] = budget / rounds_left
            self.budget[:] = budget
        self.arm, self.rounds_left = _NONE, rounds_left

    def answer(self, arm: int, rounds_left: float) -> None:
        self.answered += 1
        if arm == self.arm and rounds_left == self.rounds_left:
            self.arm = _NONE
        elif self.counts[arm] >= 1:
            self.counts[arm] -= 1
            self.total -= 1

    def replace(self, counts: Array) -> None:
        self.counts[:], self.total, self.arm = counts, float(counts.sum()), _NONE

    def blind_choice(self, mask: Mask, budget: Array, coin: float) -> int:
        """With no feedback at all, take the arms in turn, as far as the first pace allows."""
        spare = budget - self.pace * (self.rounds_left - 1)
        fits = (self.falls <= spare + 1e-9 * budget).all(axis=1) & (spare >= 0).all()
        (arms,) = np.nonzero(mask[: len(fits)] & fits)
        if len(arms) == 0:
            return len(fits)
        rarest = arms[self.counts[arms] == self.counts[arms].min()]
        return int(rarest[int(coin * len(rarest))])
