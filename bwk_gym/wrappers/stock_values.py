"""Prices for short episodes of one resource: what a unit of stock has gone on to earn."""

import numpy as np

from bwk_gym.problem import Problem
from bwk_gym.support.aliases import Array

_KNOTS = 6
# A revision carries rewards back over a share of an episode that shrinks, to average out noise.
_FIRST_REACH, _LAST_REACH, _HALF_LIFE = 0.15, 0.02, 16
_PRIOR_ROUNDS = 10.0
_STEPS = np.diff(np.eye(_KNOTS))
_SQUARED_PRICES = np.kron(_STEPS @ _STEPS.T, np.eye(_KNOTS))


class StockValues:
    """The reward to come, as a surface in stock and time. Consumption costs what it takes off that.

    The surface is fitted by implicit temporal differences. A round gives its own next state, so
    rounds may come in any order. The methods are those of `Prices`.
    """

    saved = ("values", "slopes", "errors", "count", "revisions")

    def __init__(self, problem: Problem) -> None:
        self._tick = 1 / problem.horizon
        self._share = problem.round_scale[1] / (problem.budget[0] or 1.0)
        self.values, self.errors = np.zeros((2, _KNOTS**2))
        self.slopes = np.zeros((_KNOTS**2, _KNOTS**2))
        self.count = self.revisions = 0

    def record(self, outcomes: Array, left: Array) -> None:
        self.count += len(outcomes)
        (rewards, costs), (stock, time) = outcomes.reshape(-1, 2).T, left.reshape(-1, 2).T
        now = _features(stock, time)
        fall = now - _features(stock - costs * self._share, time - self._tick)
        self.errors += (rewards - fall @ self.values) @ now
        self.slopes += now.T @ (fall + self._inertia() * now)

    def revise(self) -> None:
        # Stock levels that were not met follow their neighbours, and their prices fade. Were they
        # left at 0, using stock would look ruinous, and the policy would never find out otherwise.
        fading = self._tick * _SQUARED_PRICES
        damping = self._inertia() * _PRIOR_ROUNDS * (_SQUARED_PRICES + 0.05 * np.eye(_KNOTS**2))
        # Rounds from one stretch of an episode can make the slopes indefinite.
        lowest = np.linalg.eigvalsh(self.slopes + self.slopes.T)[0]
        damping += max(-lowest, 0) * np.eye(_KNOTS**2)
        errors = self.errors - fading @ self.values
        self.values += np.linalg.solve(self.slopes + fading + damping, errors)
        self.slopes[:], self.errors[:], self.count = 0, 0, 0
        self.revisions += 1

    def net(self, outcomes: Array, left: Array) -> Array:
        stock, time = left[..., 0], left[..., 1] - self._tick
        used = _features(stock, time) - _features(stock - outcomes[..., 1] * self._share, time)
        return np.asarray(outcomes[..., 0] - np.maximum(used @ self.values, 0))

    def _inertia(self) -> float:
        return self._tick / max(_FIRST_REACH / (1 + self.revisions / _HALF_LIFE), _LAST_REACH)


def _hats(shares: Array, count: int) -> Array:
    """Weights that interpolate between `count` evenly spaced points from 0 to 1."""
    places = (count - 1) * shares.clip(0, 1)
    return np.asarray(np.maximum(1 - abs(places[..., None] - np.arange(count)), 0))


def _features(stock: Array, time: Array) -> Array:
    """With no time left nothing is to come, so that point has no weight."""
    products = _hats(stock, _KNOTS)[..., None] * _hats(time, _KNOTS + 1)[..., None, 1:]
    return products.reshape(*stock.shape, -1)
