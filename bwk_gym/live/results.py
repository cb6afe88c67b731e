"""What an allocator answers."""

import datetime as dt
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from bwk_gym.support.aliases import Array


@dataclass(frozen=True)
class Decision:
    """What `Allocator.decide` returns."""

    key: str
    """What to give to `report`."""
    arm: str | None
    """The name of the arm to give. It is None only where there is no fallback, and no arm fits."""
    probability: float
    """The chance that this arm had of being given."""


@dataclass(frozen=True, eq=False)
class Status:
    """The present period's money, in arrays with an entry for each of `resources`."""

    resources: tuple[str, ...]
    """The resources' names."""
    budget: Array
    """The period's total."""
    spent: Array
    """What settled decisions have cost."""
    reserved: Array
    """The largest costs of the decisions that are still pending."""
    remaining: Array
    """What is neither spent nor reserved, and never below 0."""
    expected: Array
    """What is spent, and what the reservations will probably come to."""
    pace: Array
    """What an even spread over the period's requests would have spent by now."""
    decisions: int
    """How many decisions have been made, over all periods."""
    pending: int
    """How many of them are neither reported nor expired."""
    requests_left: int
    """The forecast of requests in the rest of the period."""
    arms: tuple[str, ...]
    """The arms that are on offer."""
    start: dt.datetime
    """When the period began."""
    end: dt.datetime | None
    """When it ends, or None for a campaign."""
    requests: int = 0
    """How many requests this period has had."""
    refused: int = 0
    """How many of them got no arm."""
    by_arm: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each arm in this period: how often it was `given`, its `share` of the requests, how many
    `rewards` are known, their `mean_reward`, and what it has `spent` of each resource. `pending` is
    over all periods.
    """
    limits: tuple[dict[str, Any], ...] = ()
    """For each `limit`: the label that it is `per`, the `end` of its period, and its `accounts`,
    which give each value of the label its `amount`, what is `used` and what is `remaining`. It
    lists the fullest 100, and says if it `has_more`. A limit without a label has one account, `""`.
    """
    targets: tuple[dict[str, Any], ...] = ()
    """For each `target`: its `level`, what this period has `attained`, and whether that has `met`
    it. Rewards that are not known count at their arm's mean.
    """
    outliers: int = 0
    """How many rewards, over all periods, lie far outside all the others."""
    drift: dict[str, str] = field(default_factory=dict)
    """For each feature in which the latest 500 requests differ from the sample, how they do."""
    warnings: tuple[str, ...] = ()
    """A sentence for each thing that needs a person: a passed budget, outliers, drift, a clock."""

    def to_dict(self) -> dict[str, Any]:
        """All the fields as plain JSON. Arrays become dictionaries by resource, and times text."""
        return {each.name: self._plain(getattr(self, each.name)) for each in fields(self)}

    def _plain(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return dict(zip(self.resources, value.tolist(), strict=True))
        if isinstance(value, dict):
            return {name: self._plain(part) for name, part in value.items()}
        if isinstance(value, tuple):
            return [self._plain(part) for part in value]
        return value.isoformat() if isinstance(value, dt.datetime) else value
