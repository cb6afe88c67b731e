"""A worker's copy of the agent, which follows the log: from a snapshot, or else from the start."""

import contextlib
import os
import threading
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from bwk_gym.live.features import Encoding
from bwk_gym.live.ledger.books import Books
from bwk_gym.live.ledger.store import Call, Store
from bwk_gym.live.ledger.terms import AGENT
from bwk_gym.live.policy import teaching
from bwk_gym.live.policy.learner import LiveAgent, rehearse
from bwk_gym.live.storage.failures import StorageError
from bwk_gym.live.storage.packing import unpack
from bwk_gym.live.storage.schema import Query
from bwk_gym.support import saving

# Decisions between snapshots. Large agents wait longer, in proportion to the weights to be written.
_SNAPSHOT_EVERY, _WEIGHTS_A_LESSON = 1000, 200
# The most lessons that one decision learns, for a small agent and for the largest.
_SLICE, _LEAST_SLICE = 2500, 300
# After relearning a long log, a worker rests so many times as long before it does so again.
_REST = 20


class Bookmark(NamedTuple):
    """Where an agent stood when the next lessons were asked for."""

    learner: LiveAgent
    lessons: int
    stamp: int | None


class Replica:
    def __init__(self, store: Store) -> None:
        self._store, self._lock, self._process = store, threading.Lock(), os.getpid()
        self._learner: LiveAgent | None = None
        self._successor: tuple[LiveAgent, Iterator[float]] | None = None
        self._rehearsed: int | None = None
        self._saved_at, self._backlog, self._is_worth_saving = 0, 0, False
        self._work = self._busy_for = self._rested_at = 0.0

    def get_ready(self) -> None:
        if self._process != os.getpid():
            if self._lock.locked():  # The fork cut a thread off in the middle of a lesson.
                self._lock, self._learner, self._successor = threading.Lock(), None, None
            self._process = os.getpid()
        if self._rehearsed != (terms := self._store.terms).identity:
            with self._lock:
                if self._rehearsed != terms.identity:
                    rehearse(terms, self._store.encoding(self._store.call(), terms).size)
                    self._rehearsed = terms.identity

    def bookmark(self) -> Bookmark | None:
        learner = self._learner
        return None if learner is None else Bookmark(learner, *learner.position)

    def next_lessons(self, mark: Bookmark | None) -> Query:
        """They begin with the last that it has learnt, whose stamp shows if the log is the same."""
        after, encoding = (mark.lessons - 1, mark.learner.encoding) if mark else (0, 0)
        size = _LEAST_SLICE * bool(mark)
        return self._store.schema["lessons"](after=after, rows=size, encoding=encoding)

    @contextlib.contextmanager
    def current(
        self, call: Call, books: Books, mark: Bookmark | None = None, page: Any = ()
    ) -> Iterator[LiveAgent | None]:
        """The agent, to this thread alone; or None, if another thread has seen newer terms."""
        call.deadline.acquire(self._lock)
        try:
            is_stale = books.terms is not self._store.terms
            yield None if is_stale else self._caught_up(call, books, mark, page)
        except StorageError:
            raise
        except BaseException:  # Better no agent than one that has learnt half a page.
            self._learner = self._successor = None
            raise
        finally:
            self._lock.release()

    def save(self, call: Call, number: int | None = None) -> None:
        """Write a snapshot if one is due: after much learning, or by a decision's `number`."""
        if (learner := self._learner) is None:
            return
        is_turn = number is not None and number % self._sizes(learner)[0] == 0
        if self._is_worth_saving or (is_turn and learner.lessons > self._saved_at):
            # The decision is made, and a later snapshot will do as well.
            with contextlib.suppress(StorageError):
                call.deadline.acquire(self._lock)
                try:
                    content, self._saved_at = learner.packed(), learner.lessons
                    self._is_worth_saving = False
                finally:
                    self._lock.release()
                record = {"name": AGENT, "lessons": self._saved_at, "content": content}
                self._store.rows(call, "put record", **record)

    def spare_others(self, call: Call, n_lessons: int) -> None:
        """Whoever reports many outcomes learns them, so that the others can take a snapshot."""
        if n_lessons > _SLICE:
            with contextlib.suppress(StorageError):  # The reports stand all the same.
                self.learn_all(call)

    def learn_all(self, call: Call, must_save: bool = False) -> int:
        """A slice at a time, so that other threads decide in between. It returns the lessons."""
        self.get_ready()
        goal = None
        while True:
            mark = self.bookmark()
            books, _, (page,) = self._store.look(call, lambda *_, m=mark: [self.next_lessons(m)])
            goal = min(goal or books["lessons"], books["lessons"])
            with self.current(call, books, mark, page) as learner:
                is_done = learner and self._successor is None and learner.lessons >= goal
                self._is_worth_saving |= must_save
            if learner and is_done:
                self.save(call)
                return learner.lessons

    def _caught_up(self, call: Call, books: Books, mark: Bookmark | None, page: Any) -> LiveAgent:
        encoding, terms = self._store.encoding(call, books.terms), books.terms
        for each in (self._learner, self._successor and self._successor[0]):
            if each and (each.identity, each.encoding) != (terms.identity, terms.encoding):
                self._learner = self._successor = None
        if mark and mark.learner is self._learner and not _is_same_log(mark, books, page):
            self._learner = self._successor = None
        if self._learner and self._learner.lessons < books["pruned"]:
            self._learner = None
        self._renew(call, books, encoding)
        if self._learner is None:
            assert self._successor is not None
            return self._successor[0]
        self._learner.follow(terms)
        self._teach(call, books, encoding, page if mark and mark.learner is self._learner else ())
        return self._learner

    def _teach(self, call: Call, books: Books, encoding: Encoding, page: Any) -> None:
        """The new lessons, from this `page` on, as far as one call should."""
        learner, store = self._learner, self._store
        assert learner is not None
        (every, allowed), first = self._sizes(learner), learner.lessons
        end = time.monotonic() + call.deadline.left() / 2
        while True:
            if new := [row for row in page if row[0] > learner.lessons]:
                teaching.teach(store, call, books, learner, encoding, [(r[2], r[3:]) for r in new])
                learner.position = new[-1][:2]
            is_done = learner.lessons >= books["lessons"]
            if is_done or learner.lessons - first >= allowed or time.monotonic() > end:
                break
            asked = {"after": learner.lessons, "rows": _LEAST_SLICE, "encoding": learner.encoding}
            if not (page := store.rows(call, "lessons", **asked)):
                learner.position = books["lessons"], None
        self._backlog += learner.lessons - first
        if is_done:
            self._is_worth_saving |= self._backlog >= every
            self._backlog = 0

    def _renew(self, call: Call, books: Books, encoding: Encoding) -> None:
        """Take a better snapshot, or teach a successor a slice more. Meanwhile the agent serves."""
        learner = self._learner
        if self._successor is None:
            is_unfit = learner is None or self._is_due_a_successor(call, learner, books)
            if is_unfit or (learner and books["lessons"] - learner.lessons > _SLICE):
                after = learner.lessons if learner and not is_unfit else -1
                stored = self._restored(call, books, encoding, after)
                if stored and (learner is None or stored.suits(books)):
                    learner = self._learner = stored
                    self._saved_at, is_unfit = stored.lessons, not stored.suits(books)
            if not is_unfit:
                return
            new = LiveAgent(books.terms, encoding.size, LiveAgent.shape_of(books))
            self._successor = new, teaching.relearn(self._store, books, new, encoding)
            self._work = self._busy_for = 0.0
        (new, steps), self._successor = self._successor, None
        started, allowed, work = time.monotonic(), self._sizes(new)[1], 0.0
        end = started + call.deadline.left() / 2
        for step in steps:
            work += step
            # With no agent to serve, a decision goes on for half of its time.
            if (work >= allowed and (learner or call.is_bulk)) or time.monotonic() > end:
                self._successor = new, steps
                break
        self._work += work
        self._busy_for += time.monotonic() - started
        if self._successor is None:
            self._learner, self._is_worth_saving = new, True
            self._rested_at = time.monotonic() + (self._work > allowed) * _REST * self._busy_for
            if new.corrections < books["corrections"] or not new.has_the_arms_of(books.settings):
                self._renew(call, books, encoding)

    def _is_due_a_successor(self, call: Call, learner: LiveAgent, books: Books) -> bool:
        is_rested = call.is_bulk or time.monotonic() >= self._rested_at
        return not (learner.suits(books) if is_rested else learner.has_the_arms_of(books.settings))

    def _restored(
        self, call: Call, books: Books, encoding: Encoding, after: int
    ) -> LiveAgent | None:
        found = self._store.rows(
            call, "snapshot", name=AGENT, lessons=max(after, books["pruned"] - 1)
        )
        if not found:
            return None
        terms = books.terms
        try:
            record = unpack(found[0][0])
            if (
                record.get("version", 2) > saving.FORMAT_VERSION
                or record["shape"][0] > len(terms.settings.arms)
                or record.get("identity", terms.identity) != terms.identity
                or record.get("encoding", 0) != terms.encoding
            ):
                return None
            learner = LiveAgent(terms, encoding.size, record["shape"], record["plan"])
            learner.restore(record)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            call.cautions.append("The agent's snapshot was unreadable, so it relearnt the log.")
            return None
        mark = Bookmark(learner, *learner.position)
        fresh, _, (page,) = self._store.look(call, lambda *_: [self.next_lessons(mark)])
        return learner if _is_same_log(mark, fresh, page) else None

    def _sizes(self, learner: LiveAgent) -> tuple[int, int]:
        """The decisions between snapshots, and the most lessons for one decision."""
        every = max(_SNAPSHOT_EVERY, learner.n_weights // _WEIGHTS_A_LESSON)
        return every, max(_SLICE * _SNAPSHOT_EVERY // every, _LEAST_SLICE)


def _is_same_log(mark: Bookmark, books: Books, page: Any) -> bool:
    is_rewritten = page and page[0][0] == mark.lessons and mark.stamp not in (None, page[0][1])
    return mark.lessons <= books["lessons"] and not is_rewritten
