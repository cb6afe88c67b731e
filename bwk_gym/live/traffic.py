"""How many requests a period still has to bring, from the user's guess and what has come."""

import bisect
import functools
import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from bwk_gym.support.aliases import Array

STEPS = 48
# The forecast counts for as much as this share of a period's traffic.
_FORECAST_WORTH = 0.02
# The weight of the latest period in the shape of the next.
_RECENCY = 0.7
# Traffic that takes about this share of the period, or less, is a burst.
_BRIEF = 0.08
# A burst is planned to end early by this share, and by so many of its usual errors, up to a limit.
_EARLY, _ERRORS_EARLY, _MOST_EARLY = 0.02, 1.5, 0.3
# So few requests say nothing of the shape.
_FEW = 50
# A first request is late after this share of the forecast, if that is more than chance explains.
_IDLE, _LATE = 0.01, 5
# A quiet start may be an outage or a new habit, so this share of what it missed is expected again.
_EXPECTED_AGAIN = 0.5


@dataclass(frozen=True)
class Traffic:
    """Times here are shares of the period, from 0 to 1."""

    total: float
    times: list[float]
    """When each of `STEPS` equal shares of the requests begins, and when the last ends. Slices of
    time would blur a burst, and so would an average of two bursts that come at different hours.
    """
    since: float = 0.0
    """When counting began, which is not the period's start if its first request was late."""
    error: float | None = None
    """By what share `total` usually misses. It is None for the user's guess."""
    latest: list[float] = field(default_factory=list)
    """The requests of the last two periods, of which the first may be the guess."""

    @classmethod
    def guessed(cls, requests: float, since: float = 0.0) -> Self:
        return cls(requests, np.linspace(0, 1, STEPS + 1).tolist(), since)

    @functools.cached_property
    def burstiness(self) -> float:
        """1 where all requests come at once, and next to 0 where they take a third of the time."""
        return math.exp(-_busy_time(self.times) / _BRIEF)

    @property
    def is_burst(self) -> bool:
        return self.burstiness > 0.5

    def begun_at(self, now: float) -> Self:
        """With the period's first request at `now`.

        The wait for it, as for a launch or through an outage, says nothing of what is to come.
        """
        since = now if self.error is None else now - self.burstiness / 2
        missed = self._share_by(since, False) - self._share_by(self.since, False)
        is_late = missed > _IDLE and (self.error is None or missed * self.total > _LATE)
        return replace(self, since=since) if is_late else self

    def to_come(self, now: float, seen: int, batch: int = 0, largest: int = 0) -> float:
        """After those `seen`, with their `largest` recent batch, and after a `batch` at hand.

        Steady traffic is placed in the forecast by the clock. A burst or a batch may come early or
        late, so it is placed by its count.
        """
        is_refuted = self.error is not None and seen > 2 * self.total
        if is_refuted and (self.is_burst or self.total < _FEW):
            return self.guessed(self.total).to_come(now, seen, batch, largest)
        early = _EARLY + _ERRORS_EARLY * max(self.error or 0.0, self.total**-0.5)
        total = self.total * (1 - self.burstiness * min(early, _MOST_EARLY))
        leeway = max(self.burstiness / 2, max(batch, largest) / total)
        missed = self._missed(now, seen + batch)
        counted = missed + (seen + batch) / total
        done = min(max(counted, self._share_by(now - leeway)), self._share_by(now + leeway))
        if batch:  # What used to come at one moment is this batch, whatever its size is today.
            step = min(int((missed + seen / total) * STEPS + 1), STEPS)
            moment = self.times[step]
            if step < STEPS and self.times[step + 1] - moment < 1e-9:
                done = max(done, self._share_by(moment + 1e-9))
        left = total * (1 - done) * self._level(seen + batch, total * max(done - missed, 0.0))
        return left if left >= batch / 2 else 0.0

    def renewed(self, seen: int, arrivals: Array) -> Self:
        """For the next period, from when each of `STEPS` shares of this one's requests came."""
        if len(arrivals) == 0:
            return replace(self, since=0.0)
        total, times = float(seen), np.sort(arrivals).clip(self.since, 1)
        if (share := self._missed(1.0, seen)) and _busy_time(times) > 4 * _BRIEF * (1 - self.since):
            # Steady traffic went on before counting began.
            missed = self.total * share * self._level(seen, self.total * (1 - share))
            missed *= 1.0 if self.error is None else _EXPECTED_AGAIN
            before = [time for time in self.times if time < self.since]
            early = np.arange(len(before)) * missed / (STEPS * self._share_by(self.since, False))
            counts, total = [*early, *np.linspace(missed, missed + seen, STEPS + 1)], seen + missed
            times = np.interp(np.linspace(0, total, STEPS + 1), counts, [*before, *times])
        error = 0.0
        if self.error is not None:
            error = (self.error + abs(math.log(total / self.total))) / 2
            # A period with far fewer requests than the other has little to say about the shape.
            weight = _RECENCY * total / (_RECENCY * total + (1 - _RECENCY) * self.total)
            times = weight * times + (1 - weight) * np.array(self.times)
        latest = [self.latest[-1] if self.latest else self.total, total]
        if self.latest and self.is_burst:
            # One busy night is not believed: a burst that is overrated leaves its budget unspent.
            total = min(total, max(self.latest))
        return type(self)(total, times.tolist(), 0.0, error, latest)

    def _missed(self, now: float, seen: int) -> float:
        """The share that was due before counting began, less what has come since, only late."""
        due = self._share_by(self.since, False)
        if self.error is None or not due:
            return due
        return min(due, max(self._share_by(now) - seen / self.total, 0.0))

    def _share_by(self, moment: float, is_inclusive: bool = True) -> float:
        times = self.times
        step = (bisect.bisect_right if is_inclusive else bisect.bisect_left)(times, moment)
        if not 0 < step <= STEPS:
            return float(step > 0)
        return (step - (times[step] - moment) / (times[step] - times[step - 1])) / STEPS

    def _level(self, seen: float, expected: float) -> float:
        worth = _FORECAST_WORTH * self.total
        if seen >= expected:
            return (seen + worth) / (expected + worth)
        # A plain average with a guess that is many times too high would stay too high for long.
        return float(((seen + 1) / (expected + 1)) ** (expected / (expected + worth)))


def _busy_time(times: list[float] | Array) -> float:
    """The least share of the period that holds nine tenths of the requests."""
    return float(np.sort(np.diff(times))[: STEPS * 9 // 10].sum())
