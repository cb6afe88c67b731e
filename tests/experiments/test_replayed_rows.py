"""Studies on recorded rows: what they tune on, and what their reports say."""

import warnings

import numpy as np
import pandas as pd
import pytest

from bwk_gym.experiments import run_study

pytestmark = pytest.mark.usefixtures("workspace")

TABLE = {"path": "t.csv", "reward": "r|{arm}", "cost": {"<a>": 1, "b": 2}, "budget_per_request": 2}
TUNED = {"name": "mine:Fixed", "tune": {"arm": [0, 1]}}


@pytest.fixture(autouse=True)
def files(workspace):
    """The first arm is best on the rows of `val`, and the second on those of `test`."""
    is_val, rng = np.arange(60) < 20, np.random.default_rng(0)
    table = {
        "split": np.where(is_val, "val", "test"),
        "r|<a>": is_val + rng.random(60) / 9,
        "r|b": 0.5,
    }
    pd.DataFrame(table).to_csv("t.csv", index=False)
    for name in ("log", "other"):
        log = {"click": 0, "price": rng.integers(9, size=40), "rate": rng.random(40)}
        pd.DataFrame(log).to_csv(f"{name}.csv", index=False)


def run(env, *agents):
    return run_study({"env": [env], "agent": list(agents), "seeds": 2}, "out", progress=False)


@pytest.mark.usefixtures("no_plots")
def test_a_table_is_tuned_on_the_rows_that_are_left_out():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = run({"id": "BwK-Table-v0", "set": TABLE | {"where": {"split": "test"}}}, TUNED)
    assert table.loc[0, ["agent_arguments", "privilege"]].tolist() == ['{"arm": 0}', ""]


@pytest.mark.usefixtures("no_plots")
def test_an_agent_prepared_on_the_reported_rows_is_marked(workspace):
    log = {"id": "BwK-AdLog-v0", "set": {"path": "log.csv", "max_bid": 9}}
    pretrained = {"name": "ppo", "set": {"pretrain_steps": 8, "n_steps": 8}}
    with pytest.warns(UserWarning, match="(tuned|pretrained) on the reported rows"):
        table = run(log, TUNED, pretrained, {"name": "random"})
    assert table["privilege"].str.contains("reported rows").tolist() == [True] * 4 + [False] * 2
    assert "† mine:Fixed: tuned on the reported" in (workspace / "out/report.html").read_text(
        "utf-8"
    )
    assert not run(log | {"tune_on": {"path": "other.csv"}}, TUNED)["privilege"].any()


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize(("instances", "is_marked"), [([1], False), ([1, 2, 4], True)])
def test_the_instances_of_trials_are_set_against_all_that_are_reported(instances, is_marked):
    """Each instance plays a quarter of the file, and the one trial has the first quarter."""
    log = {"env": "BwK-AdLog-v0", "file": "log.csv", "rows": [0, 40], "stretch": 10, "max_bid": 9}
    study = {"env": [{"id": "bwk_gym.suite.variations:excerpt", "set": log}], "agent": [TUNED]}
    study |= {"seeds": 1, "instance_seeds": instances, "tuning": {"seeds": 1}}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* tuned on the reported rows")
        table = run_study(study, "out", progress=False)
    assert table["privilege"].str.contains("reported rows").all() == is_marked


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize("kind", ["AdLog", "Ratings"])
def test_generated_rows_are_met_in_pretraining_but_not_in_meta_training(kind):
    env = {"id": f"BwK-{kind}-v0", "set": {"horizon": 16}}
    brief = {"pretrain_steps": 8, "n_steps": 8}
    agents = [{"name": "ppo", "set": brief | {"meta": meta}} for meta in (False, True)]
    with pytest.warns(UserWarning, match="pretrained on the reported rows"):
        table = run(env, *agents)
    assert table["privilege"].str.contains("reported rows").tolist() == [True, True, False, False]


def test_the_report_shows_the_input_the_yardsticks_and_the_spending(workspace, monkeypatch):
    monkeypatch.setattr("bwk_gym.experiments.report.page.setting_plots", lambda *_: ())
    env = {"id": "BwK-Table-v0", "set": TABLE, "grid": {"budget_per_request": [2, 3]}}
    run(env, {"name": "mine:Fixed", "set": {"arm": 1}})
    page, board = (
        (workspace / "out/report.html").read_text("utf-8"),
        pd.read_csv("out/leaderboard.csv"),
    )
    assert board["over_best_mix"].tolist() == pytest.approx([0, 0])
    for text in (
        "t.csv gave 60 rows",
        "Always &lt;a&gt;",
        "<td>Always b</td><td>30.0",
        "against spend",
    ):
        assert text in page
