import json
import sqlite3

import gymnasium as gym
import pandas as pd
import pytest

import bwk_gym
from bwk_gym.experiments import run_study, write_report
from bwk_gym.experiments.store import open_store
from bwk_gym.experiments.tuning.search import candidates
from tests.helpers import refused

pytestmark = pytest.mark.usefixtures("workspace", "no_plots")

ENV = {"id": "BwK-Stochastic-v0", "set": {"horizon": 60}}


def run(out="out", jobs=1, **spec):
    spec = {"env": [ENV], "agent": [{"name": "random"}], "seeds": 2} | spec
    return run_study(spec, out, jobs=jobs, progress=False)


def fixed(**arguments):
    return {"name": "mine:Fixed", "set": {"log": ".", **arguments}}


def logged(workspace):
    return [int(line) for line in (workspace / "log").read_text().split()]


def test_a_file_runs_the_whole_grid_and_each_row_is_a_plain_rollout(workspace):
    (workspace / "study.toml").write_text("""
        seeds = [3, 5]
        instance_seeds = 2
        episodes = 2
        [[env]]
        id = "BwK-Stochastic-v0"
        grid = { horizon = [40, 80] }
        [[agent]]
        name = "one-phase"
        grid = { confidence_scale = [0.1, 1] }
    """)
    table = run_study("study.toml", "out", progress=False)
    assert len(table) == 16
    for row in table.itertuples():
        env = gym.make(row.env, horizon=row.horizon, instance_seed=row.instance_seed)
        agent = bwk_gym.make_agent(
            "one-phase", env, row.seed, confidence_scale=row.confidence_scale
        )
        result = bwk_gym.rollout(env, agent, row.seed, episodes=2)
        assert (row.reward, row.regret, row.rounds) == (result.reward, result.regret, result.rounds)
    assert pd.read_csv("out/results.csv")["regret"].tolist() == pytest.approx(
        table["regret"].tolist()
    )
    study = json.loads((workspace / "out" / "study.json").read_text())
    assert (study["format_version"], study["specification"]["seeds"]) == (1, [3, 5])
    assert study["versions"]["bwk-gym"] == bwk_gym.__version__


def test_only_what_is_missing_is_run(workspace):
    first = run(agent=[fixed()])
    pd.testing.assert_frame_equal(run(agent=[fixed()]), first)
    assert len(run(agent=[fixed(), {"name": "random"}], seeds=3)) == 6
    assert len(run(agent=[fixed()], seeds=1)) == 1
    assert logged(workspace) == [0, 1, 2]


def test_changed_arguments_data_or_code_are_never_mixed_with_old_results(workspace):
    def rewards(value, **arguments):
        (workspace / "arms.csv").write_text(f"name,reward,wood\na,{value},0\nb,0.1,0\n")
        env = {"id": ENV["id"], "set": {"arms": "arms.csv", "horizon": 10}}
        return run(env=[env], agent=[fixed(**arguments)])["expected_reward"].tolist()

    assert rewards(0.5) == pytest.approx([5, 5])
    assert rewards(0.7) == pytest.approx([7, 7])
    assert rewards(0.7, arm=1) == pytest.approx([1, 1])
    assert rewards(0.5) == pytest.approx([5, 5])
    assert len(logged(workspace)) == 6
    code = workspace / "mine.py"
    code.write_text(code.read_text().replace("arm=0", "arm=1"))
    assert rewards(0.5) == pytest.approx([1, 1])


def test_an_edit_inside_a_package_of_ones_own_is_noticed(workspace):
    (package := workspace / "parts").mkdir()
    (package / "__init__.py").write_text("from . import choice")
    (workspace / "outer.py").write_text(
        "import mine, parts\n"
        "def Agent(problem, seed): return mine.Fixed(problem, arm=parts.choice.ARM)"
    )
    earned = []
    for arm in (0, 10):
        (package / "choice.py").write_text(f"ARM = {arm}")
        earned.append(run(agent=[{"name": "outer:Agent"}])["reward"].sum())
    assert earned[0] > earned[1] == 0


def test_columns_keep_apart_what_shares_a_name(workspace):
    (workspace / "toy").touch()
    env = {
        "id": "BwK-Linear-v0",
        "set": {"instance": "toy", "horizon": 9},
        "grid": {"noise": [0.5]},
    }
    table = run(env=[env], agent=[{"name": "linucb", "grid": {"noise": [2]}}], episodes=3)
    assert table.loc[0, ["env_noise", "agent_noise", "lower_bound"]].tolist() == pytest.approx(
        [0.5, 2, 2.5], rel=1e-4
    )


def test_a_failing_run_stops_no_other(workspace):
    with pytest.warns(UserWarning, match="seed 1: RuntimeError: no luck|Failed runs: 1"):
        table = run(agent=[fixed(fail_on=1)], seeds=3)
    assert table["seed"].tolist() == [0, 2]
    assert "Traceback" in (workspace / "out" / "failures.csv").read_text()
    assert "no luck" in (workspace / "out" / "report.html").read_text()


@pytest.mark.slow
def test_workers_give_the_same_results_even_if_one_dies():
    agents = [{"name": "one-phase"}, {"name": "mine:Fixed"}]
    alone = run("alone", agent=agents).drop(columns="seconds")
    with pytest.warns(UserWarning, match="process died|Failed runs: 1"):
        shared = run("shared", jobs=2, agent=[agents[0], agents[1] | {"set": {"die_on": 1}}])
    pd.testing.assert_frame_equal(shared.iloc[:, :8], alone.iloc[:3, :8])


def test_tuning_uses_other_seeds_and_the_same_number_of_trials(workspace):
    env = {"id": ENV["id"], "set": {"rewards": [0.1, 0.9, 0.5], "costs": [0, 0, 0], "horizon": 10}}
    scale = {"confidence_scale": {"low": 0.01, "high": 1, "log": True}}
    agents = [fixed() | {"tune": {"arm": [0, 1, 2]}}, {"name": "one-phase", "tune": scale}]
    table = run(env=[env], agent=agents, tuning={"trials": 3, "seeds": 2})
    assert table["expected_reward"][:2].tolist() == pytest.approx([9, 9])
    assert sorted(logged(workspace)) == [0, 1] + [1_000_000] * 3 + [1_000_001] * 3
    assert pd.read_csv("out/tuning.csv").groupby("agent").size().tolist() == [3, 3]


def test_candidates_cover_each_axis():
    points = candidates({"a": {"low": 0.01, "high": 10, "log": True}, "b": [True, False]}, 4)
    assert sorted(point["a"] for point in points) == [0.01, 0.1, 1, 10]
    assert candidates({"n": {"low": 1, "high": 2, "whole": True}}, 1) == [{"n": 2}]
    assert sum(point["b"] for point in points) == 2


def test_an_environment_of_ones_own():
    table = run(
        env=[{"id": "mine:Coins", "set": {"chance": 0.25}}], agent=[{"name": "clairvoyant"}]
    )
    assert table[["optimum", "regret"]].to_numpy().tolist() == [[5, 0]] * 2


def test_an_agent_is_left_out_where_it_does_not_fit_unless_it_fits_nowhere():
    restocked = {"id": "BwK-LMMP-v0", "set": {"horizon": 20, "restock": {"5": 1}}}
    assert set(run(env=[ENV, restocked], agent=[{"name": "ucb-lp"}])["env"]) == {ENV["id"]}
    with refused("ucb-lp needs"):
        run(env=[restocked], agent=[{"name": "ucb-lp"}])


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"seed": 3}, "no key 'seed'. Did you mean 'seeds'"),
        ({"seeds": [1, 1]}, "different seeds"),
        ({"format_version": 2}, "upgrade"),
        ({"agent": []}, r"at least one \[\[agent\]\]"),
        ({"agent": [{"name": "random"}] * 2}, "appears twice"),
        ({"agent": [{"name": "amf", "grid": {"delta": 0.1}}]}, "a list for each argument"),
        ({"agent": [{"name": "amf", "tune": {"delta": {"low": 1}}}]}, "tune.delta.high"),
        ({"agent": [{"name": "ucb-lp", "tune": {"shrink": [0, 5]}}]}, "shrink must be"),
        ({"agent": [{"name": "mine:Fixd"}]}, "Did you mean 'Fixed'"),
        ({"agent": [{"name": "absent:Fixed"}]}, "Cannot import 'absent'"),
        ({"env": [ENV | {"agents": ["amf"]}]}, "Unknown agent label"),
        ({"env": [{"id": ENV["id"], "set": {"outcomes": print}}]}, "cannot record"),
    ],
)
def test_a_bad_specification_is_refused_before_anything_is_written(workspace, spec, message):
    with refused(message):
        run(**spec)
    assert not (workspace / "out").exists()


@pytest.mark.slow
def test_folders_that_must_not_be_written_to(workspace):
    (workspace / "results.csv").write_text("mine")
    with refused("did not write"):
        run(".")
    with refused("no study.json", FileNotFoundError):
        write_report(".")
    with open_store("busy"), refused("other command", OSError):
        run("busy")
    run()
    (workspace / "out" / "runs.sqlite").unlink()
    with refused("lacks runs.sqlite", FileNotFoundError):
        write_report("out")
    (workspace / "out" / "study.json").write_text('{"format_version": 2}')
    with refused("newer bwk-gym"):
        run()


def test_a_full_disk_loses_no_finished_run(workspace, monkeypatch):
    def cramped(*arguments, **options):
        database = connect(*arguments, **options)
        database.execute("PRAGMA max_page_count = 15")
        return database

    connect = sqlite3.connect
    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", cramped)
        with refused("disk is full.*repeat the command", OSError):
            run(agent=[fixed()], seeds=30)
    assert 1 < len(logged(workspace)) < 30
    assert len(run(agent=[fixed()], seeds=30)) == 30
    assert len(logged(workspace)) == 31
