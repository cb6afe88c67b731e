"""Installing without the extra, and the databases of earlier releases."""

import contextlib
import importlib
import sqlite3
import sys
from pathlib import Path

import pytest

from bwk_gym.live import Allocator
from tests.helpers import refused
from tests.live.shops import ANN, APRIL, HOUR, assert_books_match_log, money


def test_without_the_extra_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "sqlalchemy", None)
    monkeypatch.delitem(sys.modules, "bwk_gym.live")
    with refused(r"pip install \"\.\[live\]\"", ImportError):
        importlib.import_module("bwk_gym.live")


def run_sql(path, script):
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript(script)


# A later agent may keep other state than the stored snapshot has, and must then relearn the log.
@pytest.mark.filterwarnings("ignore:The agent's snapshot")
def test_schema_version_1_opens_and_goes_on(path):
    """Never write schema_1.sql again: it stands for users' databases."""
    run_sql(path, Path(__file__).with_name("schema_1.sql").read_text("utf-8"))
    shop = Allocator.open(path, clock=lambda: APRIL + 40 * HOUR)
    assert money(shop) == (75.0, 10.0, 215.0)
    assert shop.log()["settled_by"].value_counts().to_dict() == {
        "report": 36,
        "expiry": 2,
        "pending": 2,
    }
    assert shop.decide(ANN, key="visit-39").arm == "5 off"
    assert [shop.decide(ANN).arm for _ in range(5)].count("5 off") >= 3
    assert shop.report("visit-39", 3, 1)
    assert_books_match_log(shop)
    run_sql(path, "UPDATE bwk_allocator SET version = 3")
    with refused("schema version 3.*upgrade"):
        Allocator.open(path)
