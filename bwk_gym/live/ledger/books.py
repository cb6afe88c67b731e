"""The running totals, as one worker has read them.

They are whole numbers by name, so that any workers may add to them, in any order, and lose nothing
to rounding. A name that starts with a dot belongs to the present period.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bwk_gym.envs.ledger import ROUNDING, fits
from bwk_gym.live.ledger.rewards import RewardSizes
from bwk_gym.live.ledger.terms import Terms
from bwk_gym.live.settings import Settings
from bwk_gym.support.aliases import Array

_UNIT = 2.0**100
TURNOVER = "holds", "paid", "paid waits", "held waits"
"""For each resource, fading sums of 1, cost, cost × wait and reservation × wait."""


def exact(amount: float) -> int:
    return int(amount * _UNIT)


def inexact(total: int) -> float:
    return total / _UNIT


@dataclass(slots=True)
class Books:
    terms: Terms
    revision: int
    now: float
    """The worker's time, or the latest that any worker has written. It never goes back."""
    totals: dict[str, int]
    _sizes: RewardSizes | None = None

    def __getitem__(self, name: str) -> int:
        return self.totals.get(name, 0)

    def amount(self, name: str) -> float:
        return self.totals.get(name, 0) / _UNIT

    def plus(self, adds: dict[str, int]) -> Self:
        totals = self.totals | {name: self[name] + amount for name, amount in adds.items()}
        return replace(self, totals={k: v for k, v in totals.items() if v}, _sizes=None)

    @property
    def settings(self) -> Settings:
        return self.terms.settings

    @property
    def is_over(self) -> bool:
        return self.terms.end is not None and self.now >= self.terms.end

    @property
    def progress(self) -> float:
        """The share of the period that has passed."""
        start, end = self.terms.start, self.terms.end
        return 0.0 if end is None else (self.now - start) / (end - start)

    def terms_at_first_request(self) -> Terms:
        """The same object, unless the period's first request is overdue."""
        traffic = self.terms.traffic
        begun = traffic if self[".seen"] else traffic.begun_at(self.progress)
        return self.terms if begun is traffic else replace(self.terms, traffic=begun)

    @property
    def reward_sizes(self) -> RewardSizes:
        if self._sizes is None:
            self._sizes = RewardSizes.of(self.totals)
        return self._sizes

    @property
    def is_silent(self) -> bool:
        """Whether most rewards are never reported, but assumed at expiry."""
        return self["rewards assumed"] > self["rewards reported"]

    def seems_silent(self, reported: int = 0, failures: int = 0) -> bool:
        """The same, before much has expired: no failure is reported, and most is still pending.

        The arguments count the reports that are at hand.
        """
        if self.settings.expired_reward is None or self["failures reported"] + failures:
            return self.is_silent
        unreported = self["rewards assumed"] + sum(self.pending()) - reported
        return self.is_silent or unreported > self["rewards reported"] + reported

    def pending(self) -> list[int]:
        """For each arm, over all periods."""
        return [self[f"pending {arm}"] for arm in range(len(self.settings.arms))]

    def label_names(self) -> list[str]:
        return sorted(name[6:] for name in self.totals if name.startswith("label "))

    def free(self) -> list[float]:
        """What is neither spent nor reserved. It is negative where the budget has been passed."""
        budgets = enumerate(self.settings.budget)
        return [inexact(exact(budget) - self[f".used {r}"]) for r, budget in budgets]

    def overdrafts(self) -> dict[str, float]:
        """By how much each budget has been passed, for those that have."""
        parts = zip(self.settings.resources, self.free(), self.settings.budget, strict=True)
        return {name: -free for name, free, total in parts if not fits(0.0, free, ROUNDING * total)}

    def by_resource(self, name: str) -> list[float]:
        return [self.amount(f"{name} {r}") for r in range(len(self.settings.resources))]

    def by_arm(self, name: str) -> Array:
        return np.array([self[f"{name} {arm}"] for arm in range(len(self.settings.arms))], float)

    def turnover(self, resource: int) -> list[float]:
        return [max(self.amount(f"{name} {resource}"), 0.0) for name in TURNOVER]

    def mean_rewards(self) -> Array:
        """For each arm in this period, and NaN where none is known."""
        counts = self.by_arm(".rewards")
        return self.by_arm(".reward") / _UNIT / np.where(counts, counts, math.nan)
