"""The ledger where services run it: behind a pool, in a forking server, and in shared databases."""

import contextlib
import http.client
import json
import uuid
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

from bwk_gym.live import Allocator
from tests.helpers import PATIENCE
from tests.live.servers import closed_port, pgbouncer, provided, uwsgi
from tests.live.shops import PRICES, assert_books_match_log, create

# Seconds. A busy machine must not make a call give up.
PATIENT = {"timeout": PATIENCE}
POOL, WORKERS, PROCESSES = 2, 5, 3
SESSION = """
SELECT pg_backend_pid(), current_setting('lock_timeout'), current_setting('statement_timeout'),
    current_setting('idle_in_transaction_session_timeout'), current_setting('synchronous_commit'),
    current_setting('extra_float_digits'), current_setting('search_path'),
    (SELECT count(*) FROM pg_prepared_statements),
    (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid())
"""
SERVICE = """
import json, os, time
from pathlib import Path

from bwk_gym.live import Allocator
from tests.live.shops import Clock

shop = Allocator.open(os.environ["SHOP"], clock=Clock(), **json.loads(os.environ["ARGUMENTS"]))
shop.decide(key="master")
hooks, arrivals = [], Path(os.environ["ARRIVALS"])
os.register_at_fork(before=lambda: hooks.append(1), after_in_child=lambda: hooks.append(1))


def application(request, respond):
    # A worker serves one request at a time, so this makes all of them take part, and at once.
    (arrivals / str(os.getpid())).touch()
    while len(list(arrivals.iterdir())) < int(os.environ["PROCESSES"]):
        time.sleep(0.01)
    reply = {"pid": os.getpid(), "hooks": len(hooks)}
    try:
        decision = shop.decide(key=request["PATH_INFO"][1:])
        reply |= {"key": decision.key, "arm": decision.arm, "probability": decision.probability}
        reply["is_new"] = shop.report(decision.key, float(request["QUERY_STRING"]))
    except Exception as error:
        reply["error"] = repr(error)
    respond("200 OK", [("Content-Type", "application/json")])
    return [json.dumps(reply).encode()]
"""


def run(url, *statements):
    """The rows of the last statement, if it has any."""
    with psycopg.connect(url, autocommit=True) as admin:
        for statement in statements:
            cursor = admin.execute(statement)
        return cursor.fetchall() if cursor.description else None


@pytest.fixture
def own_database():
    """The URL of an empty database. A pool passes on no search path, and publications span all."""
    url, name = provided("BWK_POSTGRES"), f"test_{uuid.uuid4().hex}"
    run(url, f"CREATE DATABASE {name}")
    yield f"{url.rpartition('/')[0]}/{name}"
    run(url, f"DROP DATABASE {name} WITH (FORCE)")


def sessions(url):
    """The state of every connection in the pool, which open transactions keep apart."""
    with contextlib.ExitStack() as stack:
        clients = [psycopg.connect(url, prepare_threshold=None) for _ in range(POOL)]
        return sorted(stack.enter_context(each).execute(SESSION).fetchone() for each in clients)


@pytest.fixture
def pooled(own_database):
    # These differ from what the ledger needs, so that it has a reason to change them.
    alter = f"ALTER DATABASE {conninfo_to_dict(own_database)['dbname']} SET"
    run(own_database, f"{alter} synchronous_commit = off", f"{alter} extra_float_digits = 0")
    with pgbouncer(own_database, POOL) as url:
        yield url


@pytest.mark.slow
def test_workers_may_outnumber_a_transaction_pool(pooled, clock):
    before = sessions(pooled)
    shared = create(pooled, clock, budget=600, requests=200, exploration=0.5, **PATIENT)

    def work(worker):
        shop = shared if worker < 2 else Allocator.open(pooled, clock=clock, **PATIENT)
        decisions = []
        for turn in range(40):
            decisions.append(decision := shop.decide(key=f"{worker}-{turn}"))
            if turn % 4:
                assert shop.report(decision.key, turn, PRICES[decision.arm] / 2)
            else:
                assert shop.decide(key=decision.key) == decision
                assert shop.status().decisions > turn
        return decisions

    with ThreadPoolExecutor(WORKERS) as threads:
        made = [each for some in threads.map(work, range(WORKERS)) for each in some]
    logged = shared.log()[["key", "arm", "probability"]].itertuples(index=False, name=None)
    assert sorted(logged) == sorted((each.key, each.arm, each.probability) for each in made)
    assert_books_match_log(shared)
    assert sessions(pooled) == before


def test_a_pool_is_left_as_it_was_found(pooled, clock):
    before = sessions(pooled)
    assert [session[-2:] for session in before] == [(0, 0)] * POOL
    shop = create(pooled, clock, **PATIENT)
    shop.report(shop.decide().key, 1)
    shop.set_budget(200)
    assert_books_match_log(shop)
    assert sessions(pooled) == before


@pytest.mark.slow
def test_workers_may_be_forked_without_python_knowing(database, clock, tmp_path):
    provided("BWK_UWSGI")
    shop = create(database, clock, budget=400, exploration=0.5, **PATIENT)
    (script := tmp_path / "service.py").write_text(SERVICE)
    (arrivals := tmp_path / "arrivals").mkdir()
    given = {"SHOP": str(database), "ARGUMENTS": json.dumps(PATIENT), "ARRIVALS": str(arrivals)}
    # An open connection here would keep SQLite's shared files alive for the workers.
    shop.close()

    def ask(number):
        client = http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)
        with contextlib.closing(client):
            client.request("GET", f"/key-{number}?{number}")
            return json.load(client.getresponse())

    with (
        ThreadPoolExecutor(2 * PROCESSES) as threads,
        uwsgi(script, PROCESSES, PROCESSES=str(PROCESSES), **given) as (port, master),
    ):
        replies = list(threads.map(ask, range(90)))
    assert [reply["error"] for reply in replies if "error" in reply] == []
    assert len({reply["pid"] for reply in replies} - {master.pid}) == PROCESSES
    log = shop.log().set_index("key")
    assert len(log) == 1 + len(replies)
    for number, reply in enumerate(replies):
        row = log.loc[key := f"key-{number}"]
        assert (reply["key"], reply["is_new"], reply["hooks"]) == (key, True, 0)
        assert (reply["arm"], reply["probability"]) == (row["arm"], row["probability"])
        assert row["reward"] == number
    assert_books_match_log(shop)


@pytest.mark.parametrize("is_published_first", [True, False])
def test_every_table_may_be_published(own_database, clock, is_published_first):
    """A published table without a replica identity refuses updates and deletions."""
    publish = "CREATE PUBLICATION everything FOR ALL TABLES"
    if is_published_first:
        run(own_database, publish)
    shop = create(own_database, clock, expire_after=60, **PATIENT)
    if not is_published_first:
        run(own_database, publish)
    assert shop.report(shop.decide().key, 1)
    shop.decide(key="late")
    clock.now += 120
    shop.set_budget(200)
    shop.add_arm("gift", 3)
    assert shop.report("late", 1)
    assert (shop.status().budget[0], shop.status().arms[-1]) == (200, "gift")
    assert_books_match_log(shop)


def test_creating_uses_the_first_schema_and_opening_searches_all(own_database, clock):
    def along(path):
        return f"{own_database}?options=-csearch_path%3D{path}"

    def budget_and_keys(path):
        with Allocator.open(along(path), clock=clock, **PATIENT) as shop:
            return shop.status().budget[0], list(shop.log()["key"])

    run(own_database, *(f"CREATE SCHEMA {name}" for name in ("a", "b", "empty")))
    create(along("b"), clock, budget=200, **PATIENT).decide(key="in b")
    create(along("a,b"), clock, budget=100, **PATIENT).decide(key="in a")
    assert budget_and_keys("a") == budget_and_keys("a,b") == (100, ["in a"])
    assert budget_and_keys("b") == budget_and_keys("empty,b") == (200, ["in b"])
    Allocator.open(along("empty,b"), clock=clock, **PATIENT).decide(key="also in b")
    assert budget_and_keys("b") == (200, ["in b", "also in b"])
    assert run(own_database, "SELECT 1 FROM pg_tables WHERE schemaname = 'empty'") == []


def assert_same_database(url, usual, clock):
    decision = create(url, clock, **PATIENT).decide()
    assert list(Allocator.open(usual, clock=clock, **PATIENT).log()["key"]) == [decision.key]


def test_a_second_host_stands_in_for_the_first(postgres, clock):
    with closed_port() as port:
        url = postgres.replace("@", f"@127.0.0.1:{port},") + "&target_session_attrs=read-write"
        assert_same_database(url, postgres, clock)


def test_a_host_may_be_the_folder_of_a_socket(postgres, clock):
    folder = quote(provided("BWK_POSTGRES_SOCKET"), safe="")
    url = postgres.replace(f"@{conninfo_to_dict(postgres)['host']}:", f"@{folder}:")
    assert folder in url
    assert_same_database(url, postgres, clock)
