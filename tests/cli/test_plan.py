import csv

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from bwk_gym import offline
from bwk_gym.cli import app

GIFT, REWARD, FEATURE = "=<b>gift</b> $5 or $6", "<i>won", "@<u>âge"


@pytest.fixture
def command(tmp_path):
    rng = np.random.default_rng(0)
    log = pd.DataFrame(
        {"offer": rng.choice(["none", GIFT], 2000), FEATURE: rng.integers(20, 80, 2000)}
    )
    log[REWARD] = np.where((log["offer"] == GIFT) & (log[FEATURE] < 35), "Yes", "No")
    log.to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "people.csv").write_text(
        f"arm,{FEATURE},owes\n007,22,-2.5\n=1+1,70,3\n-A1,25,\n", "utf-8"
    )
    fixed = [
        "plan",
        f"{tmp_path}/log.csv",
        "--action=offer",
        f"--reward={REWARD}",
        "--control=none",
    ]
    fixed += [f"--features={FEATURE}", f"--out={tmp_path}/out"]
    return lambda *more: CliRunner().invoke(app, [*fixed, *more])


def test_from_a_log_to_assignments(command, tmp_path):
    result = command(f"--cost={GIFT}=5", "--budget=12", f"--apply={tmp_path}/people.csv")
    assert result.stdout.startswith(
        "At a budget of 4 for each person, expect '<i>won' to rise by 0.2"
    )
    assert "the plan spends 10." in result.stdout
    with (tmp_path / "out/assignments.csv").open(encoding="utf-8-sig") as file:
        assert list(csv.reader(file)) == [
            ["arm", f"'{FEATURE}", "owes", "planned_arm"],
            ["007", "22", "-2.5", f"'{GIFT}"],
            ["'=1+1", "70", "3", "none"],
            ["'-A1", "25", "", f"'{GIFT}"],
        ]
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "&lt;b&gt;gift" in page
    assert not any(tag in page for tag in ("<b>", "<i>", "<u>", "://"))
    assert offline.load_plan(tmp_path / "out/plan.npz").arms == (GIFT, "none")


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        (["--cost=1", "--apply=people.csv"], "needs a budget"),
        (["--cost=1", "--budget=1", "--budget-per-request=1"], "not both"),
        (["--cost=1", "--budget=-1"], "at least 0"),
        (["--cost=a=1", "--cost=2"], "NAME=AMOUNT"),
        (["--cost=1", "--where=offer"], "COLUMN=VALUE"),
        ([], "give cost"),
    ],
)
def test_refusals(command, tmp_path, more, complaint):
    assert complaint in str(command(*more).exception)
    assert not (tmp_path / "out").exists()
