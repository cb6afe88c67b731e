"""Feedback that reaches an agent some rounds after its decision."""

import heapq
import itertools
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from bwk_gym.support import checks
from bwk_gym.support.seeding import generator

Delay: TypeAlias = int | Mapping[str, float] | Callable[[np.random.Generator], int]


def read_delay(delay: Any) -> Callable[[np.random.Generator], int]:
    """What draws each delay, from any of the forms that `rollout` describes."""
    if callable(delay):
        return lambda rng: checks.whole("Each delay", delay(rng), low=0)
    if not isinstance(delay, Mapping):
        rounds = checks.whole("delay", delay, low=0)
        return lambda rng: rounds
    if set(delay) == {"mean"}:
        mean = checks.number("delay.mean", delay["mean"], low=0)
        return lambda rng: int(rng.geometric(1 / (1 + mean))) - 1
    if set(delay) == {"low", "high"}:
        low = checks.whole("delay.low", delay["low"], low=0)
        high = checks.whole("delay.high", delay["high"], low=low)
        return lambda rng: int(rng.integers(low, high + 1))
    raise ValueError(
        f"A random delay needs a mean, or else a low and a high; not {checks.show(delay)}."
    )


class LateFeedback:
    """Stands in for an agent's `update`, and passes each call on when it is due."""

    def __init__(self, update: Callable[..., None], delay: Delay, seed: int | None) -> None:
        self._update, self._draw = update, read_delay(delay)
        self._rng, self._rounds = generator(seed, "delay"), itertools.count()
        self._queue: list[tuple[int, int, tuple[Any, ...]]] = []

    def __call__(self, *feedback: Any) -> None:
        now = next(self._rounds)
        heapq.heappush(self._queue, (now + self._draw(self._rng), now, feedback))
        self.deliver(now)

    def deliver(self, until: float = np.inf) -> None:
        while self._queue and self._queue[0][0] <= until:
            self._update(*heapq.heappop(self._queue)[2])
