"""What differs between SQLite and PostgreSQL: connecting, locking, and waiting."""

import sqlite3
from typing import Any, Literal, TypeAlias

from sqlalchemy import create_engine

from bwk_gym.live.address import Address

Mode: TypeAlias = Literal["read", "write", "create"]

PATIENCE = 60
"""The seconds for which a worker waits for its turn."""
_CREATION_LOCK = int.from_bytes(b"bwk-gym")


class Sqlite:
    error: type[Exception] = sqlite3.Error

    def __init__(self, address: Address) -> None:
        assert address.path is not None
        self._uri = address.path.as_uri()
        self.dialect = create_engine(address.url, paramstyle="named").dialect

    def connect(self, mode: Mode) -> Any:
        # SQLite's own waits grow to 0.1 s, so a busy worker could starve the others.
        connection = sqlite3.connect(
            f"{self._uri}?mode={'rwc' if mode == 'create' else 'rw'}",
            uri=True,
            timeout=0.01,
            isolation_level=None,
            check_same_thread=False,
        )
        try:
            return connection.execute("PRAGMA synchronous = FULL").execute("PRAGMA fullfsync = ON")
        except sqlite3.Error:
            connection.close()
            raise

    def begin(self, cursor: Any, mode: Mode, books: str) -> Any:
        if mode == "create":
            cursor.execute("PRAGMA journal_mode = WAL").fetchall()
        cursor.execute("BEGIN" if mode == "read" else "BEGIN IMMEDIATE")
        # A read takes its lock with its first query, which must be here, where waits are retried.
        first = books if mode == "write" else "PRAGMA schema_version"
        return cursor.execute(first).fetchall()[0][0]

    def joined(self, first: str, second: str) -> list[str]:
        return [first, second]

    def commit(self, cursor: Any) -> None:
        cursor.execute("COMMIT")

    def has_table(self, cursor: Any, name: str) -> bool:
        return bool(cursor.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [name]).fetchall())

    def is_busy(self, error: Exception) -> bool:
        return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY


class Postgres:
    def __init__(self, address: Address) -> None:
        try:
            import psycopg
        except ImportError:
            raise ImportError(
                'PostgreSQL needs psycopg; in the project\'s folder, run pip install ".[live]".'
            ) from None
        self.error: type[Exception] = psycopg.Error
        self._connect: Any = psycopg.connect
        self.dialect = create_engine(address.url).dialect
        _, stated = self.dialect.create_connect_args(address.url)
        # Without these, a call would hang for as long as a server stays silent.
        waits = {"connect_timeout": 10, "keepalives_idle": 10, "tcp_user_timeout": 30_000}
        self._options = waits | dict(stated) | {"client_encoding": "utf8", "autocommit": True}
        self._options.pop("context", None)

    def connect(self, mode: Mode) -> Any:
        # The second setting frees the lock of a machine that vanished while it held it.
        return self._connect(**self._options).execute(
            f"SET lock_timeout = '{PATIENCE}s';"
            f"SET idle_in_transaction_session_timeout = '{PATIENCE - 10}s';"
            "SET extra_float_digits = 3;"
            "SELECT set_config('synchronous_commit', 'on', false)"
            " WHERE current_setting('synchronous_commit') = 'off'"
        )

    def begin(self, cursor: Any, mode: Mode, books: str) -> Any:
        if mode == "read":
            return cursor.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        lock = books if mode == "write" else f"SELECT pg_advisory_xact_lock({_CREATION_LOCK})"
        cursor.execute(f"BEGIN ISOLATION LEVEL READ COMMITTED; {lock}", prepare=False).nextset()
        return cursor.fetchone()[0]

    def joined(self, first: str, second: str) -> list[str]:
        return [f"WITH beside AS ({first}) {second}"]

    def commit(self, cursor: Any) -> None:
        cursor.connection.commit()

    def has_table(self, cursor: Any, name: str) -> bool:
        query = "SELECT 1 FROM pg_class WHERE relname = %s AND pg_table_is_visible(oid)"
        return bool(cursor.execute(query, [name]).fetchall())

    def is_busy(self, error: Exception) -> bool:
        """The server queues its workers itself."""
        return False
