"""What a worker asks the database to do, once it has done its own thinking."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

ADDED = "key", "arm", "probability", "labels", "features", "context", "reasons", "reserved"
ADDED_COLUMNS = (*ADDED, "state", "due")
CHANGED_COLUMNS = "decided_at", "due", "state", "reward", "cost", "amendments"
# Seconds. Numbers are then so nearly in the order of time that a date can be found by bisection.
MOST_DISORDER = 3600.0


def new_stamp() -> int:
    """A counter would repeat itself after a backup is restored."""
    return int.from_bytes(os.urandom(8)) >> 2


@dataclass(slots=True)
class Change:
    """It happens only if all that it assumes still holds. Otherwise the worker looks again."""

    revision: int
    """Of the settings that it assumes."""
    clock: float
    stamp: int = field(default_factory=new_stamp)
    """It marks each row that is written, and is the new revision if there are `records`."""
    ceilings: dict[str, int] = field(default_factory=dict)
    """The most that each of these totals may be beforehand."""
    adds: dict[str, int] = field(default_factory=dict)
    accounts: list[tuple[Any, ...]] = field(default_factory=list)
    """A book, a label, when it closes, what to add to `used` and `seen`, and a ceiling."""
    added: Sequence[Sequence[Any]] = ()
    """The `ADDED_COLUMNS` of new decisions, whose keys must be free."""
    encoding: int = 0
    changed: list[tuple[Any, ...]] = field(default_factory=list)
    """A decision's number, the stamp that it must have, what it teaches, and `CHANGED_COLUMNS`."""
    records: dict[str, bytes] = field(default_factory=dict)
    turns_clock_back: bool = False

    @property
    def size(self) -> int:
        return len(self.changed) + len(self.accounts) + (len(self.added[0]) if self.added else 0)
