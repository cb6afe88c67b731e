"""The budget ledger that every environment shares."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices

# Three payments of 0.1 must fit a budget of 0.3, although their sum in floating point is larger.
ROUNDING = 1e-12


def fits(cost: Any, remaining: Any, slack: Any) -> Any:
    """The rule of every ledger, for numbers or arrays. A kernel can be made of it."""
    return remaining - cost >= -slack


def topped_up(remaining: Array, refill: Any, capacity: Any) -> Array:
    """The stock after a round's refill, for one ledger or a stack."""
    return np.asarray(np.minimum(remaining + refill, capacity))


class Ledger:
    """What remains of each resource. It never goes negative."""

    refill: Array | float = 0.0
    capacity: Array | float = np.inf

    def __init__(self, opening: Array, deliveries: Mapping[int, Array] | None = None) -> None:
        self.opening = opening
        self.deliveries = dict(sorted((deliveries or {}).items()))
        self.total: Array = sum(self.deliveries.values(), opening)
        self.slack = ROUNDING * self.total
        self.reset()

    def renew(self, refill: Array | None, capacity: Array | None, horizon: int) -> None:
        """From now on, `top_up` adds `refill` and keeps the stock within `capacity`."""
        self.refill = 0.0 if refill is None else refill
        self.capacity = np.inf if capacity is None else capacity
        self.slack = ROUNDING * (self.total + horizon * self.refill)
        if (self.opening > self.capacity).any():
            raise ValueError(
                "The opening budget is above the capacity; lower one or raise the other."
            )

    def reset(self) -> None:
        self.remaining = self.opening.copy()
        self._delivered: Array | float = 0.0

    def spend(self, cost: Array) -> bool:
        """Pay `cost` in full and return True, or pay nothing."""
        left = self.remaining - cost
        if min(left.tolist() or [0]) < 0:
            if not fits(cost, self.remaining, self.slack).all():
                return False
            left = np.maximum(left, 0.0)
        self.remaining = left
        return True

    def deliver(self, rounds_played: int) -> None:
        if rounds_played in self.deliveries:
            self.remaining = self.remaining + self.deliveries[rounds_played]
            self._delivered = self._delivered + self.deliveries[rounds_played]

    def top_up(self) -> None:
        before = self.remaining
        self.remaining = topped_up(self.remaining, self.refill, self.capacity)
        self._delivered = self._delivered + (self.remaining - before)

    def share_spent(self, horizon: int) -> Array:
        total = self.supply(horizon)[1][-1]
        return np.asarray(self.spent / np.where(total > 0, total, 1))

    @property
    def spent(self) -> Array:
        """What the episode has consumed, less what arms have given back."""
        return np.asarray(self.opening + self._delivered - self.remaining)

    @property
    def delivered(self) -> Array | float:
        """The stock that has arrived since the episode began, and found room."""
        return self._delivered

    def supply(self, horizon: int) -> tuple[Indices, Array]:
        """The rounds that end each stretch between deliveries, and all the stock come by then."""
        ends = np.array([*self.deliveries, horizon])
        delivered = np.cumsum([self.opening, *self.deliveries.values()], axis=0)
        return ends, delivered + (ends[:, None] - 1) * self.refill


def read_restock(
    restock: Any, horizon: int, n_resources: int, labels: Sequence[str] = ()
) -> dict[int, Array]:
    """Deliveries by round, from a user's mapping or list of (round, amount) pairs."""
    if restock is None:
        return {}
    try:
        given = restock.items() if isinstance(restock, Mapping) else restock
        pairs = [(when, amount) for when, amount in given]
    except (TypeError, ValueError):
        raise ValueError(
            "restock must map rounds to amounts, such as {1000: 50, 2000: [10, 0, 40]}, "
            f"not {checks.show(restock)}."
        ) from None
    deliveries: dict[int, Array] = {}
    for when, amount in pairs:
        # Keys read from JSON or TOML are text.
        when = int(when) if isinstance(when, str) and when.isdecimal() else when
        when = checks.whole("A restock round", when)
        if when >= horizon:
            raise ValueError(
                f"The restock after round {when} comes too late to use; "
                f"give a round below the horizon, {horizon}."
            )
        amount = checks.per_resource(f"restock[{when}]", amount, n_resources, labels)
        deliveries[when] = deliveries.get(when, 0.0) + amount
    return deliveries
