"""Confidence bounds on each arm's mean reward and consumption."""

import math
from typing import NamedTuple

import numpy as np

from bwk_gym.support import checks
from bwk_gym.support.aliases import Array
from bwk_gym.support.compiled import kernel


class Radius(NamedTuple):
    """√((flat + by_mean · mean) / n) + by_count / n, for n outcomes in [0, 1]."""

    flat: float
    by_mean: float
    by_count: float


def make_radius(kind: str, log_term: float, confidence_scale: float) -> Radius:
    """`"hoeffding"` is √(2L/n). `"bernstein"` is √(2vL/n) + 4L/n, which is tighter for small v."""
    scale = checks.number("confidence_scale", confidence_scale, low=0)
    if checks.one_of("radius", kind, ("hoeffding", "bernstein")) == "hoeffding":
        return Radius(2 * log_term * scale**2, 0.0, 0.0)
    return Radius(0.0, 2 * log_term * scale**2, 4 * log_term * scale)


class ArmBounds:
    """Each table has a row for each arm: its reward, then its consumption, in the user's units.

    `optimistic` holds upper bounds on reward and lower bounds on consumption, and `pessimistic` the
    reverse. Bounds are projected onto [0, scale]; a reward's onto `reward_range`, times its scale.
    """

    saved = ("counts", "sums", "optimistic", "pessimistic")

    def __init__(
        self,
        n_arms: int,
        scale: Array,
        radius: Radius,
        reward_range: tuple[float, float] = (0.0, 1.0),
    ) -> None:
        self.counts = np.zeros(n_arms)
        self.sums = np.zeros((n_arms, len(scale)))
        self.optimistic, self.pessimistic = np.zeros_like(self.sums), np.zeros_like(self.sums)
        self._constants = np.array([*radius, *reward_range, *scale])
        for arm in range(n_arms):
            self.add(arm, 0.0, np.zeros(len(scale) - 1), count=0.0)

    def add(
        self, arm: int, reward: float, consumption: Array, per: float = 1.0, count: float = 1.0
    ) -> None:
        """Count one outcome, divided by `per`. A `count` of −1 takes it back."""
        _add(
            self.counts,
            self.sums,
            self.optimistic,
            self.pessimistic,
            self._constants,
            arm,
            reward,
            consumption,
            per,
            count,
        )


@kernel
def _add(
    counts: Array,
    sums: Array,
    optimistic: Array,
    pessimistic: Array,
    constants: Array,
    arm: int,
    reward: float,
    consumption: Array,
    per: float,
    count: float,
) -> None:
    flat, by_mean, by_count = constants[0], constants[1], constants[2]
    counts[arm] += count
    n = counts[arm]
    for index in range(sums.shape[1]):
        scale = constants[5 + index]
        low, high = (0.0, 1.0) if index else (constants[3], constants[4])
        sums[arm, index] += count * (consumption[index - 1] if index else reward) / per
        lower, upper = low, high
        if n > 0:
            mean = sums[arm, index] / n / scale
            radius = math.sqrt((flat + by_mean * abs(mean)) / n) + by_count / n
            lower, upper = min(max(mean - radius, low), high), min(max(mean + radius, low), high)
        optimistic[arm, index] = scale * (lower if index else upper)
        pessimistic[arm, index] = scale * (upper if index else lower)
