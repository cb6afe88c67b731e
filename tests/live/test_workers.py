"""No worker waits for another's thinking, and the budget is hard all the same."""

import contextlib
import itertools
import multiprocessing
import os
import signal
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from benchmarks.proxy import delaying_proxy
from bwk_gym.live import Allocator, Limit, StorageError
from bwk_gym.live.policy import replica
from bwk_gym.live.policy.choosing import Request
from bwk_gym.live.storage.database import Database
from tests.helpers import PATIENCE, refused
from tests.live.shops import (
    ANN,
    CUSTOMERS,
    HOUR,
    PRICES,
    assert_books_match_log,
    audit,
    create,
    fork,
    give,
    money,
    visitors,
)


def test_a_decision_and_its_report_take_at_most_four_round_trips(postgres):
    limits = [Limit(500, resource="cost", per="team"), Limit(50, period="hour")]
    create(postgres, time.time, budget=1e4, requests=1e4, sample=CUSTOMERS, limits=limits)
    with delaying_proxy(postgres, 0) as proxy:
        decider, other = Allocator.open(proxy.url), Allocator.open(proxy.url)
        for reporter, most in ((decider, 3), (other, 4)):
            trips = []
            for _ in range(12):
                before = proxy.round_trips()
                assert reporter.report(decider.decide(ANN, labels={"team": "a"}).key, 1)
                trips.append(proxy.round_trips() - before)
            assert sorted(trips)[8] <= most


def test_a_worker_that_freezes_before_any_step_blocks_nobody(postgres, clock, monkeypatch):
    shop = create(postgres, clock, exploration=1, expire_after=HOUR, period="day", budget=1e4)
    other, steps = Allocator.open(postgres, clock=clock, timeout=PATIENCE), []

    def paused(method):
        def step(database, *arguments, **named):
            if database is shop._store.database and len(steps) < 12:
                steps.append(other.report(other.decide().key, 1))
            return method(database, *arguments, **named)

        return step

    for name in ("read", "apply"):
        monkeypatch.setattr(Database, name, paused(getattr(Database, name)))
    shop.report(shop.decide().key, 1)
    assert len(steps) >= 3
    assert all(steps)
    audit(shop)


def test_the_agent_thinks_outside_the_lock(database, clock, monkeypatch):
    shop, choose, served = create(database, clock, exploration=1), Request.choose, []

    def slowly(*arguments):
        monkeypatch.setattr(Request, "choose", choose)
        served.append(Allocator.open(database, clock=clock, timeout=PATIENCE).decide())
        return choose(*arguments)

    monkeypatch.setattr(Request, "choose", slowly)
    assert [shop.decide().key, served[0].key] == shop.log()["key"].tolist()[::-1]


def test_a_chance_stays_true_when_another_worker_takes_the_room_first(tmp_path, clock, monkeypatch):
    """Whatever was drawn while "10 off" fitted, the decision is made again without it."""
    choose = Request.choose
    for seed in range(6):
        shop = create(tmp_path / f"{seed}", clock, budget=14, exploration=1, seed=seed)
        rival = Allocator.open(tmp_path / f"{seed}", clock=clock)
        shop._decider._is_alone = False

        def overtaken(*arguments, rival=rival):
            monkeypatch.setattr(Request, "choose", choose)
            give(rival, "5 off")
            return choose(*arguments)

        monkeypatch.setattr(Request, "choose", overtaken)
        decision = shop.decide()
        assert decision.probability == 0.5
        assert shop.explain(decision.key)["chance"].tolist() == [0.5, 0.5, 0]


@pytest.mark.slow
def test_workers_race_for_the_last_units_while_some_are_killed(database, clock):
    limits = [Limit(150, resource="cost", per="team")]
    shop = create(database, clock, budget=400, exploration=1, limits=limits)
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def serve(worker):
        for turn in itertools.count():
            decision = shop.decide(key=f"{worker}-{turn}", labels={"team": turn % 3})
            sender.send(decision)
            if turn % 2:
                shop.report(decision.key, 1, PRICES[decision.arm] / 2)

    workers, returned = [fork(serve, worker) for worker in range(6)], []
    for worker in range(6, 16):
        for _ in range(25):
            assert receiver.poll(PATIENCE)
            returned.append(receiver.recv())
        os.kill(workers[-6].pid, signal.SIGKILL)
        workers.append(fork(serve, worker))
    for process in workers:
        process.kill()
        process.join(PATIENCE)
        assert process.exitcode == -signal.SIGKILL
    log = shop.log().set_index("key")
    assert [log.loc[each.key, "arm"] for each in returned] == [each.arm for each in returned]
    used = log["cost"].fillna(log["arm"].map(PRICES)).groupby(log["label|team"]).sum()
    assert used.max() <= 150
    assert 380 <= used.sum() <= 400
    assert_books_match_log(shop)
    audit(shop)


@contextlib.contextmanager
def locked(database):
    if isinstance(database, str):
        with psycopg.connect(database) as holder:
            yield holder.execute("SELECT FROM bwk_default_books FOR UPDATE")
    else:
        with contextlib.closing(sqlite3.connect(database)) as holder:
            yield holder.execute("BEGIN IMMEDIATE")


def test_timeouts_do_not_stack_across_threads(database, clock):
    create(database, clock).decide()
    shop, n_threads = Allocator.open(database, clock=clock, timeout=0.5), 40
    shop._replica.get_ready()
    gate, left = threading.Barrier(n_threads), []

    def attempt(_):
        gate.wait(PATIENCE)
        with refused(r"timeout of 0\.5 s", StorageError):
            shop.decide()
        left.append(time.monotonic())

    with locked(database), ThreadPoolExecutor(n_threads) as pool:
        list(pool.map(attempt, range(n_threads)))
    assert max(left) - min(left) < 0.5 * n_threads / 4  # In turn, they would take four times that.
    assert Allocator.open(database, clock=clock).decide(key="after").key == "after"
    audit(shop)


def test_a_silent_server_is_given_up_on(postgres, clock):
    create(postgres, clock)
    with delaying_proxy(postgres, 0) as proxy:
        shop = Allocator.open(proxy.url, clock=clock, timeout=PATIENCE)
        shop._store.database.timeout = 0.2
        proxy.silence()
        for _ in ("on the open connection", "and on a new one"):
            with refused("timeout of 0.2 s", StorageError):
                shop.decide()


def test_one_call_expires_one_page_and_readers_see_all_of_it(database, clock):
    rules = {"budget": 1e5, "expire_after": HOUR, "expired_cost": "zero", "exploration": 1}
    shop = create(database, clock, limits=[Limit(1e5, resource="cost", period="day")], **rules)
    shop.decide_many(visitors(1800))
    clock.now += HOUR
    stored = []
    for _ in range(5):
        status = shop.status()
        assert (status.pending, *money(shop)) == (0, 0, 0, 1e5)
        assert status.limits[0]["accounts"][""]["used"] == 0
        shop.set_budget(1e5)
        stored.append(sum(shop._store.look(shop._store.call())[0].pending()))
    assert stored == [1300, 800, 300, 0, 0]
    audit(shop)


def test_an_agent_relearns_in_slices_while_the_old_one_serves(make, path, clock, monkeypatch):
    shop = make(budget=1e6, requests=1e4, exploration=0.5)
    given = shop.decide_many(visitors(900))
    shop.report_many(given.assign(reward=given["arm"] == "5 off"))
    shop.decide()
    monkeypatch.setattr(replica, "_SLICE", 300)
    shop.add_arm("gift", 1)
    sizes = []
    for _ in range(6):
        chances = shop.explain(shop.decide().key)["chance"]
        sizes.append(shop._replica._learner.n_arms)
        assert sizes[-1] == 4 or chances.idxmax() == "5 off"
    assert sizes[:2] == [3, 3]
    assert (sizes[-1], shop._replica._learner.counts.sum()) == (4, 900)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["b", "B", "a b; --", "é" * 200])
def test_one_database_holds_many_allocators(database, clock, name):
    create(database, clock, name="b_books", budget=1).decide(key="same")
    create(database, clock, name=name, budget=2).decide(key="same")
    with refused("no allocator called 'default'.*b_books"):
        Allocator.open(database)
    for each, budget in (("b_books", 1), (name, 2)):
        status = Allocator.open(database, name=each, clock=clock).status()
        assert (status.budget[0], status.decisions) == (budget, 1)
