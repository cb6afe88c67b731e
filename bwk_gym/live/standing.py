"""How an allocator stands now. Reading that writes nothing, and holds nobody up."""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bwk_gym.live import refitting
from bwk_gym.live.ledger.books import Books, inexact
from bwk_gym.live.ledger.journal import Journal
from bwk_gym.live.ledger.rows import Row
from bwk_gym.live.ledger.store import Call, Store
from bwk_gym.live.ledger.terms import Terms
from bwk_gym.live.limits import Cap
from bwk_gym.live.periods import read_zone
from bwk_gym.live.policy import pacing
from bwk_gym.live.results import Status
from bwk_gym.live.storage.packing import compact
from bwk_gym.live.storage.schema import Query
from bwk_gym.support import checks

MOST_ACCOUNTS_SHOWN = 100
_REQUESTS_WATCHED = 500


class Reader:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._overdue: tuple[Any, float, list[Any]] = None, -1.0, []
        """For which books, and up to what time, these groups of decisions were overdue."""

    def status(self, labels: dict[str, str]) -> Status:
        call = self._store.call(is_strict=True)
        books, released = self._present(call)
        for name in labels:
            checks.one_of("label", name, {*books.settings.needed_labels, *books.label_names()})
        settings, terms, seen = books.settings, books.terms, books[".seen"]
        zone, budget = read_zone(settings.timezone), np.array(settings.budget)
        left = max(settings.requests - seen, 0.0)
        if terms.end is not None:
            left = pacing.requests_to_come(books)
        spent, drift = np.array(books.by_resource(".spent")), self._drift(call, books)
        warnings = [*call.cautions, *_warnings(books, drift)]
        return Status(
            resources=tuple(settings.resources),
            budget=budget,
            spent=spent,
            reserved=np.array(
                [inexact(books[f".used {r}"] - books[f".spent {r}"]) for r in range(len(budget))]
            ),
            remaining=np.maximum(books.free(), 0.0),
            expected=np.array(pacing.expected_spend(books)),
            pace=budget * seen / max(seen + left, 1),
            decisions=books["decisions"],
            pending=sum(books.pending()),
            requests_left=round(left),
            arms=tuple(settings.arms[arm] for arm in settings.offered),
            start=dt.datetime.fromtimestamp(terms.start, zone),
            end=None if terms.end is None else dt.datetime.fromtimestamp(terms.end, zone),
            requests=seen,
            refused=books[".refused"],
            by_arm=_by_arm(books),
            limits=tuple(self._limit(call, books, cap, labels, released) for cap in settings.caps),
            targets=_targets(books),
            outliers=books.reward_sizes.n_outliers,
            drift=drift,
            warnings=tuple(dict.fromkeys(warnings)),
        )

    def _present(self, call: Call) -> tuple[Books, dict[tuple[str, str], int]]:
        """The books as the next writers will leave them, and what expiry changes in accounts."""
        store, (version, after, groups), until = self._store, self._overdue, [0.0]

        def asking(terms: Terms, now: float) -> list[Query]:
            settings, until[0] = terms.settings, now
            frees = settings.expired_cost == "zero" and any(
                c.resource is not None for c in settings.caps
            )
            return [
                store.schema["overdue"](
                    start=terms.start, after=after, now=now, by_label=int(frees)
                )
            ]

        books, _, (more,) = store.look(call, asking, together=True)
        if after >= 0 and (version != (books.revision, books["changes"]) or until[0] < after):
            after, groups = -1.0, []
            books, _, (more,) = store.look(call, asking, together=True)
        groups, journal = groups + more, Journal(books)
        self._overdue = (books.revision, books["changes"]), until[0] if groups else -1.0, groups
        for count, decided_at, *alike, _ in groups:
            row = Row.read((1, 0, "", decided_at, 0, *alike, None))
            journal.post(row, -count)
            journal.post(row.expired(books.settings), count)
        change = journal.finish()
        books = books.plus(change.adds)
        if books.is_over:
            journal = store.renewal(call, books)
            books = replace(books.plus(journal.adds), terms=journal.terms)
        books = replace(books, terms=books.terms_at_first_request())
        return books, {account[:2]: account[3] for account in change.accounts}

    def _drift(self, call: Call, books: Books) -> dict[str, str]:
        if not (encoding := self._store.encoding(call, books.terms)).size:
            return {}
        after = max(books["decisions"] - _REQUESTS_WATCHED, 0)
        latest = self._store.rows(
            call, "latest contexts", encoding=books.terms.encoding, after=after
        )
        contexts = np.frombuffer(b"".join(context for (context,) in latest), "<f8")
        return refitting.drift(encoding, contexts.reshape(-1, encoding.size))

    def _limit(
        self, call: Call, books: Books, cap: Cap, labels: dict[str, str], released: Any
    ) -> dict[str, Any]:
        ((start, end), book), limit = cap.window(books.now), cap.limit
        if limit.per is None or limit.per in labels:
            label = cap.label(labels)
            found = self._store.rows(call, "account", book=book, label=label) or [(label, 0, 0)]
        else:
            # An account with an amount of its own may be full, however little it has used.
            apart = list(limit.exceptions or ())
            most = MOST_ACCOUNTS_SHOWN + len(apart) + 1
            found = self._store.rows(call, "most used accounts", book=book, rows=most)
            if apart:
                found += self._store.rows(call, "accounts", book=book, labels=compact(apart))
        accounts = {}
        for label, stored, _ in found:
            amount, used = cap.amount(label), inexact(int(stored) + released.get((book, label), 0))
            accounts[label] = {"amount": amount, "used": used, "remaining": max(amount - used, 0.0)}
        fullest = sorted(accounts.items(), key=lambda each: (-_fullness(each[1]), each[0]))
        zone = read_zone(books.settings.timezone)
        return {
            "limit": str(limit),
            "per": limit.per,
            "end": dt.datetime.fromtimestamp(end, zone) if start else None,
            "accounts": dict(fullest[:MOST_ACCOUNTS_SHOWN]),
            "has_more": len(accounts) > MOST_ACCOUNTS_SHOWN,
        }


def _fullness(account: dict[str, float]) -> float:
    return account["used"] / account["amount"] if account["amount"] else 1.0


def _warnings(books: Books, drift: dict[str, str]) -> Iterator[str]:
    settings = books.settings
    for name, excess in books.overdrafts().items():
        yield (
            f"The budget of {name!r} is passed by {excess:g}; "
            "look for a wrong cost in log(), and amend() it."
        )
    if n_outliers := books.reward_sizes.n_outliers:
        yield f"Outliers among the rewards: {n_outliers:,}; see log(), and amend() any slip."
    fix = "call refit() with a new sample" if settings.forget else "call refit()"
    yield from (f"{name!r} has drifted: {how}; {fix}." for name, how in drift.items())


def _by_arm(books: Books) -> dict[str, dict[str, Any]]:
    settings, means = books.settings, books.mean_rewards().tolist()
    return {
        name: {
            "given": books[f".given {arm}"],
            "share": books[f".given {arm}"] / max(books[".seen"], 1),
            "pending": books[f"pending {arm}"],
            "rewards": books[f".rewards {arm}"],
            "mean_reward": None if math.isnan(means[arm]) else means[arm],
            "spent": dict(zip(settings.resources, books.by_resource(f".paid {arm}"), strict=True)),
        }
        for arm, name in enumerate(settings.arms)
    }


def _targets(books: Books) -> tuple[dict[str, Any], ...]:
    goal, totals = books.settings.goal, pacing.target_totals(books)
    figures = zip(
        goal.targets, goal.attained(totals).tolist(), goal.shortfalls(totals).tolist(), strict=True
    )
    return tuple(
        {
            "target": str(target),
            "level": target.level,
            "attained": attained if math.isfinite(attained) else None,
            "met": None if math.isnan(attained) else shortfall <= target.tolerance,
        }
        for target, attained, shortfall in figures
    )
