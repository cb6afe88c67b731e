"""What an owner does now and then: mend the clock, refit the features, erase, and archive."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bwk_gym.data.reading.reader import read_table
from bwk_gym.live import inputs, refitting
from bwk_gym.live.features import FORGOTTEN
from bwk_gym.live.history import LogWriter
from bwk_gym.live.ledger.books import Books
from bwk_gym.live.ledger.journal import Journal
from bwk_gym.live.ledger.rows import Row
from bwk_gym.live.ledger.store import Call, Store
from bwk_gym.live.ledger.terms import AGENT, encoding_record
from bwk_gym.live.policy import teaching
from bwk_gym.live.policy.learner import LiveAgent
from bwk_gym.live.policy.replica import Replica
from bwk_gym.live.reporting import find, refuse_unknown
from bwk_gym.live.settings import Settings
from bwk_gym.live.storage.packing import pack
from bwk_gym.live.storage.schema import PAGE
from bwk_gym.support import checks
from bwk_gym.support.aliases import PathLike

_REFITTED_ON, _REPAIRS_TRIED = 10_000, 5


def change_settings(store: Store, call: Call, edit: Callable[[Settings], Settings]) -> Books:
    def change(journal: Journal) -> None:
        books, settings = journal.books, edit(journal.terms.settings)
        for name in settings.needed_labels if books["decisions"] else ():
            if name not in (known := books.label_names()):  # Every request would be refused.
                raise ValueError(
                    f"No request has had the label {name!r}; send it before you limit it. "
                    f"{checks.choices(name, known)}"
                )
        inputs.check_sizes(len(settings.arms), store.encoding(call, journal.terms).size)
        journal.set_terms(replace(journal.terms, settings=settings))

    return store.change_terms(call, change)


def repair_clock(store: Store, call: Call) -> int:
    for _ in range(_REPAIRS_TRIED):
        books, true_time, _ = store.look(call)
        call.cautions.clear()
        store.check_clock(books.terms, true_time)
        if (now := store.true_now(true_time)) >= books.now:
            return 0
        terms, settings = books.terms.turned_back(now), books.settings
        journal, count = Journal(books), 0
        since = min(now - settings.expire_after, terms.start if settings.period else now)
        pages = store.pages(call, "outcomes", books, since, None)
        affected = [Row.read(stored) for page in pages for stored in page]
        for row in affected:
            journal.post(row, -1)
        journal.set_terms(terms)
        for row in affected:
            journal.post(new := row.redated(settings, now))
            if new != row:
                journal.write(row, new, 0)
                count += 1
        journal.change.clock, journal.change.turns_clock_back = now, True
        journal.have_agents_relearn()
        journal.hold_still()
        if store.commit(call, journal) is not None:
            return count
    raise ValueError("Workers keep changing the books; stop them, and call repair_clock() again.")


def refit(store: Store, call: Call, sample: Any, named: dict[str, Any]) -> None:
    """The new agent is taught here, before the change, so that no worker has to."""
    books, _ = store.look_to_write(call)
    was, old = books.terms.encoding, store.encoding(call, books.terms)
    if is_from_log := sample is None:
        after = max(books["decisions"] - _REFITTED_ON, 0)
        latest = store.rows(call, "latest features", encoding=was, after=after)
        sample = refitting.stored_sample(old, [features for (features,) in latest])
    encoding = refitting.refitted(old, read_table(sample), named, is_from_log)
    inputs.check_sizes(len(books.settings.arms), encoding.size)
    terms = replace(books.terms, encoding=was + 1)
    learner = LiveAgent(terms, encoding.size, LiveAgent.shape_of(books))
    for _ in teaching.relearn(store, books, learner, encoding):
        pass
    snapshot = learner.packed()

    def switch(journal: Journal) -> None:
        if (journal.terms.identity, journal.terms.encoding) != (terms.identity, was):
            raise ValueError("Another worker has just refitted the features; repeat the call.")
        journal.change.records[encoding_record(was + 1)] = pack(encoding.record())
        journal.set_terms(replace(journal.terms, encoding=was + 1))

    store.change_terms(call, switch)
    store.rows(call, "put record", name=AGENT, lessons=learner.lessons, content=snapshot)


def erase(
    store: Store, call: Call, features: Any, until: float | None, keys: Sequence[str] | None
) -> int:
    books, _, _ = store.look(call)
    encodings = [store.encoding(call, books.terms, k) for k in range(books.terms.encoding + 1)]
    names, count = encodings[-1].named("features", features), 0
    if features is True:
        names = [name for each in encodings for name in each.names]
    pages: Any = store.pages(call, "log", books, None, until)
    if keys is not None:
        found = {row[2]: row for row in find(store, call, "log by key", keys)}
        chosen = [found.get(key) or refuse_unknown(key) for key in keys]
        chosen = [row for row in chosen if until is None or row[3] < until]
        pages = (chosen[start : start + PAGE] for start in range(0, len(chosen), PAGE))
    for page in pages:
        new = {}
        for number, *_, which, stored in page:
            values, encoding = encodings[which].values(stored), encodings[which]
            if not values.keys().isdisjoint(names):
                new[number] = encoding.written(
                    [values.get(n, FORGOTTEN) for n in encoding.names], names
                )
        if new:
            store.rows(call, "set features", features=json.dumps(new))
            count += len(new)
    store.database.scrub()
    return count


def archive(store: Store, replica: Replica, call: Call, path: PathLike, until: float) -> int:
    """The file is whole on disk before any row goes, and a row that has since changed stays."""
    if Path(path).exists():
        raise ValueError(f"{path} exists, and may be an earlier archive; give a new name.")
    books, _ = store.look_to_write(call)
    if books.terms.end is not None and until > books.terms.start:
        raise ValueError("Only earlier periods can be archived; give until=status().start or less.")
    learnt, marks = replica.learn_all(call, must_save=True), list[Any]()

    def settled() -> Iterator[list[Any]]:
        for page in store.pages(call, "log", books, None, until, with_unnamed=True):
            done = [row for row in page if row[4] is None]
            marks.append(np.array([row[:2] for row in done], np.int64).reshape(-1, 2))
            yield [row for row in done if row[2] is not None]

    count = LogWriter(store, call, books, has_all_flags=True).write(path, settled(), "archive")
    pages = teaching.worth_relearning(store, books, books.terms.encoding, store.database.timeout)
    needed = np.sort([row[0] for page in pages for row in page])
    for page in marks:
        is_needed = np.isin(page[:, 0], needed)
        for statement, chosen in (("strip", page[is_needed]), ("delete", page[~is_needed])):
            if len(chosen):
                numbers, stamps = map(str, chosen.T.tolist())
                store.rows(call, f"{statement} decisions", numbers=numbers, stamps=stamps)

    def prune(journal: Journal) -> None:
        journal.adds["pruned"] = max(learnt - journal.books["pruned"], 0)
        journal.change.ceilings["pruned"] = journal.books["pruned"]

    store.change_terms(call, prune)
    for table, before in (("lessons", learnt), ("accounts", min(until, books.now))):
        while store.rows(call, f"delete {table}", before=before, rows=PAGE):
            pass
    store.database.scrub()
    return count
