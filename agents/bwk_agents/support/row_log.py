"""A table that grows by rows."""

import numpy as np
from numpy.typing import ArrayLike

from bwk_gym.support.aliases import Array


class RowBuffer:
    saved = ("content",)

    def __init__(self, *row_shape: int) -> None:
        self._buffer, self._size = np.zeros((16, *row_shape)), 0

    def __len__(self) -> int:
        return self._size

    @property
    def rows(self) -> Array:
        return self._buffer[: self._size]

    def add(self, row: ArrayLike) -> None:
        if self._size == len(self._buffer):
            self._buffer = np.concatenate([self._buffer, np.zeros_like(self._buffer)])
        self._buffer[self._size] = row
        self._size += 1

    @property
    def content(self) -> dict[str, Array]:
        """Inside a dictionary, the rows are loaded at whatever length they were saved."""
        return {"rows": self.rows}

    @content.setter
    def content(self, content: dict[str, Array]) -> None:
        self._size = 0
        for row in content["rows"]:
            self.add(row)


Log = RowBuffer  # Its released name
