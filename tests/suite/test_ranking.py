import json

import pandas as pd
import pytest

from bwk_gym.suite import ranking, run_suite
from bwk_gym.suite.entries import read_sheet
from bwk_gym.suite.problems import names_in
from tests.helpers import refused

pytestmark = pytest.mark.usefixtures("workspace", "no_plots")


def test_a_users_agent_is_ranked_untuned_and_tuned(bwk, workspace):
    command = "suite --agent mine:Fixed --label [b]=x --tune arm=[10,3] --problem 500-rounds"
    code, out, _ = bwk(command)
    assert code == 0
    assert "[b]=x, tuned" in out
    assert "ahead on 0, tied on 0 and behind on 1" in out
    board = pd.read_csv(workspace / "runs/suite/leaderboard.csv").set_index("agent")
    assert set(board.index[~board["is_stored"]]) == {"[b]=x", "[b]=x, tuned"}
    assert json.loads(board.loc["[b]=x, tuned", "arguments"]) == {"arm": 3}  # 10 is the skip.
    assert board.loc["[b]=x", "rival"] == board["rank"].dropna().index[0]
    assert board.loc["[b]=x", "rank"] > board.loc["pacer", "rank"]


def test_a_borrowed_label_displaces_no_stored_entry():
    board = run_suite({"name": "mine:Fixed", "label": "pacer"}, problems="500-rounds")
    shares = board.set_index("agent")["share"]
    assert shares["pacer"] > 0.8 > shares["pacer (yours)"]


def test_an_agent_that_fails_once_is_not_judged_on_its_other_runs(bwk, workspace):
    with pytest.warns(UserWarning, match="no luck"):
        code, _, err = bwk("suite --agent mine:Fixed:fail_on=0 --problem 500-rounds")
    assert code == 1
    assert "Nothing was ranked" in err
    assert "RuntimeError" in (workspace / "runs/suite/500-rounds/failures.csv").read_text()


def test_an_agent_that_does_not_fit_is_left_out():
    board = run_suite("dlp", problems=["500-rounds"])
    assert board["is_stored"].all()
    assert board.attrs["left_out"][0].startswith("dlp is left out of 500-rounds: it needs")


def test_the_stored_results_need_no_data_and_write_nothing(bwk, workspace, monkeypatch):
    monkeypatch.delenv("BWK_DATA", raising=False)
    assert tuple(run_suite(quick=True)["problem"].unique()) == names_in(1, quick=True)
    assert "thompson-lp, tuned" in bwk("suite --problem jester")[1]
    assert not (workspace / "runs").exists()


def test_the_second_version_keeps_the_first_and_adds_to_it():
    first, second = run_suite(), run_suite(version=2)
    assert (first["problem"].nunique(), second["problem"].nunique()) == (21, 29)
    pd.testing.assert_frame_equal(second[: len(first)].drop(columns="misses"), first)


@pytest.mark.slow
def test_an_agent_that_misses_the_target_has_no_rank(bwk, real_data):
    code, out, _ = bwk(
        f"suite --version 2 --data {real_data} --problem floor --agent random --label mine"
    )
    assert code == 0
    assert "BwK-Suite-v2" in out
    assert "‡ It misses the target" in out


def test_other_runs_are_not_ranked_against_the_stored_ones(monkeypatch):
    sheet = read_sheet("500-rounds")
    monkeypatch.setattr(
        ranking, "read_sheet", lambda _: sheet._replace(optimum=sheet.optimum[::-1])
    )
    with refused("optima of 500-rounds differ"):
        run_suite("mine:Fixed", problems="500-rounds")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": "nowhere"}, "needs routing/three-models.*--quick"),
        ({"problems": ["lmpp"]}, "lmmp"),
        ({"problems": "floor"}, "BwK-Suite-v2; give that version"),
        ({"version": 3}, "the latest is 2"),
        ({"problems": []}, "at least one"),
        ({"problems": "jester", "quick": True}, "needs a file of real data"),
        ({"agents": [dict], "quick": True}, "my_file:MyAgent"),
        ({"agents": dict, "quick": True}, "my_file:MyAgent"),
        ({"agents": "pacr", "quick": True}, "pacer"),
    ],
)
def test_bad_input_is_refused_before_any_run(arguments, message, workspace):
    with refused(message):
        run_suite(**{"agents": "random"} | arguments)
    assert not (workspace / "runs").exists()
