"""What a report shows beside the regret: a paper's benchmark, measures and exponents."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from bwk_gym.experiments import run_study
from bwk_gym.experiments.report.exponents import fit_exponent
from tests.helpers import refused

MEASURING = """
from mine import Coins

class Measuring(Coins):
    def measures(self):
        return {"waste <b>&": 3.25, "regret": 77.0, "Reward": 5.0}
"""


def study(env, **more):
    return {"seeds": 3, "env": [env], "agent": [{"name": "random"}]} | more


def outputs(folder):
    return [
        (folder / name).read_text() for name in ("report.html", "leaderboard.md", "leaderboard.tex")
    ]


@pytest.mark.usefixtures("no_plots")
def test_the_papers_benchmark_stands_beside_ours(workspace):
    runs = run_study(study({"id": "BwK-LMMP-v0", "set": {"horizon": 200}}), "out", progress=False)
    paper = gym.make("BwK-LMMP-v0", horizon=200).unwrapped.static_optimum()
    (row,) = pd.read_csv("out/leaderboard.csv").itertuples()
    assert row.paper_share == pytest.approx(runs["expected_reward"].mean() / paper)
    assert row.paper_regret == pytest.approx(paper - runs["expected_reward"].mean())
    assert all(f"own paper is {paper:.1f}." in text for text in outputs(workspace / "out"))


@pytest.mark.usefixtures("no_plots")
def test_measures_are_shown_and_displace_nothing(workspace):
    (workspace / "measuring.py").write_text(MEASURING)
    spec = study(
        {"id": "measuring:Measuring"}, measures=["waste <b>&", "regret", "Reward", "wsate"]
    )
    with pytest.warns(UserWarning, match="No run has a measure called 'wsate'.*waste"):
        runs = run_study(spec, "out", progress=False)
    assert np.allclose(runs["regret"], 10 - runs["expected_reward"])
    for text in outputs(workspace / "out"):
        assert all(part in text for part in ("3.25", "77.0", "Reward (measure)", "waste"))
        assert "<b>" not in text


@pytest.mark.slow
def test_a_sweep_ties_the_budget_to_the_horizon_and_fits_its_exponent(workspace):
    env = {"id": "BwK-LMMP-v0", "set": {"instance": "two-classes", "budget": "T^0.75"}}
    env["grid"] = {"horizon": [256, 1296, 4096]}
    runs = run_study(study(env, log_sweeps=["horizon"]), "out", progress=False)
    assert np.allclose(runs["optimum"], runs["horizon"] ** 0.75, rtol=1e-3)
    regrets = runs.groupby("horizon")["regret"].mean()
    fit = pd.read_csv("out/exponents.csv").iloc[0]
    assert fit.exponent == pytest.approx(np.polyfit(np.log(regrets.index), np.log(regrets), 1)[0])
    assert fit.low < 0.75 < fit.high  # Random play wastes a fixed share of the budget.
    assert f"random: {fit.exponent:.2f} (" in (workspace / "out/figures.tex").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("n", [5, 20])
def test_the_interval_of_an_exponent_covers_the_truth(n):
    rng, x = np.random.default_rng(0), np.array([100, 400, 1600])
    fits = [
        fit_exponent(pd.DataFrame(x**0.5 * rng.gamma(9, size=(n, 3)), columns=x)) for _ in range(60)
    ]
    assert np.mean([low < 0.5 < high for _, low, high in fits]) >= 0.88


def test_a_regret_that_is_not_positive_has_no_exponent():
    assert np.isnan(fit_exponent(pd.DataFrame([[1.0, -2.0]] * 3, columns=[1, 2]))).all()


@pytest.mark.parametrize(
    ("arguments", "more", "message"),
    [
        ({"budget": "T/4"}, {}, "set horizon as well"),
        ({"budget": "T^^2", "horizon": 9}, {}, "Cannot work out the budget"),
        ({"budget": "d * T", "horizon": 9}, {}, "d is unknown"),
        ({"budget": "T^T^T^T", "horizon": 9}, {}, "Cannot work out the budget"),
        ({}, {"log_sweeps": ["horizon"]}, "no grid varies"),
        ({}, {"measures": "waste"}, "a list of names"),
    ],
)
def test_bad_input_is_refused(arguments, more, message, workspace):
    with refused(message):
        run_study(study({"id": "BwK-LMMP-v0", "set": arguments}, **more), "out", progress=False)


@pytest.mark.slow
@pytest.mark.usefixtures("no_plots")
def test_a_least_spend_is_never_set_against_a_reward(workspace):
    goal = {"minimise": 0, "targets": [{"outcome": "reward", "at_least": 0.3}]}
    env = {"id": "BwK-LMMP-v0", "set": goal | {"n_resources": 1}, "grid": {"horizon": [50, 200]}}
    runs = run_study(study(env, log_sweeps=["horizon"]), "out", progress=False)
    excess = (runs["minimised"] - runs["optimum"]).groupby(runs["horizon"]).mean()
    fits = pd.read_csv("out/exponents.csv")
    assert fits["exponent"][0] == pytest.approx(np.log(excess[200] / excess[50]) / np.log(4))
    assert fits["benchmark"].tolist() == ["optimum"]
    assert "paper_regret" not in pd.read_csv("out/leaderboard.csv")


OWED = """
from bwk_gym import Target
from bwk_gym.envs.stochastic.env import StochasticEnv

class Owed(StochasticEnv):
    def __init__(self, *, instance_seed=0):
        share = Target(arm=0, at_least=[0.2, 0.3, 0.4][instance_seed % 3], tolerance=0.1)
        arms = {"rewards": [0.1, 1], "costs": [0, 0], "horizon": 3000}
        super().__init__(**arms, targets=share, instance_seed=instance_seed)
"""

CYCLING = """
class Cycling:
    sees_targets = True

    def __init__(self, problem, seed=0, every=2):
        self.every, self.round = every, 0

    def act(self, obs):
        self.round += 1
        return int(self.round % self.every > 0)

    def update(self, obs, action, reward, info): ...

    def end_episode(self): ...
"""


@pytest.mark.slow
def test_a_target_whose_level_differs_by_instance_is_judged_over_all_of_them(workspace):
    """A third of the rounds misses only 0.4, by a sixth. On average that is within a tenth."""
    (workspace / "owed.py").write_text(OWED)
    runs = run_study(study({"id": "owed:Owed"}, instance_seeds=3, seeds=1), "out", progress=False)
    board, name = pd.read_csv("out/leaderboard.csv"), "share of arm 0 at least its instance's level"
    assert board["misses"].isna().all()
    missed = runs["shortfall|share of arm 0 at least 0.4"].sum()
    assert missed == pytest.approx(1 / 6, abs=0.05)
    assert board.filter(like="shortfall|").to_dict("list") == {
        f"shortfall|{name}": [pytest.approx(missed / 3)]
    }
    assert board[f"attained|{name}"][0] == pytest.approx(1 / 3, abs=0.02)
    assert "at the end counts. This is instance seed 0 alone" in outputs(workspace / "out")[0]


@pytest.mark.usefixtures("no_plots")
def test_tuning_too_judges_such_a_target_over_all_instances(workspace):
    (workspace / "owed.py").write_text(OWED)
    agent = {"name": "mine:Cycling", "tune": {"every": [2, 3]}}
    (workspace / "mine.py").write_text(CYCLING)
    spec = study({"id": "owed:Owed"}, instance_seeds=1, seeds=1, tuning={"seeds": 3})
    runs = run_study(spec | {"agent": [agent]}, "out", progress=False)
    assert runs["agent_arguments"].tolist() == ['{"every": 3}']
