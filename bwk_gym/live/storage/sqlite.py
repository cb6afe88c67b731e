"""SQLite, where the writer itself checks and makes a change, under the file's lock."""

import contextlib
import itertools
import os
import sqlite3
import threading
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from bwk_gym.live.storage.change import ADDED_COLUMNS, CHANGED_COLUMNS, MOST_DISORDER, Change
from bwk_gym.live.storage.failures import Deadline, DriverError, StorageError
from bwk_gym.live.storage.packing import compact, read_totals, totals_text
from bwk_gym.live.storage.schema import Query, Schema, Statement


class Sqlite:
    """One connection, which threads take in turn."""

    def __init__(self, path: Path, may_create: bool) -> None:
        self._path, self._may_create = str(path), may_create
        self._uri = f"{path.as_uri()}?mode={'rwc' if may_create else 'rw'}"
        self._lock = threading.Lock()
        self._connection: Any = None
        self._files: tuple[Any, Any] = None, None

    def lend(self, work: Callable[[Any], Any], deadline: Deadline) -> Any:
        deadline.acquire(self._lock)
        try:
            if self._connection is None or _identity(self._path) != self._files[0]:
                self._connect()
            return work(self)
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY:
                raise DriverError(error, "busy") from None
            self._disconnect()
            raise DriverError(error) from None
        finally:
            try:
                if self._connection is not None and self._connection.in_transaction:
                    self._connection.rollback()
            finally:
                self._lock.release()

    def close(self) -> None:
        with self._lock:
            self._disconnect()

    def before_fork(self) -> None:
        """A child that inherited a connection would believe it held its parent's file locks."""
        self._lock.acquire()
        self._disconnect()

    def after_fork(self) -> None:
        self._lock.release()

    def in_new_process(self) -> None:
        self._lock = threading.Lock()
        self._disconnect()

    def run(self, queries: Sequence[Query], deadline: Deadline, together: bool) -> list[list[Any]]:
        execute = self._connection.execute
        if together:
            execute("BEGIN")
        return [execute(*query).fetchall() for query in queries]

    def run_many(self, text: str, rows: Iterable[Sequence[Any]], deadline: Deadline) -> None:
        self._connection.executemany(text, rows)

    def begin(self, is_writing: bool, deadline: Deadline) -> None:
        # A read takes its lock with its first query, which must be here, where waits are retried.
        steps = "BEGIN", "PRAGMA schema_version"
        for step in ("PRAGMA journal_mode = WAL", "BEGIN IMMEDIATE") if is_writing else steps:
            self._connection.execute(step).fetchall()
        self._files = self._files[0], _identity(f"{self._path}-wal")

    def commit(self, deadline: Deadline) -> None:
        self._connection.execute("COMMIT")

    def apply(self, schema: Schema, change: Change, deadline: Deadline) -> int | None:
        execute = self._connection.execute
        execute("BEGIN IMMEDIATE")
        ((revision, clock, stored, _),) = execute(schema["books"].text).fetchall()
        totals = read_totals(stored).copy()
        n_decisions, n_lessons = totals.get("decisions", 0), totals.get("lessons", 0)
        if not (
            revision == change.revision
            and all(totals.get(name, 0) <= most for name, most in change.ceilings.items())
            and (not change.accounts or self._post(schema, change))
            and (not change.changed or self._update(schema, change, n_lessons))
            and (not change.added or clock <= change.clock + MOST_DISORDER)
            and (not change.added or self._insert(schema, change, n_decisions))
        ):
            return None
        for name, amount in change.adds.items():
            if total := totals.pop(name, 0) + amount:
                totals[name] = total
        for name, content in change.records.items():
            execute(*schema["put record"](name=name, lessons=None, content=content))
        clock = change.clock if change.turns_clock_back else max(clock, change.clock)
        revision = change.stamp if change.records else revision
        execute(schema["set books"].text, (revision, clock, totals_text(totals)))
        self.commit(deadline)
        return int(n_decisions)

    def _post(self, schema: Schema, change: Change) -> bool:
        rows = []
        for book, group in itertools.groupby(change.accounts, lambda account: account[0]):
            accounts = list(group)
            query = schema["accounts"](book=book, labels=compact([each[1] for each in accounts]))
            found = {row[0]: row for row in self._connection.execute(*query)}
            for _, label, until, used, seen, ceiling in accounts:
                _, was_used, was_seen = found.get(label, ("", 0, 0))
                if ceiling is not None and int(was_used) > ceiling:
                    return False
                if used or seen:
                    rows.append((book, label, until, str(int(was_used) + used), was_seen + seen))
        self._connection.executemany(schema["put account"].text, rows)
        return True

    def _update(self, schema: Schema, change: Change, n_lessons: int) -> bool:
        names = "which", "was", "news", *CHANGED_COLUMNS
        columns = dict(zip(names, zip(*change.changed, strict=True), strict=True))
        taught = (row for row in change.changed if row[2])
        lessons = [(n, change.stamp, row[0], row[2]) for n, row in enumerate(taught, n_lessons + 1)]
        self._connection.executemany(schema["add lesson"].text, lessons)
        shared = {"stamp": change.stamp, "lesson": n_lessons + bool(lessons)}
        return self._write(schema["set decision"], columns, shared) == len(change.changed)

    def _insert(self, schema: Schema, change: Change, n_decisions: int) -> bool:
        columns: dict[str, Any] = dict(zip(ADDED_COLUMNS, change.added, strict=True))
        columns["number"] = itertools.count(n_decisions + 1)
        shared = {"stamp": change.stamp, "decided_at": change.clock, "encoding": change.encoding}
        return self._write(schema["add decision"], columns, shared) == len(change.added[0])

    def _write(self, statement: Statement, columns: dict[str, Any], shared: dict[str, Any]) -> int:
        ordered = [columns.get(name) or itertools.repeat(shared[name]) for name in statement.names]
        rows = zip(*ordered, strict=False)
        return int(self._connection.executemany(statement.text, rows).rowcount)

    def _connect(self) -> None:
        journal, is_there = f"{self._path}-wal", _identity(self._path) is not None
        is_in_use = self._connection is not None and self._files[1] is not None
        if is_in_use and is_there and _identity(journal) == self._files[1]:
            raise StorageError(
                f"{self._path} was replaced while its old -wal file was in use, which could "
                "corrupt it. Stop all workers, delete the -wal and -shm files, and put the file "
                "there again; Allocator.restore() needs none of this."
            )
        self._disconnect()
        if not is_there and not self._may_create:
            raise StorageError(
                f"{self._path} has been deleted or moved; put it back, or restore a backup."
            )
        # SQLite's own waits grow to 0.1 s, so a busy worker could starve the others.
        connection = sqlite3.connect(
            self._uri, uri=True, timeout=0.01, isolation_level=None, check_same_thread=False
        )
        try:
            for setting in ("synchronous = FULL", "fullfsync = ON", "secure_delete = ON"):
                connection.execute(f"PRAGMA {setting}").fetchall()
        except sqlite3.Error:
            connection.close()
            raise
        self._connection, self._files = connection, (_identity(self._path), _identity(journal))

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with contextlib.suppress(sqlite3.Error):
                connection.close()


def _identity(path: str) -> tuple[int, int] | None:
    try:
        found = os.stat(path)  # noqa: PTH116
    except OSError:
        return None
    return found.st_dev, found.st_ino
