"""Calls to either database, which survive threads, forks and lost connections."""

import contextlib
import os
import threading
import time
import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar, cast

from bwk_gym.live.storage.address import Address
from bwk_gym.live.storage.change import Change
from bwk_gym.live.storage.failures import Deadline, DriverError, StorageError
from bwk_gym.live.storage.schema import Query, Schema
from bwk_gym.live.storage.sqlite import Sqlite

Result = TypeVar("Result")


class Transaction:
    """Many steps, each with its own timeout. Only creating, migrating and copying need one."""

    def __init__(self, connection: Any, timeout: float) -> None:
        self._connection, self._timeout = connection, timeout

    def rows(self, query: Query | str) -> list[Any]:
        query = (query, []) if isinstance(query, str) else query
        return list(self._connection.run([query], Deadline(self._timeout), False)[0])

    def run_many(self, text: str, rows: Iterable[Sequence[Any]]) -> None:
        self._connection.run_many(text, rows, Deadline(self._timeout))


class Database:
    def __init__(self, given: Any, timeout: float, may_create: bool = False) -> None:
        self.address, self.timeout = Address(given), timeout
        self._driver: Any
        if self.address.path:
            self._driver = Sqlite(self.address.path, may_create)
        else:
            from bwk_gym.live.storage.postgres import Postgres

            self._driver = Postgres(self.address.options)
        _notice_fork()
        with _registry:
            _databases.add(self)

    def deadline(self) -> Deadline:
        return Deadline(self.timeout)

    def read(
        self, queries: Sequence[Query], deadline: Deadline, together: bool = False
    ) -> list[list[Any]]:
        """The rows of each query, in one round trip. `together`, they show one moment."""
        return list(self._attempt(lambda link: link.run(queries, deadline, together), deadline))

    def rows(self, query: Query, deadline: Deadline | None = None) -> list[Any]:
        """Of one statement, which must be safe to repeat."""
        return self.read([query], deadline or self.deadline())[0]

    def apply(self, schema: Schema, change: Change, deadline: Deadline) -> int | None:
        """The number of earlier decisions; or None, if the worker must look again."""
        earlier = self._attempt(lambda link: link.apply(schema, change, deadline), deadline, False)
        return cast(int | None, earlier)

    def transact(self, work: Callable[[Transaction], Result], is_writing: bool) -> Result:
        deadline = self.deadline()

        def whole(link: Any) -> Result:
            link.begin(is_writing, deadline)
            result = work(Transaction(link, self.timeout))
            link.commit(self.deadline())
            return result

        return cast(Result, self._attempt(whole, deadline))

    def scrub(self) -> None:
        """SQLite's journal keeps old copies of pages until it is emptied."""
        if self.address.path:
            self.rows(("PRAGMA wal_checkpoint(TRUNCATE)", []))

    def close(self) -> None:
        """The next call connects again."""
        _notice_fork()
        self._driver.close()

    def __del__(self) -> None:
        if hasattr(self, "_driver") and os.getpid() == _process:
            self._driver.close()

    def _attempt(
        self, work: Callable[[Any], Any], deadline: Deadline, may_repeat: bool = True
    ) -> Any:
        _notice_fork()
        while True:
            try:
                return self._driver.lend(work, deadline)
            except DriverError as error:
                cause, kind = self.address.hide(str(error)), error.kind
            # Outside the handler: error trackers print a context, which may hold the password.
            if kind == "fatal":
                raise StorageError(
                    f"The database {self.address.label} failed ({cause}); "
                    "see that it is running and has room, then repeat the call."
                )
            if not may_repeat and (kind == "stale" or not self.address.path):
                return None
            time.sleep(0.001)


_databases: weakref.WeakSet[Database] = weakref.WeakSet()
_registry, _process = threading.RLock(), os.getpid()
_paused: list[Database] = []


def _notice_fork() -> None:
    """Some servers fork without Python's hooks. All inherited connections go before one is made."""
    global _process
    if os.getpid() != _process:
        with _registry:
            if os.getpid() != _process:
                for database in list(_databases):
                    database._driver.in_new_process()
                _process = os.getpid()


def _before_fork() -> None:
    _notice_fork()
    _registry.acquire()
    for database in list(_databases):
        database._driver.before_fork()
        _paused.append(database)


def _after_fork() -> None:
    while _paused:
        _paused.pop()._driver.after_fork()
    with contextlib.suppress(RuntimeError):  # uWSGI may call this hook alone.
        _registry.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork
    )
