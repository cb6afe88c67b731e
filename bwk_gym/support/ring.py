"""The latest so many rows."""

from typing import Any

import numpy as np

from bwk_gym.support.aliases import Array


class Ring:
    """A file of one size loads into a ring of any other, which keeps the latest rows that fit."""

    saved = ("rows", "count", "filled")

    def __init__(self, size: int, *shape: int) -> None:
        self.rows, self.count, self.filled = np.zeros((size, *shape)), 0, 0

    def next_place(self) -> int:
        """Where the next row goes. It counts as added."""
        place, size = self.count % len(self.rows), len(self.rows)
        self.count += 1
        self.filled += self.filled < size
        return place

    def add(self, row: Any) -> None:
        self.rows[self.next_place()] = row

    @property
    def held(self) -> Array:
        """In no particular order."""
        return self.rows[: self.filled]

    def _fit_to_state(self, state: dict[str, Any]) -> dict[str, Any]:
        if len(stored := state["rows"]) == len(self.rows):
            return state
        filled = min(state["filled"], len(self.rows))
        rows = np.zeros((len(self.rows), *stored.shape[1:]))
        rows[:filled] = stored[np.arange(state["count"] - filled, state["count"]) % len(stored)]
        return {"rows": rows, "count": filled, "filled": filled}
