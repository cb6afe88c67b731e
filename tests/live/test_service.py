"""The command, the example service, and the databases of earlier releases."""

import contextlib
import importlib
import socket
import sqlite3
import sys
import threading
from pathlib import Path

import httpx
import pytest
import uvicorn

from bwk_gym.cli.status import status
from bwk_gym.live import Allocator
from examples.coupon_service import make_app
from tests.helpers import PATIENCE, refused
from tests.live.shops import ANN, APRIL, CUSTOMERS, HOUR, assert_books_match_log, give, money


def test_status_shows_spending_against_pace(make, path, capsys):
    shop = make(arms=["none", "[b]\x1b"], most_cost=10, exploration=1, requests=20)
    shop.report(give(shop, "[b]\x1b"), 1, 10)
    shop.report(give(shop, "[b]\x1b"), 1, 10)
    pace = 5 * shop.status().decisions
    status(str(path))
    shown = " ".join(capsys.readouterr().out.split())
    assert "Arms: 'none', '[b]\\x1b'." in shown
    assert f"Spent 20 Reserved 0 Remaining 80 Expected 20 Pace {pace} Spending is" in shown


def test_the_example_serves_on_loopback(make):
    app = make_app(make(sample=CUSTOMERS))
    server = uvicorn.Server(uvicorn.Config(app, log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        try:
            with httpx.Client(base_url=url, trust_env=False, timeout=PATIENCE) as client:
                visit = {"key": "visit-81", "features": ANN}
                first, again = (client.post("/decisions", json=visit).json() for _ in range(2))
                assert first == again
                assert first["key"] == "visit-81"
                assert client.get("/status").json()["pending"] == 1
                outcome = {"key": "visit-81", "reward": 42, "cost": 0}
                counted = [client.post("/reports", json=outcome).json() for _ in range(2)]
                assert counted == [{"counted": True}, {"counted": False}]
                assert client.post("/decisions", json=visit | {"features": {}}).status_code == 422
        finally:
            server.should_exit = True
            thread.join(PATIENCE)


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
