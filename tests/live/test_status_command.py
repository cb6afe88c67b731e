"""`bwk status`, as text and as JSON."""

import contextlib
import json
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from bwk_gym import Target
from bwk_gym.cli import app
from bwk_gym.cli.status import status
from bwk_gym.live import Limit
from tests.helpers import PATIENCE, refused
from tests.live.shops import give


def run(*arguments):
    app(["status", *map(str, arguments)], standalone_mode=False)


def dump(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return list(database.iterdump())


def test_status_shows_spending_against_pace(make, path, capsys):
    shop = make(arms=["none", "[b]\x1b"], most_cost=10, exploration=1, requests=20)
    shop.report(give(shop, "[b]\x1b"), 1, 10)
    shop.report(give(shop, "[b]\x1b"), 1, 10)
    pace = 5 * shop.status().decisions
    status(str(path))
    shown = " ".join(capsys.readouterr().out.split())
    assert "Arms: 'none', '[b]\\x1b'." in shown
    assert f"Spent 20 Reserved 0 Remaining 80 Expected 20 Pace {pace} Spending is" in shown


@pytest.mark.filterwarnings("ignore:The reward of")
def test_the_sections_show_their_figures_and_escape_names(make, path, capsys):
    arms = ["a\x1b", "b\x1b"]
    shop = make(
        arms=arms,
        fallback=None,
        most_cost=1,
        limits=[Limit(4, per="team\x1b")],
        targets=[Target(arm=arms[0], at_least=0.1)],
    )
    for team, count in {**dict.fromkeys("uvwxy", 1), "z\x1b": 5}.items():
        for _ in range(count):
            decision = shop.decide(labels={"team\x1b": team}, exclude=[arms[1]])
            if decision.arm:
                shop.report(decision.key, 9992 if team == "y" else 1, 0.5)
    run(path)
    shown = " ".join(capsys.readouterr().out.split())
    assert "\x1b" not in shown
    assert "Refused: 1 of this period's 10 requests (10.0%)" in shown
    assert "'a\\x1b' 9 90.0% 0 9 1,111 4.5 'b\\x1b' 0 0.0% 0 0 – 0" in shown
    assert "the 5 fullest of 6 accounts. Account Amount Used Remaining 'z\\x1b' 4 4 0 'u'" in shown
    assert "at least 0.1 0.9 yes Warnings Outliers among the rewards: 1;" in shown


def test_json_is_all_that_is_printed_for_the_named_allocator(make, path, tmp_path, capsys):
    make()
    other = make(name="other", budget=7)
    other.report(other.decide().key, 1)
    run(path, "--name", "other", "--json", "--page", tmp_path / "page.html")
    assert json.loads(capsys.readouterr().out) == other.status().to_dict()
    assert "other" in (tmp_path / "page.html").read_text("utf-8")
    with refused("no allocator called 'others'"):
        run(path, "--name", "others")


@pytest.mark.parametrize("is_old", [False, True])
def test_it_changes_nothing_though_decisions_are_overdue(is_old, make, path, tmp_path, capsys):
    if is_old:
        with contextlib.closing(sqlite3.connect(path)) as database:
            database.executescript(Path(__file__).with_name("schema_1.sql").read_text("utf-8"))
    else:
        make(period="day").decide()
    before = dump(path)
    run(path, "--page", tmp_path / "page.html")
    assert f"Decisions: {40 if is_old else 1} in all, with 0 pending" in capsys.readouterr().out
    assert dump(path) == before


def test_the_page_cannot_overwrite_the_database(make, path):
    make()
    with refused("must end in .html"):
        run(path, "--page", path)


@pytest.mark.slow
def test_only_a_page_loads_matplotlib(make, path):
    make()
    code = f"""
import sys
from bwk_gym.cli.status import status
assert not {{"sqlalchemy", "pandas", "jinja2"}} & set(sys.modules)
status({str(path)!r})
assert "matplotlib" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=PATIENCE)
