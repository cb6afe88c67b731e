"""PostgreSQL, with one round trip for a set of queries or for a change.

It leaves nothing in a session, neither a setting nor a prepared statement, so any pool may stand in
between. It speaks through libpq itself, as psycopg's cursors can wait for ever on a silent server.
"""

import contextlib
import queue
import select
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import psycopg
from psycopg.adapt import Transformer
from psycopg.pq import ConnStatus, DiagnosticField, ExecStatus

from bwk_gym.live.storage import procedure
from bwk_gym.live.storage.change import Change
from bwk_gym.live.storage.failures import Deadline, DriverError
from bwk_gym.live.storage.schema import Query, Schema

_MOST_CONNECTIONS = 8
_CREATION_LOCK = int.from_bytes(b"bwk-gym")
_SNAPSHOT = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
# A failure to serialise, a deadlock, and a lock that was not had in time
_UNDONE = b"40001", b"40P01", b"55P03"
# Seconds. The timeout is for waiting, so a large batch also gets the time to be written.
_TIME_FOR_A_ROW = 2e-4
# Closing one in a forked child would hang up on its parent.
_inherited: list[Any] = []


class Postgres:
    """A small pool of connections."""

    def __init__(self, options: dict[str, str]) -> None:
        waits = {"connect_timeout": "10", "keepalives_idle": "10"}
        self._options: Any = waits | options | {"client_encoding": "utf8"}
        self._idle: list[Connection] = []
        self._turns = threading.Semaphore(_MOST_CONNECTIONS)

    def lend(self, work: Callable[[Any], Any], deadline: Deadline) -> Any:
        if not (turns := self._turns).acquire(timeout=deadline.left()):
            raise deadline.passed()
        connection, was_idle = None, True
        try:
            try:
                connection = self._idle.pop()
            except IndexError:
                was_idle = False
                connection = self._connect(deadline)
            return work(connection)
        except (psycopg.Error, DriverError) as error:
            if was_idle and connection and connection.is_lost:
                self.close()
                raise DriverError(error, "stale") from None
            raise DriverError(error, getattr(error, "kind", "fatal")) from None
        finally:
            if connection and connection.is_ready:
                self._idle.append(connection)
            elif connection:
                connection.close()
            turns.release()

    def close(self) -> None:
        with contextlib.suppress(IndexError):
            while True:
                self._idle.pop().close()

    before_fork = close

    def after_fork(self) -> None:
        """A connection that another thread is using stays with the parent."""

    def in_new_process(self) -> None:
        _inherited.extend(self._idle)
        self._idle, self._turns = [], threading.Semaphore(_MOST_CONNECTIONS)

    def _connect(self, deadline: Deadline) -> "Connection":
        """In a thread, since libpq's own timeout is for each host, and not for finding them."""
        outcomes: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def connect() -> None:
            try:
                outcomes.put(Connection(psycopg.connect(**self._options, autocommit=True)))
            except Exception as error:
                outcomes.put(str(error))

        (thread := threading.Thread(target=connect, daemon=True)).start()
        thread.join(deadline.left())
        if outcomes.empty():
            raise deadline.passed()
        if isinstance(outcome := outcomes.get(), Connection):
            return outcome
        raise DriverError(outcome)


class Connection:
    def __init__(self, owner: Any) -> None:
        self._owner, self._link, self._loader = owner, owner.pgconn, Transformer(owner)

    @property
    def is_lost(self) -> bool:
        return bool(self._link.status == ConnStatus.BAD)

    @property
    def is_ready(self) -> bool:
        return not (self._link.transaction_status or self._link.pipeline_status)

    def close(self) -> None:
        self._owner.close()

    def run(self, queries: Sequence[Query], deadline: Deadline, together: bool) -> list[list[Any]]:
        if together:
            return self.run([(_SNAPSHOT, []), *queries, ("COMMIT", [])], deadline, False)[1:-1]
        link, is_pipeline = self._link, len(queries) > 1
        if is_pipeline:
            link.enter_pipeline_mode()
        for text, values in queries:
            formats = [type(value) is bytes for value in values]
            link.send_query_params(text.encode(), [*map(_written, values)], None, formats, 1)
        if is_pipeline:
            link.pipeline_sync()
        results = self._receive(is_pipeline, deadline)
        if is_pipeline and not self.is_lost:
            link.exit_pipeline_mode()
        return [self._rows(result) for result in results]

    def run_many(self, text: str, rows: Iterable[Sequence[Any]], deadline: Deadline) -> None:
        if queries := [(text, list(row)) for row in rows]:
            self.run(queries, deadline, False)

    def begin(self, is_writing: bool, deadline: Deadline) -> None:
        steps = [_SNAPSHOT]
        if is_writing:
            wait = 1 + int(1000 * deadline.seconds)
            steps = [
                "BEGIN ISOLATION LEVEL READ COMMITTED",
                f"SET LOCAL lock_timeout = {wait}",
                # This frees the locks of a machine that vanishes while it holds them.
                f"SET LOCAL idle_in_transaction_session_timeout = {max(wait, 10_000)}",
                f"SELECT 1 FROM pg_advisory_xact_lock({_CREATION_LOCK})",
            ]
        self.run([(step, []) for step in steps], deadline, False)

    def commit(self, deadline: Deadline) -> None:
        self.run([("COMMIT", [])], deadline, False)

    def apply(self, schema: Schema, change: Change, deadline: Deadline) -> int | None:
        query = procedure.call(schema, change, deadline.left())
        deadline.end += _TIME_FOR_A_ROW * change.size
        ((earlier,),) = self.run([query], deadline, False)[0]
        return None if earlier is None else int(earlier)

    def _receive(self, is_pipeline: bool, deadline: Deadline) -> list[Any]:
        link, results = self._link, list[Any]()
        while link.flush():
            self._wait(True, deadline)
        while True:
            while link.is_busy():
                self._wait(False, deadline)
            if (result := link.get_result()) is None:
                if not is_pipeline or self.is_lost:
                    return results
            elif result.status == ExecStatus.PIPELINE_SYNC:
                return results
            else:
                results.append(result)

    def _wait(self, is_sending: bool, deadline: Deadline) -> None:
        socket = self._link.socket
        if hasattr(select, "poll"):  # `select` fails in a process with many open files.
            (poll := select.poll()).register(socket, select.POLLIN | is_sending * select.POLLOUT)
            poll.poll(1000 * deadline.left())
        else:
            select.select([socket], [socket] * is_sending, [], deadline.left())
        self._link.consume_input()

    def _rows(self, result: Any) -> list[Any]:
        if result.status == ExecStatus.TUPLES_OK:
            if not result.ntuples:
                return []
            self._loader.set_pgresult(result)
            return list(self._loader.load_rows(0, result.ntuples, tuple))
        if result.status == ExecStatus.COMMAND_OK:
            return []
        message = result.error_field(DiagnosticField.MESSAGE_PRIMARY) or result.error_message
        is_undone = result.error_field(DiagnosticField.SQLSTATE) in _UNDONE
        raise DriverError(message.decode(errors="replace"), "busy" if is_undone else "fatal")


def _written(value: Any) -> bytes | None:
    return value if value is None or type(value) is bytes else str(value).encode()
