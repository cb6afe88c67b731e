"""Transactions on SQLite and PostgreSQL, which survive threads, forks and lost connections.

SQLAlchemy writes the SQL once, and the driver runs it: its own execution would take longer than
the commit, all of it while other workers wait for the lock.
"""

import contextlib
import os
import threading
import time
import weakref
from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy.schema import CreateIndex, CreateTable

from bwk_gym.live import schema
from bwk_gym.live.address import Address
from bwk_gym.live.drivers import PATIENCE, Mode, Postgres, Sqlite


class StorageError(OSError):
    """The database could not be reached or written. It is safe to repeat the call with its key."""


class Database:
    def __init__(self, given: Any) -> None:
        self.address = Address(given)
        self.lock = threading.RLock()
        self._driver = (Sqlite if self.address.path else Postgres)(self.address)
        self._cursor: Any = None
        dialect = self._driver.dialect
        compiled = {name: each.compile(dialect=dialect) for name, each in schema.STATEMENTS.items()}
        self._sql = {name: str(each) for name, each in compiled.items()}
        self._defaults = {
            name: {key: bind.value for bind, key in each.bind_names.items() if not bind.required}
            for name, each in compiled.items()
        }
        with _registry:
            _databases.add(self)

    def run(self, statement: str, **values: Any) -> None:
        self._cursor.execute(self._sql[statement], self._defaults[statement] | values)

    def run_both(self, first: str, second: str, **values: Any) -> None:
        """Two changes to different tables, in one round trip where there is a server."""
        for statement in self._driver.joined(self._sql[first], self._sql[second]):
            self._cursor.execute(statement, values)

    def run_many(self, statement: str, rows: Sequence[dict[str, Any]]) -> None:
        self._cursor.executemany(self._sql[statement], rows)

    def rows(self, statement: str, **values: Any) -> list[Any]:
        self.run(statement, **values)
        return list(self._cursor.fetchall())

    def value(self, statement: str) -> Any:
        return self.rows(statement)[0][0]

    def has_tables(self) -> bool:
        return self._driver.has_table(self._cursor, schema.allocator.name)

    def create_tables(self) -> None:
        dialect = self._driver.dialect
        for table in schema.tables.sorted_tables:
            parts: list[Any] = [CreateTable(table), *map(CreateIndex, table.indexes)]
            for part in parts:
                self._cursor.execute(str(part.compile(dialect=dialect)))

    @contextlib.contextmanager
    def transaction(self, mode: Mode) -> Iterator[Any]:
        """Commits on leaving. To "write" is to hold the lock on the books, which are yielded."""
        with self.lock:
            try:
                yield self._begin(mode)
                self._driver.commit(self._cursor)
                return
            except self._driver.error as error:
                self.close()
                cause = self.address.hide(str(error).partition("\n")[0]).rstrip(".")
            except BaseException:
                self._roll_back()
                raise
        # Error trackers print even a suppressed context, and the driver's may hold the password.
        failure = StorageError(
            f"The database {self.address.label} failed ({cause}); "
            "see that it is running and has room, then repeat the call."
        )
        try:
            raise failure from None
        finally:
            failure.__context__ = None

    def close(self) -> None:
        """The next transaction connects again."""
        with self.lock:
            cursor, self._cursor = self._cursor, None
            if cursor is not None:
                connection = cursor.connection
                for part in (cursor, connection):
                    with contextlib.suppress(self._driver.error):
                        part.close()

    def __del__(self) -> None:
        if getattr(self, "_cursor", None) is not None:
            self.close()

    def _begin(self, mode: Mode) -> Any:
        deadline = time.monotonic() + PATIENCE
        while True:
            may_be_stale = self._cursor is not None
            try:
                self._cursor = self._cursor or self._driver.connect(mode)
                return self._driver.begin(self._cursor, mode, self._sql["locked books"])
            except self._driver.error as error:
                if self._driver.is_busy(error) and time.monotonic() < deadline:
                    self._roll_back()
                    time.sleep(0.001)
                elif may_be_stale and time.monotonic() < deadline:
                    self.close()
                else:
                    raise

    def _roll_back(self) -> None:
        try:
            if self._cursor is not None:
                self._cursor.connection.rollback()
        except self._driver.error:
            self.close()


_databases: weakref.WeakSet[Database] = weakref.WeakSet()
_registry = threading.RLock()
_held: list[Database] = []


def _before_fork() -> None:
    """A child must inherit no connection: SQLite would believe it held its parent's file locks."""
    _registry.acquire()
    for database in list(_databases):
        database.lock.acquire()
        _held.append(database)
        database.close()


def _after_fork() -> None:
    while _held:
        _held.pop().lock.release()
    _registry.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork
    )
