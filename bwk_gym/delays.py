"""Feedback that reaches an agent some rounds after its decision, and rewards later or never."""

import heapq
import itertools
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from bwk_gym.support import checks
from bwk_gym.support.aliases import Info, Observation
from bwk_gym.support.seeding import generator

Delay: TypeAlias = int | Mapping[str, float] | Callable[[np.random.Generator], int]


def read_delay(delay: Any, name: str = "delay") -> Callable[[np.random.Generator], int]:
    """What draws each delay, from any of the forms that `rollout` describes."""
    if callable(delay):
        return lambda rng: checks.whole(f"Each {name}", delay(rng), low=0)
    if not isinstance(delay, Mapping):
        rounds = checks.whole(name, delay, low=0)
        return lambda rng: rounds
    if set(delay) == {"mean"}:
        mean = checks.number(f"{name}.mean", delay["mean"], low=0)
        return lambda rng: int(rng.geometric(1 / (1 + mean))) - 1
    if set(delay) == {"low", "high"}:
        low = checks.whole(f"{name}.low", delay["low"], low=0)
        high = checks.whole(f"{name}.high", delay["high"], low=low)
        return lambda rng: int(rng.integers(low, high + 1))
    raise ValueError(
        f"A random {name} needs a mean, or else a low and a high; not {checks.show(delay)}."
    )


def read_share(share: Any) -> float:
    return checks.number("reward_share", share, low=0, high=1)


class LateFeedback:
    """Stands in for an agent's `update`, and passes each call on when it is due.

    An agent that `learns_apart` gets a cost without waiting for its reward. Any other gets both
    when the reward comes, or neither.
    """

    def __init__(
        self,
        update: Callable[..., None],
        delay: Delay,
        seed: int | None,
        reward_share: float = 1.0,
        reward_delay: Delay = 0,
        learns_apart: bool = False,
    ) -> None:
        self._update, self._learns_apart = update, learns_apart
        self._draw, self._draw_wait = read_delay(delay), read_delay(reward_delay, "reward_delay")
        self._share, self._rounds = read_share(reward_share), itertools.count()
        self._rng, self._reward_rng = generator(seed, "delay"), generator(seed, "reward")
        self._queue: list[tuple[int, int, tuple[Any, ...]]] = []

    def __call__(self, obs: Observation, action: int, reward: float, info: Info) -> None:
        now = next(self._rounds)
        due = now + self._draw(self._rng)
        comes = self._share == 1 or self._reward_rng.random() < self._share
        wait = self._draw_wait(self._reward_rng) if comes else 0
        if self._learns_apart and (wait or not comes):
            heapq.heappush(self._queue, (due, now, (obs, action, None, info)))
            info = info | {"consumption": None}
        if comes:
            heapq.heappush(self._queue, (due + wait, now, (obs, action, reward, info)))
        self.deliver(now)

    def deliver(self, until: float = np.inf) -> None:
        while self._queue and self._queue[0][0] <= until:
            self._update(*heapq.heappop(self._queue)[2])
