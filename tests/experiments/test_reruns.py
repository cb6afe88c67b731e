"""A stored run is reused only while everything that decided it is unchanged."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bwk_agents
import bwk_gym
from bwk_gym.experiments import run_study
from bwk_gym.experiments.leaks import share_rows
from tests.helpers import refused

pytestmark = pytest.mark.usefixtures("workspace", "no_plots")

READER = """
import pathlib, mine
def Agent(problem, seed, model="", weights=()):
    files = map(pathlib.Path, (model, model + ".zip", *weights, "unnamed"))
    found = filter(pathlib.Path.is_file, files)
    return mine.Fixed(problem, arm=int(next(found).read_text()))
"""


def earned(agent, force=False, **arguments):
    """10 if the agent takes the one arm of Coins, and 0 if it skips; and the runs reused."""
    spec = {"env": [{"id": "mine:Coins"}], "agent": [{"name": agent, "set": arguments}], "seeds": 1}
    table = run_study(spec, "out", progress=False, force=force)
    return table["expected_reward"].item(), table.attrs["reused"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "arguments"),
    [("best.zip", {"model": "best"}), ("v1.2.zip", {"model": "v1.2"}), ("w", {"weights": ["w"]})],
)
def test_a_file_counts_however_it_is_named(workspace, file, arguments):
    (workspace / "reading.py").write_text(READER)
    (workspace / file).write_text("0")
    assert [earned("reading:Agent", **arguments) for _ in range(2)] == [(10, 0), (10, 1)]
    (workspace / file).write_text("1 ")
    assert earned("reading:Agent", **arguments) == (0, 0)


def test_force_covers_what_no_argument_names(workspace):
    (workspace / "reading.py").write_text(READER)
    (workspace / "unnamed").write_text("0")
    assert earned("reading:Agent") == (10, 0)
    (workspace / "unnamed").write_text("1")
    assert earned("reading:Agent", force=True) == (0, 0)
    assert earned("reading:Agent") == (0, 1)


@pytest.mark.parametrize("where", ["PYTHONPATH", "sys.path"])
def test_a_helper_in_another_folder_counts(workspace, monkeypatch, where):
    (elsewhere := workspace / "elsewhere").mkdir()
    if where == "sys.path":
        sys.path.append(str(elsewhere))
    else:
        monkeypatch.setenv("PYTHONPATH", str(elsewhere))
    (workspace / "outer.py").write_text(
        "import mine, helper\ndef Agent(problem, seed): return mine.Fixed(problem, arm=helper.ARM)"
    )
    for arm, expected in ((0, 10), (1, 0)):
        (elsewhere / "helper.py").write_text(f"ARM = {arm}")
        assert earned("outer:Agent") == (expected, 0)


@pytest.mark.slow
def test_the_librarys_own_code_counts(workspace, monkeypatch):
    for package in (bwk_gym, bwk_agents):
        folder = Path(package.__file__).parent
        shutil.copytree(folder, workspace / folder.name, ignore=shutil.ignore_patterns("__py*"))
    script = (
        "from bwk_gym.experiments.fingerprints import *; print(library_version())\n"
        "open('bwk_agents/baselines/uniform.py', 'a').write('#'); print(library_version())"
    )
    before, after = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert before == bwk_gym.experiments.fingerprints.LOADED_VERSION != after

    assert [earned("mine:Fixed")[1] for _ in range(2)] == [0, 1]
    monkeypatch.setattr("bwk_gym.experiments.planning.library_version", lambda: after)
    with refused("restart Python"):
        earned("mine:Fixed")
    monkeypatch.setattr("bwk_gym.experiments.planning.LOADED_VERSION", after)
    assert earned("mine:Fixed")[1] == 0


@pytest.mark.parametrize("columns", [1, 3, 20])
@pytest.mark.parametrize("levels", [2, 30, 10**9])
def test_shared_rows_are_told_from_equal_values(columns, levels):
    rows = np.random.default_rng(0).integers(levels, size=(1000, columns)).astype(float)
    assert share_rows(rows, rows)
    assert share_rows(rows[:600], rows[450:])
    assert not share_rows(rows[:500], rows[500:])


def test_a_common_row_is_not_taken_for_a_shared_record():
    rng = np.random.default_rng(0)
    times = np.where(rng.random((1000, 1)) < 0.25, 3600, rng.random((1000, 12)))
    assert not share_rows(times[:400], times[400:])
    assert share_rows(times[:450], times[400:])
    assert share_rows(rng.permutation(times[:450]), times[400:])


def test_records_that_all_stand_twice_are_still_recognised():
    rows = np.repeat(np.random.default_rng(0).random((500, 4)), 2, axis=0)
    assert share_rows(rows[:600], rows[450:])
    assert not share_rows(rows[:500], rows[500:])


@pytest.mark.parametrize("size", [10, 40, 500])
@pytest.mark.parametrize("levels", [30, 300, 3000])
def test_columns_that_go_together_bring_no_false_alarm(size, levels):
    for seed in range(10):
        rows = np.random.default_rng(seed).integers(levels, size=(2 * size, 1)) * np.ones(12)
        assert not share_rows(rows[:size], rows[size:])
