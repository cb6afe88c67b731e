"""One decision's money and outcome, and the steps by which they become known."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from bwk_gym.live.settings import Settings

PENDING, COST_REPORTED, REWARD_REPORTED, EXPIRED, HELD_OUT, IN_BATCH, UNTAUGHT = (
    1 << bit for bit in range(7)
)
REPORTED = COST_REPORTED | REWARD_REPORTED
# Above its flags, a state counts the limits that there were: a later one does not apply to it.
LIMITS_SHIFT = 8
NEW_COST, NEW_REWARD = 1, 2
"""What a lesson tells of its decision."""


class Row(NamedTuple):
    number: int
    stamp: int
    key: str | None
    decided_at: float
    due: float | None
    state: int
    arm: int | None
    """None for a request that no arm could serve."""
    labels: str | None
    reserved: list[float]
    reward: float | None = None
    cost: list[float] | None = None
    """Unless the state says that they were reported, these two are assumed."""
    amendments: str | None = None

    @classmethod
    def read(cls, stored: Sequence[Any]) -> Self:
        reserved, reward, cost, amendments = stored[8:12]
        return cls._make((*stored[:8], amounts_of(reserved), reward, amounts_of(cost), amendments))

    @property
    def settled_by(self) -> str:
        if self.arm is None:
            return "refusal"
        if self.state & PENDING:
            return "pending"
        reported = COST_REPORTED if self.reward is None else REWARD_REPORTED
        return "report" if self.state & reported else "expiry"

    def is_overdue(self, now: float) -> bool:
        return self.due is not None and self.due <= now

    def told(self, settings: Settings, reward: float | None, cost: list[float] | None) -> Self:
        """A reward without any cost pays the whole reservation, until a cost is reported."""
        state = self.state | REWARD_REPORTED * (reward is not None)
        state |= COST_REPORTED * (cost is not None)
        if cost is None:
            cost = self.cost if state & COST_REPORTED else self.reserved
        reward, due = self.reward if reward is None else reward, self.due
        if reward is not None or settings.expired_reward is None:
            state, due = state & ~PENDING, due if state & UNTAUGHT else None
        return self._replace(due=due, state=state, reward=reward, cost=cost)

    def expired(self, settings: Settings) -> Self:
        if not self.state & PENDING:
            return self._replace(due=None, state=self.state & ~UNTAUGHT)
        cost = settings.expiry_cost(self.reserved) if self.cost is None else self.cost
        state = self.state & ~(PENDING | UNTAUGHT) | EXPIRED
        return self._replace(due=None, state=state, reward=settings.expired_reward, cost=cost)

    def redated(self, settings: Settings, now: float) -> Self:
        """As it would be if no clock had run ahead of `now`."""
        row = self._replace(decided_at=min(self.decided_at, now))
        due = row.decided_at + settings.expire_after
        if row.state & EXPIRED and not row.state & REWARD_REPORTED and due > now:
            cost = row.cost if row.state & COST_REPORTED else None
            if cost is None or settings.expired_reward is not None:
                state = row.state & ~EXPIRED | PENDING
                return row._replace(due=due, state=state, reward=None, cost=cost)
        return row if row.due is None else row._replace(due=due)


def first_state(settings: Settings, is_served: Any, is_held_out: Any) -> Any:
    """Of a new decision, or of an array of them."""
    return is_served * PENDING | is_held_out * HELD_OUT | len(settings.limits) << LIMITS_SHIFT


def amounts_of(text: str | None) -> Any:
    return None if text is None else json.loads(text)


def written(amounts: Sequence[float] | None) -> str | None:
    """Python writes a list of finite floats as JSON does, and sooner."""
    return None if amounts is None else str(amounts)
