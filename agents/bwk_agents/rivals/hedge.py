"""Hedge, as the dual player of the two Lagrangian baselines."""

import math

import numpy as np

from bwk_gym.support.aliases import Array


class Hedge:
    """Weights on the limits, and on time, which is never overspent. They follow the excesses.

    The step shrinks with the excesses so far, so it needs no bound on them.
    """

    saved = ("totals", "squares")

    def __init__(self, n_limits: int, step_scale: float, has_time: bool = True) -> None:
        self.totals, self.squares = np.zeros(n_limits + has_time), 1.0
        self._n_limits = n_limits
        self._step = step_scale * math.sqrt(math.log(len(self.totals) or 1))

    def weights(self) -> Array:
        """(n_limits,): they add up to 1, with that of time."""
        weights = np.exp((self.totals - self.totals.max()) * self._step / math.sqrt(self.squares))
        return np.asarray(weights[: self._n_limits] / weights.sum())

    def learn(self, excess: Array) -> None:
        self.totals[: self._n_limits] += excess
        self.squares += float(abs(excess).max(initial=0)) ** 2
