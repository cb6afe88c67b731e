import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bwk_gym.experiments import run_study, write_report
from bwk_gym.experiments.report.statistics import Moments, leaderboard, paired_differences
from tests.experiments.report.boards import runs


def half_width(values):
    return np.ptp(stats.ttest_1samp(values, 0).confidence_interval()) / 2


def test_pairing_tells_apart_agents_whose_own_intervals_overlap():
    a = np.array([10.0, 20, 30, 40])
    table = runs({"a": a, "b": a - [1, 1.1, 0.9, 1], "c": a - [5, -5, 4, -3]}, [0] * 4)
    board = leaderboard(table, paired_differences(table)).set_index("agent")
    assert board.loc["a", "regret_ci"] == pytest.approx(half_width(a))
    assert board.loc["b", "versus_leader"] == pytest.approx(-1)
    assert board.loc["b", "versus_leader_ci"] == pytest.approx(half_width([1, 1.1, 0.9, 1]))
    assert board["tied_with"].to_dict() == {"a": "c", "c": "a; b", "b": "c"}


def test_with_several_instances_the_interval_is_over_instances():
    table = runs({"a": [1, 3, 10, 12, 30, 32]}, [0, 0, 1, 1, 2, 2])
    assert leaderboard(table, paired_differences(table))["reward_ci"][0] == pytest.approx(
        half_width([2, 11, 31])
    )


def test_running_moments():
    values, moments = np.random.default_rng(0).normal(1e6, 1, (9, 2)), Moments()
    for row in values:
        moments.add(row)
    np.testing.assert_allclose(moments.margin, [half_width(column) for column in values.T])


@pytest.mark.slow
def test_names_stay_text_and_the_page_stands_alone(workspace):
    names = ["<script>alert(1)</script>", "=1+1", r"_a $\bad{$ & 50%"]
    pd.DataFrame({"name": names, "reward": 0.5, names[2]: 0.5}).to_csv("arms.csv", index=False)
    env = {"id": "BwK-Advice-v0", "label": names[0], "set": {"arms": "arms.csv", "horizon": 30}}
    agents = [{"name": "random", "label": name} for name in names[:2]]
    agents.append({"name": "oa-ucb", "label": names[2], "grid": {"step_scale": [1, 2]}})
    run_study({"title": names[0], "env": [env], "agent": agents, "seeds": 1}, "out", progress=False)

    out = workspace / "out"
    page = (out / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:"] * 5
    assert "'=1+1" in pd.read_csv(out / "results.csv")["agent"].tolist()
    escaped = r"\_a $\mathdollar$\textbackslash{}bad\{$\mathdollar$ \& 50\%"
    assert escaped in (out / "leaderboard.tex").read_text()
    assert "<script" not in (out / "leaderboard.md").read_text("utf-8")
    pdfs = {path.stem for path in out.glob("*.pdf")}
    assert {path.stem for path in out.glob("*.png")} == pdfs
    assert set(re.findall(r"{([\w-]+)\.pdf}", (out / "figures.tex").read_text("utf-8"))) == pdfs
    assert not any(b"/Type3" in path.read_bytes() for path in out.glob("*.pdf"))

    (workspace / "arms.csv").unlink()
    (out / "report.html").unlink()
    assert write_report(out).read_text() == page
