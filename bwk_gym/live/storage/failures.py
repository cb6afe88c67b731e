"""How a call to the database fails, and how long it may take."""

import threading
import time
from typing import Literal


class StorageError(OSError):
    """The database could not be reached or written. It is safe to repeat the call with its key."""


class DriverError(Exception):
    """If "busy", nothing happened. If "stale", an idle connection turned out to be dead."""

    def __init__(self, cause: object, kind: Literal["busy", "stale", "fatal"] = "fatal") -> None:
        super().__init__(str(cause).partition("\n")[0].rstrip("."))
        self.kind = kind


class Deadline:
    """One for all that a call waits for: other threads, a connection, a lock and a reply."""

    __slots__ = ("end", "seconds")

    def __init__(self, seconds: float) -> None:
        self.seconds, self.end = seconds, time.monotonic() + seconds

    def left(self) -> float:
        if (left := self.end - time.monotonic()) <= 0:
            raise self.passed()
        return left

    def acquire(self, lock: threading.Lock) -> None:
        if not lock.acquire(timeout=self.left()):
            raise self.passed()

    def passed(self) -> StorageError:
        return StorageError(
            f"The call passed its timeout of {self.seconds:g} s, as the database is locked, busy "
            "or silent; repeat it, or open the allocator with a longer timeout=."
        )
