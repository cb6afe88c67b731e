"""Forecasts of an episode's total demand from its past alone."""

import numpy as np
from scipy.linalg import solve_toeplitz

from bwk_gym.support.aliases import Array
from bwk_gym.support.compiled import kernel

_LEAST_CORRELATION = 0.3


def mean(history: Array, horizon: int) -> float:
    return float(history.mean() * horizon)


def autoregression(history: Array, horizon: int, order: int = 1) -> float:
    """AR(order) by the Yule–Walker equations, whose fit is stable however short the history."""
    order = min(order, len(history) // 2)
    covariances = _autocovariances(history)
    if order == 0 or covariances[0] == 0:
        return mean(history, horizon)
    weights = solve_toeplitz(covariances[:order], covariances[1 : order + 1])
    recent = history[: -order - 1 : -1] - history.mean()
    return float(
        history.sum() + _sum_ahead(weights, recent, history.mean(), horizon - len(history))
    )


@kernel
def _sum_ahead(weights: Array, recent: Array, level: float, steps: int) -> float:
    total = 0.0
    for step in range(steps):
        deviation, size = 0.0, 0.0
        for lag in range(len(recent) - 1, -1, -1):
            deviation += weights[lag] * recent[lag]
            size += abs(recent[lag])
            recent[lag] = recent[lag - 1] if lag else deviation
        if size <= 1e-15 * level:
            return total + (steps - step) * level
        total += max(level + deviation, 0.0)
    return total


def seasonal(history: Array, horizon: int, period: int | None = None) -> float:
    """Each round to come repeats the mean of the past rounds at the same point of the cycle."""
    period = period or _strongest_period(history)
    if period > len(history):
        return mean(history, horizon)
    past, future = np.split(np.arange(horizon) % period, [len(history)])
    profile = np.bincount(past, history) / np.bincount(past)
    return float(history.sum() + profile[future].sum())


def _strongest_period(history: Array) -> int:
    """The lag of the highest peak of autocorrelation, once two cycles have been seen; or 1."""
    n = len(history)
    covariances = _autocovariances(history)[: n // 2 + 1]
    (negative,) = np.nonzero(covariances < 0)
    if len(negative) == 0:
        return 1
    lag = int(negative[0] + covariances[negative[0] :].argmax())
    return lag if covariances[lag] > _LEAST_CORRELATION * covariances[0] else 1


def _autocovariances(history: Array) -> Array:
    if history.min() == history.max():
        return np.zeros(len(history))
    spectrum = np.fft.rfft(history - history.mean(), 2 * len(history))
    return np.fft.irfft(abs(spectrum) ** 2)[: len(history)] / len(history)
