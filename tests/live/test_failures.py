"""Many workers, crashes, full disks and lost servers."""

import contextlib
import itertools
import multiprocessing
import os
import shutil
import signal
import sqlite3
import subprocess
import tempfile
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from bwk_gym.live import Allocator, StorageError
from bwk_gym.live.storage.postgres import Connection
from bwk_gym.live.storage.sqlite import Sqlite
from tests.helpers import PATIENCE, refused
from tests.live.shops import HOUR, assert_books_match_log, create, finish, fork, give, money


def work(shop, gate):
    """All workers use the same keys."""
    gate.wait(PATIENCE)
    decisions = [shop.decide(key=key) for key in range(40)]
    return decisions, sum(shop.report(key, 1) for key in range(0, 40, 2))


def test_threads_agree_on_each_key(database, clock):
    shop, gate = create(database, clock, exploration=1), threading.Barrier(4)
    shops = [shop, shop, *(Allocator.open(database, clock=clock) for _ in range(2))]
    with ThreadPoolExecutor(4) as pool:
        decisions, counted = zip(*pool.map(work, shops, [gate] * 4), strict=True)
    assert all(each == decisions[0] for each in decisions)
    assert sum(counted) == 20
    assert_books_match_log(shop)


def test_processes_may_all_create_at_once(database, clock, tmp_path):
    create(tmp_path / "compiled.db", clock)
    gate = multiprocessing.Barrier(4)

    def start():
        gate.wait(PATIENCE)
        work(create(database, clock, exploration=1, exist_ok=True), gate)

    finish(*[fork(start) for _ in range(4)])
    shop = Allocator.open(database, clock=clock)
    assert (shop.status().decisions, shop.status().pending, money(shop)[2]) == (40, 20, 0)
    assert_books_match_log(shop)
    with refused("already holds an allocator"):
        create(database, clock)
    with pytest.warns(UserWarning, match="keeps its own budget;"):
        create(database, clock, exploration=1, exist_ok=True, budget=7)


def test_children_go_on_with_their_parents_allocator(database, clock):
    shop, gate = create(database, clock, exploration=1), multiprocessing.Barrier(3)
    shop.decide()

    def serve():
        gate.wait(PATIENCE)
        for _ in range(20):
            shop.report(shop.decide().key, 1)
        shop.close()

    children = [fork(serve) for _ in range(2)]
    serve()
    finish(*children)
    assert shop.status().decisions == 61
    assert_books_match_log(shop)


@pytest.mark.parametrize("is_mid_transaction", [True, False])
def test_kill_9_loses_nothing_that_was_returned(database, clock, is_mid_transaction):
    shop = create(database, clock, exploration=1)
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def serve():
        for key in itertools.count():
            if key == 15 and is_mid_transaction:
                # PostgreSQL has no moment at which a worker is within a transaction.
                Sqlite.commit = Connection.apply = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
            sender.send(shop.decide(key=key))
            shop.report(key, 1)

    child = fork(serve)
    sender.close()
    returned = [receiver.recv() for _ in range(15)]
    if not is_mid_transaction:
        child.kill()
    child.join(PATIENCE)
    assert child.exitcode == -signal.SIGKILL
    assert shop.status().decisions == 15 if is_mid_transaction else shop.status().decisions >= 15
    assert shop.log()["arm"][:15].tolist() == [each.arm for each in returned]
    assert [shop.decide(key=each.key) for each in returned] == returned
    assert_books_match_log(shop)


def test_a_full_disk_refuses_decisions_until_there_is_room(make):
    resource = pytest.importorskip("resource")
    shop = make(exploration=1)

    def fill():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        before, returned = resource.getrlimit(resource.RLIMIT_FSIZE), []
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, before[1]))
        with refused("has room", StorageError):
            returned.extend(shop.decide().key for _ in range(1000))
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        assert len(returned) > 2
        returned.append(shop.decide().key)
        assert shop.log()["key"].tolist() == returned

    finish(fork(fill))
    assert_books_match_log(shop)


def test_a_failed_commit_leaves_the_agent_no_wiser_than_the_log(make, clock, monkeypatch):
    shop = make(exploration=1, expire_after=HOUR)
    key = give(shop, "10 off")

    def fail(*_):
        raise sqlite3.OperationalError("database or disk is full")

    with monkeypatch.context() as patch, refused("disk is full", StorageError):
        patch.setattr(Sqlite, "commit", fail)
        patch.setattr(clock, "now", clock.now + HOUR)
        shop.decide()  # Its expiry of the first decision is undone.
    shop.report(key, 0, 3)
    shop.decide()
    assert shop._replica._learner.paid.sum() == 3


def test_a_damaged_snapshot_is_rebuilt_from_the_log(make, path, clock):
    shop = make(exploration=1)
    shop.report(give(shop, "5 off"), 1)
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE bwk_default_records SET content = x'00' WHERE name = 'agent'")
    shop = Allocator.open(path, clock=clock)
    with pytest.warns(UserWarning, match="relearnt the log"):
        shop.decide()
    assert shop._replica._learner.paid.sum() == 5


@pytest.fixture
def own_server(postgres):
    folder, script = tempfile.mkdtemp(), Path(__file__).parents[2] / ".ci" / "postgres"

    def control(command):
        return subprocess.check_output([script, command, folder], text=True).strip()

    yield control
    control("stop")
    shutil.rmtree(folder)


@pytest.mark.slow
def test_a_server_may_crash_and_return(own_server, clock):
    url = own_server("start")
    shop = create(url, clock, exploration=1)
    idle, before = Allocator.open(url, clock=clock), shop.decide(key="before")
    password = url.partition("@")[0].rpartition(":")[2]
    with refused("authentication failed", StorageError):
        Allocator.open(url.replace(password, "wrong"))
    own_server("stop")
    for call in (shop.decide, shop.status, lambda: shop.report("before", 1)):
        with pytest.raises(StorageError) as caught:
            call()
        assert password not in "".join(traceback.format_exception(caught.value)) + repr(shop)
        assert caught.value.__context__ is None
    own_server("start")
    assert shop.decide(key="before") == idle.decide(key="before") == before
    assert shop.report("before", 1)
    assert_books_match_log(shop)
