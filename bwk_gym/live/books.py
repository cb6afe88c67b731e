"""The running totals, which are stored in one row and change with the log, in its transactions."""

import json
import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from bwk_gym.envs.units import round_up
from bwk_gym.live.periods import period_around
from bwk_gym.live.settings import Settings
from bwk_gym.live.traffic import Traffic

# The record of how reservations turn out looks back over about this many of them.
_MEMORY = 5000
# After so many lessons, only a reward that is this many spans outside the bounds moves them.
_EARLY_LESSONS, _FAR = 1000, 16


class Hold(NamedTuple):
    """A decision's claim on the budget."""

    number: int
    decided_at: float
    arm: int
    reserved: list[float]


@dataclass
class Books:
    clock: float
    """The latest time that any worker has shown. It never goes back."""
    start: float
    end: float | None
    traffic: Traffic
    pending: list[int]
    """For each arm, over all periods."""
    spent: list[list[float]]
    """For each resource, in this period: a sum and its rounding error."""
    reserved: list[list[float]]
    turnover: list[list[float]]
    """For each resource, fading sums of 1, cost, cost × wait and reservation × wait."""
    reward_bounds: list[float] = field(default_factory=lambda: [0.0, 0.0])
    decisions: int = 0
    earlier_decisions: int = 0
    """Those of earlier periods, whose costs do not count against this one."""
    swept: int = 0
    """No decision up to this number is pending."""
    oldest: float | None = None
    """No pending decision was made before this time."""
    lessons: int = 0
    snapshot_at: int = 0
    revision: int = 0
    """Counts the changes of the settings."""

    @classmethod
    def opened(cls, settings: Settings, now: float) -> Self:
        start, end, since = now, None, 0.0
        if settings.period:
            start, end = period_around(now, settings.period, settings.timezone)
            since = (now - start) / (end - start)
        spent, reserved, turnover = (
            [[0.0] * size for _ in settings.resources] for size in (2, 2, 4)
        )
        traffic = Traffic.guessed(settings.requests, since)
        return cls(now, start, end, traffic, [0] * len(settings.arms), spent, reserved, turnover)

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        fields["traffic"] = Traffic(**fields["traffic"])
        return cls(**fields)

    def as_json(self) -> str:
        return json.dumps(vars(self) | {"traffic": vars(self.traffic)})

    @property
    def progress(self) -> float:
        """The share of the period that has passed."""
        return 0.0 if self.end is None else (self.clock - self.start) / (self.end - self.start)

    def free(self, settings: Settings) -> list[float]:
        """What is neither spent nor reserved. It is negative where the budget has been passed."""
        parts = zip(settings.budget, self.spent, self.reserved, strict=True)
        return [budget - spent[0] - reserved[0] for budget, spent, reserved in parts]

    def advance(self, settings: Settings, now: float) -> None:
        self.clock = max(self.clock, now)
        if settings.period and self.end is not None and self.clock >= self.end:
            self.start, self.end = period_around(self.clock, settings.period, settings.timezone)
            self.traffic, self.earlier_decisions = self.traffic.renewed(), self.decisions
            self.spent, self.reserved = ([[0.0, 0.0] for _ in self.spent] for _ in range(2))

    def reserve(self, arm: int, amounts: list[float]) -> None:
        if not any(self.pending):
            self.swept, self.oldest = self.decisions, self.clock
        self.decisions += 1
        self.pending[arm] += 1
        self.traffic.count(self.progress)
        _add(self.reserved, amounts)

    def settle(self, hold: Hold, cost: list[float], when: float) -> None:
        """Turn a reservation into a cost, in the period in which the decision was made."""
        self.pending[hold.arm] -= 1
        if hold.number > self.earlier_decisions:
            _add(self.reserved, hold.reserved, -1)
            _add(self.spent, cost)
        # A campaign has no end in time, so its waits are counted in decisions.
        wait = self.decisions - hold.number if self.end is None else when - hold.decided_at
        for sums, paid, held in zip(self.turnover, cost, hold.reserved, strict=True):
            if held:
                latest = 1.0, min(paid, held), min(paid, held) * wait, held * wait
                sums[:] = [a * (1 - 1 / _MEMORY) + b for a, b in zip(sums, latest, strict=True)]

    def correct(self, hold: Hold, assumed: list[float], cost: list[float]) -> None:
        if hold.number > self.earlier_decisions:
            _add(self.spent, assumed, -1)
            _add(self.spent, cost)

    def next_lesson(self, reward: float) -> int:
        """Like a table, it tells agents the unit of rewards by powers of two that bound them."""
        low, high = self.reward_bounds
        margin = 0 if self.lessons < _EARLY_LESSONS else _FAR * (high - low)
        if not low - margin <= reward <= high + margin:
            bound = float(round_up(max(abs(reward), 1e-18)))
            self.reward_bounds = [low, bound] if reward > 0 else [-bound, high]
        self.lessons += 1
        return self.lessons


def _add(sums: list[list[float]], amounts: list[float], sign: int = 1) -> None:
    """Carrying each rounding error keeps a sum exact over millions of small amounts."""
    for pair, amount in zip(sums, amounts, strict=True):
        total = math.fsum([*pair, sign * amount])
        pair[:] = total, math.fsum([*pair, sign * amount, -total])
