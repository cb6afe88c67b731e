"""Databases that releases made with their own code. Never make them again."""

import contextlib
import json
import lzma
import sqlite3
import uuid
from pathlib import Path

import pandas as pd
import psycopg
import pytest

from bwk_gym.live import Allocator, StorageError, migration
from bwk_gym.live.ledger import opening
from tests.helpers import refused
from tests.live.shops import ANN, Clock, audit

HERE = Path(__file__).parent
THEN = json.loads((HERE / "schema_1_expected.json").read_bytes())


def run(database, statement):
    connect = psycopg.connect if isinstance(database, str) else sqlite3.connect
    with contextlib.closing(connect(database)) as connection, connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


@pytest.fixture
def old(database):
    """The database, its clock, and what the release that made it showed of it."""
    if isinstance(database, str):
        run(database, (HERE / "schema_1_postgres.sql").read_text("utf-8"))
    else:
        database.write_bytes(lzma.decompress((HERE / "schema_1_resources.db.xz").read_bytes()))
    then = THEN["postgres" if isinstance(database, str) else "sqlite"]
    return database, Clock(then["clock"]), then


def assert_as_it_was(shop, then):
    status, log = shop.status(), pd.DataFrame(then["log"])
    for name in ("budget", "spent", "reserved", "remaining", "expected", "decisions", "pending"):
        assert getattr(status, name) == pytest.approx(then["status"][name])
    assert list(status.arms) == then["status"]["arms"]
    assert status.requests_left == pytest.approx(then["status"]["requests_left"], abs=1)
    log["decided_at"] = pd.to_datetime(log["decided_at"], format="ISO8601")
    pd.testing.assert_frame_equal(shop.log(), log, check_dtype=False)


@pytest.mark.filterwarnings("error")
def test_every_decision_pending_report_and_lesson_is_kept(old):
    database, clock, then = old
    lessons = json.loads(run(database, "SELECT totals FROM bwk_books")[0][0])["lessons"]
    taught = run(database, "SELECT count(lesson) FROM bwk_decisions")[0][0]
    shop = Allocator.open(database, clock=clock)
    assert_as_it_was(shop, then)
    audit(shop)
    first = then["log"][0]
    assert shop.decide(ANN, first["key"]).arm == first["arm"]
    with refused("earlier release"):
        shop.explain(first["key"])
    shop.decide(ANN)
    assert shop._replica._learner.lessons == lessons
    assert taught <= shop._replica._learner.counts.sum() <= lessons
    pending = [row["key"] for row in then["log"] if row["settled_by"] == "pending"]
    assert all(shop.report(key, 1) for key in pending)
    shop.add_arm("hat", [1, 1])
    shop.decide(ANN)
    assert shop._replica._learner.counts.sum() == taught + len(pending)
    audit(shop)


def test_an_old_worker_finds_no_books_to_spend_from_and_a_version_to_refuse(old):
    database, clock, _ = old
    Allocator.open(database, clock=clock)
    with pytest.raises((psycopg.Error, sqlite3.Error), match="bwk_books"):
        run(database, "SELECT totals FROM bwk_books")
    assert run(database, "SELECT version FROM bwk_allocator") == [(2,)]


def test_a_migration_that_fails_changes_nothing(old, monkeypatch):
    database, clock, then = old
    before = run(database, "SELECT * FROM bwk_decisions ORDER BY number")

    def fail(transaction, *_):
        transaction.rows("SELECT * FROM a_full_disk")

    with monkeypatch.context() as patch, refused("a_full_disk", StorageError):
        patch.setattr(opening, "open_books", fail)
        Allocator.open(database, clock=clock)
    assert run(database, "SELECT * FROM bwk_decisions ORDER BY number") == before
    assert_as_it_was(Allocator.open(database, clock=clock), then)


def test_a_copy_can_be_read_or_restored_while_old_workers_go_on(old, tmp_path):
    database, clock, then = old
    with (
        migration.unmigrated(database, "default", 60) as copy,
        Allocator(copy, clock=clock) as shop,
    ):
        assert_as_it_was(shop, then)
    assert_as_it_was(Allocator.restore(database, tmp_path / "new.db", clock=clock), then)
    assert run(database, "SELECT version FROM bwk_allocator") == [(1,)]


def test_a_role_that_could_use_the_old_tables_can_use_the_new(postgres):
    role, clock = f"worker_{uuid.uuid4().hex}", Clock(THEN["postgres"]["clock"])
    run(postgres, (HERE / "schema_1_postgres.sql").read_text("utf-8"))
    ((schema,),) = run(postgres, "SELECT current_schema()")
    run(postgres, f"CREATE ROLE {role}; GRANT USAGE ON SCHEMA {schema} TO {role}")
    try:
        run(postgres, f"GRANT SELECT, INSERT, UPDATE ON ALL TABLES IN SCHEMA {schema} TO {role}")
        Allocator.open(postgres, clock=clock)
        with Allocator.open(f"{postgres}%20-crole%3D{role}", clock=clock) as shop:
            assert shop.report(shop.decide(ANN).key, 1)
    finally:
        run(postgres, f"DROP OWNED BY {role}; DROP ROLE {role}")


@pytest.mark.filterwarnings("error")
def test_a_database_of_schema_2_opens_whole_and_goes_on(database):
    is_postgres = isinstance(database, str)
    if is_postgres:
        dump = lzma.decompress((HERE / "schema_2_postgres.sql.xz").read_bytes()).decode()
        ((schema,),) = run(database, "SELECT current_schema()")
        run(database, dump.replace("stored.", f"{schema}."))
    else:
        database.write_bytes(lzma.decompress((HERE / "schema_2.db.xz").read_bytes()))
    expected = json.loads((HERE / "schema_2_expected.json").read_bytes())
    then = expected["postgres" if is_postgres else "sqlite"]
    shop = Allocator.open(database, name="shop", clock=Clock(then["clock"]))
    assert shop.status().to_dict().items() >= then["status"].items()
    assert shop.log().to_csv(index=False) == then["log"]
    assert shop.explain("pending").to_csv() == then["explain"]
    assert shop.report("pending", 1)
    shop.decide(ANN, labels={"customer": 100, "region": "north"})
    assert sum(shop._replica._learner.rewards) == 20 + 14 + 14 + 1
    assert shop.status().decisions == then["status"]["decisions"] + 1
