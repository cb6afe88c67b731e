"""Reading the books, bringing them up to the present, and committing changes to them."""

import math
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from bwk_gym.live.features import Encoding
from bwk_gym.live.ledger.books import Books
from bwk_gym.live.ledger.journal import Journal
from bwk_gym.live.ledger.rows import Row
from bwk_gym.live.ledger.terms import TERMS, Terms, encoding_record
from bwk_gym.live.periods import Clock, is_real, period_around, read_clock
from bwk_gym.live.storage.change import MOST_DISORDER
from bwk_gym.live.storage.database import Database
from bwk_gym.live.storage.failures import Deadline
from bwk_gym.live.storage.packing import read_totals, unpack
from bwk_gym.live.storage.schema import PAGE, Query, Schema
from bwk_gym.live.traffic import STEPS

# Seconds: by which clocks may differ, and for which a report may rely on books that were read.
CLOCK_TOLERANCE, _FAR_BEHIND, _FRESH = 300.0, 86_400.0, 5.0
_EXPIRED_AT_ONCE = 500
# Sweeps are this share of `expire_after` apart, so that most calls need none.
_SWEEP_GAP = 1e-3

Asking = Callable[[Terms, float], Sequence[Query]]


class Call:
    """One public call. Its warnings wait for its end, as a program may have made them errors.

    A strict one minds even an injected clock that is behind by less than a day.
    """

    def __init__(self, timeout: float, is_bulk: bool = False, is_strict: bool = False) -> None:
        self.is_bulk, self.cautions, self._deadline = is_bulk, list[str](), Deadline(timeout)
        self.is_strict = is_strict

    @property
    def deadline(self) -> Deadline:
        """A call that works through many rows has the timeout anew for each step."""
        return Deadline(self._deadline.seconds) if self.is_bulk else self._deadline

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, *_: object) -> None:
        for caution in dict.fromkeys(self.cautions if kind is None else ()):
            warnings.warn(caution, stacklevel=3)


class Store:
    def __init__(self, database: Database, schema: Schema, clock: Clock) -> None:
        self.database, self.schema, self._clock = database, schema, clock
        self._is_real, self._lead = is_real(clock), 0.0
        self._encodings: dict[tuple[int, int], Encoding] = {}
        self._latest: tuple[Books, float] | None = None
        self._load_terms(database.deadline())

    @property
    def terms(self) -> Terms:
        """As they were when last read."""
        return self._known[1]

    def call(self, is_bulk: bool = False, is_strict: bool = False) -> Call:
        return Call(self.database.timeout, is_bulk, is_strict)

    def rows(self, call: Call, statement: str, /, **values: Any) -> list[Any]:
        return self.database.rows(self.schema[statement](**values), call.deadline)

    def encoding(self, call: Call, terms: Terms, number: int | None = None) -> Encoding:
        which = terms.identity, terms.encoding if number is None else number
        if which not in self._encodings:
            ((content,),) = self.rows(call, "record", name=encoding_record(which[1]))
            self._encodings[which] = Encoding.from_record(unpack(content))
        return self._encodings[which]

    def look(
        self, call: Call, asking: Asking | None = None, together: bool = False
    ) -> tuple[Books, float, list[list[Any]]]:
        """The stored books, the true time, and the rows that are asked for, in one round trip."""
        while True:
            revision, terms = self._known
            own = read_clock(self._clock)
            guess = max(own - self._lead, self._latest[0].now if self._latest else 0.0)
            queries = [self.schema["books"](), *(asking(terms, guess) if asking else ())]
            (head,), *found = self.database.read(queries, call.deadline, together)
            if head[0] != revision:
                self._load_terms(call.deadline)
                continue
            if self._is_real:
                self._lead = time.time() - head[3]
            now = head[3] if self._is_real else own
            books = Books(terms, revision, max(now, head[1]), read_totals(head[2]))
            self._latest = books, -math.inf
            self._mind_lag(call, terms, head[1] - now)
            return books, head[3], found

    def look_to_write(self, call: Call, asking: Asking | None = None) -> tuple[Books, list[Any]]:
        """As `look`, once the period has been renewed, and some of what is overdue has expired."""
        may_sweep = True
        while True:
            books, true_time, found = self.look(call, asking)
            self.check_clock(books.terms, true_time)
            if books.is_over:
                self.commit(call, self.renewal(call, books))
            elif (terms := books.terms_at_first_request()) is not books.terms:
                self.commit(call, _late_start(books, terms))
            elif may_sweep and books.now >= self._next_due and self._sweep(call, books):
                may_sweep = call.is_bulk
            else:
                self._latest = books, time.monotonic()
                return books, found

    def recent_books(self) -> Books | None:
        """Those last read, if a report can do without reading them again."""
        if self._latest is None or (age := time.monotonic() - self._latest[1]) > _FRESH:
            return None
        was = self._latest[0]
        now = was.now + age if self._is_real else max(read_clock(self._clock), was.now)
        books = Books(was.terms, was.revision, now, was.totals, was._sizes)
        is_trusted = now - was.now <= _FRESH or was.terms.has_own_clock
        return books if is_trusted and now < self._next_due and not books.is_over else None

    def commit(self, call: Call, journal: Journal) -> int | None:
        """The number of earlier decisions; or None, if the caller must look again."""
        return self.database.apply(self.schema, journal.finish(), call.deadline)

    def change_terms(self, call: Call, edit: Callable[[Journal], None]) -> Books:
        while True:
            edit(journal := Journal(self.look_to_write(call)[0]))
            if self.commit(call, journal) is not None:
                return replace(journal.books, terms=journal.terms)

    def renewal(self, call: Call, books: Books) -> Journal:
        """It opens the period that holds `books.now`, with what the last one showed of traffic."""
        terms, seen, journal = books.terms, books[".seen"], Journal(books)
        assert terms.end is not None
        assert terms.settings.period is not None
        numbers = np.linspace(books["decisions"] - seen + 1, books["decisions"], STEPS + 1)
        wanted = sorted({*numbers.astype(int).tolist(), *np.ceil(numbers).astype(int).tolist()})
        found = sorted(self.rows(call, "times", numbers=str(wanted))) if seen else []
        arrivals = np.interp(numbers, *np.transpose(found)) if found else np.zeros(0)
        traffic = terms.traffic.renewed(seen, (arrivals - terms.start) / (terms.end - terms.start))
        start, end = period_around(books.now, terms.settings.period, terms.settings.timezone)
        earlier = terms.start, terms.traffic
        journal.set_terms(replace(terms, start=start, end=end, traffic=traffic, earlier=earlier))
        journal.adds |= {name: -total for name, total in books.totals.items() if name[0] == "."}
        journal.hold_still()
        return journal

    def pages(
        self,
        call: Call,
        statement: str,
        books: Books,
        since: float | None,
        until: float | None,
        with_unnamed: bool = False,
    ) -> Iterator[list[Any]]:
        """The log's rows from `since` and before `until`, in order. Rows start as a `Row` does."""
        after, last = 0, books["decisions"]
        if since is not None:
            after = self._last_before(call, since - MOST_DISORDER, last)
        low, high = -math.inf if since is None else since, math.inf if until is None else until
        low, high = low - 5e-7, high - 5e-7  # Times are shown to the nearest microsecond.
        while page := self.rows(call, statement, after=after, rows=PAGE):
            chosen = [row for row in page if row[0] <= last and low <= row[3] < high]
            yield [row for row in chosen if with_unnamed or row[2] is not None]
            if (after := page[-1][0]) >= last or page[-1][3] >= high + MOST_DISORDER:
                return

    def check_clock(self, terms: Terms, true_time: float) -> None:
        lead = self._lead if self._is_real else read_clock(self._clock) - true_time
        if self._is_real or not terms.has_own_clock:
            check_lead(lead)

    def true_now(self, true_time: float) -> float:
        return true_time if self._is_real else read_clock(self._clock)

    def _mind_lag(self, call: Call, terms: Terms, lag: float) -> None:
        if lag > (_FAR_BEHIND if terms.has_own_clock and not call.is_strict else CLOCK_TOLERANCE):
            how_far = "more than a day" if lag > _FAR_BEHIND else f"{lag / 3600:.1f} hours"
            call.cautions.append(
                f"The clock is {how_far} behind the allocator's last change, so time stands still "
                "and no budget or limit renews; if this clock is right, call repair_clock()."
            )

    def _load_terms(self, deadline: Deadline) -> None:
        queries = self.schema["books"](), self.schema["record"](name=TERMS)
        ((revision, *_),), ((content,),) = self.database.read(queries, deadline, together=True)
        self._known = revision, Terms.unpacked(content)
        self._latest, self._next_due = None, -math.inf

    def _sweep(self, call: Call, books: Books) -> bool:
        """Expire one page, so that no call does much for the others. False if nothing is due."""
        settings, journal, now = books.settings, Journal(books), books.now
        page = [*map(Row.read, self.rows(call, "next due", rows=_EXPIRED_AT_ONCE))]
        overdue = [row for row in page if row.is_overdue(now)]
        for row in sorted(overdue, key=lambda row: row.number):
            journal.revise(row, row.expired(settings))
        if overdue and books.plus(journal.adds).is_silent and not books.is_silent:
            journal.have_agents_relearn()  # So far, successes were taught before failures.
        if overdue and self.commit(call, journal) is None:
            return True
        if len(overdue) < _EXPIRED_AT_ONCE:
            # Another worker may be about to commit a decision that it made a while ago.
            dues = [row.due or now for row in page[len(overdue) :][:1]]
            soonest = min([now + settings.expire_after * (1 - _SWEEP_GAP), *dues])
            self._next_due = max(soonest, now + bool(overdue) * _SWEEP_GAP * settings.expire_after)
        return bool(overdue)

    def _last_before(self, call: Call, moment: float, last: int) -> int:
        low, high = 0, last
        while high - low > PAGE:
            found = self.rows(call, "next time", after=(middle := (low + high) // 2), rows=1)
            low, high = (middle, high) if found and found[0][1] < moment else (low, middle)
        return low


def _late_start(books: Books, terms: Terms) -> Journal:
    (journal := Journal(books)).set_terms(terms)
    journal.hold_still()
    return journal


def check_lead(lead: float) -> None:
    if abs(lead) > CLOCK_TOLERANCE:
        raise ValueError(
            f"This worker's clock is {abs(lead) / 3600:,.1f} hours "
            f"{'ahead of' if lead > 0 else 'behind'} the database's, so nothing was changed; "
            "set it right. To simulate time, give clock= when you create the allocator."
        )
