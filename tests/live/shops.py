"""A small shop with a clock of its own, and the checks that its tests share."""

import datetime as dt
import multiprocessing

import numpy as np
import pandas as pd
import pytest

from bwk_gym.live import Allocator
from bwk_gym.live.ledger.journal import Journal
from bwk_gym.live.ledger.rows import Row
from tests.helpers import PATIENCE

HOUR, DAY = 3600.0, 86_400.0
APRIL = dt.datetime(2024, 4, 1, tzinfo=dt.UTC).timestamp()
PRICES = {"none": 0.0, "5 off": 5.0, "10 off": 10.0}
CUSTOMERS = pd.DataFrame({"age": range(20, 80), "region": ["north", "south"] * 30})
ANN = {"age": 31, "region": "north"}


class Clock:
    def __init__(self, now=APRIL):
        self.now = now

    def __call__(self):
        return self.now


def create(database, clock, **arguments):
    usual = {"arms": list(PRICES), "fallback": "none", "most_cost": PRICES}
    usual |= {"budget": 100, "requests": 100, "clock": clock}
    return Allocator.create(database, **usual | arguments)


def give(shop, arm):
    """A decision for `arm`, in a shop that picks arms at random."""
    others = [name for name in shop.status().arms if name not in (arm, "none")]
    for _ in range(100):
        if (decision := shop.decide(exclude=others)).arm == arm:
            return decision.key
        shop.report(decision.key, 0)
    raise AssertionError(f"{arm} is never given")


def money(shop):
    status = shop.status()
    return status.spent[0], status.reserved[0], status.remaining[0]


def assert_books_match_log(shop):
    status, log = shop.status(), shop.log()
    current = log[log["decided_at"] >= status.start]
    pending = current[current["settled_by"] == "pending"]
    assert log["key"].is_unique
    assert (status.decisions, status.pending) == (len(log), (log["settled_by"] == "pending").sum())
    assert status.spent[0] == pytest.approx(current["cost"].sum())
    assert status.reserved[0] == sum(PRICES[arm] for arm in pending["arm"])
    assert np.all(status.spent + status.reserved <= status.budget)


def fork(work, *arguments):
    if "fork" not in multiprocessing.get_all_start_methods():
        pytest.skip("this system cannot fork")
    process = multiprocessing.get_context("fork").Process(target=work, args=arguments, daemon=True)
    process.start()
    return process


def finish(*processes):
    for process in processes:
        process.join(PATIENCE)
        assert process.exitcode == 0


def visitors(n, night=0):
    people = CUSTOMERS.sample(n, replace=True, random_state=night, ignore_index=True)
    return people.assign(key=[f"{night}-{row}" for row in range(n)], customer=range(n))


def audit(shop):
    """Every total and account is what the stored rows add up to."""
    store, call = shop._store, shop._store.call(is_bulk=True)
    books, _, _ = store.look(call)
    journal = Journal(books)
    for page in store.pages(call, "outcomes", books, None, None):
        for stored in page:
            journal.post(Row.read(stored))
    change, kinds = journal.finish(), (".", "pending")
    expected, found = (
        {k: v for k, v in each.items() if k.startswith(kinds)}
        for each in (change.adds, books.totals)
    )
    assert found | {".batch": 0} == expected | {".batch": 0}
    for book, label, until, used, seen, _ in change.accounts:
        found = store.rows(call, "account", book=book, label=label)
        assert found == [(label, str(used), seen)] or (until <= books.now and not found)
