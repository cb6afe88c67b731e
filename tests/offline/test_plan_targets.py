import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from bwk_gym import Target, offline
from bwk_gym.cli import app
from tests.helpers import refused

COSTS = {"mail": 1, "call": 3}


def people(n, seed):
    return pd.DataFrame({"x": np.random.default_rng(seed).random(n)}, index=np.arange(n)[::-1] + 7)


def gains(rows, arms):
    """Mail gains 4x. A call gains only 1, and so is never worth its price."""
    arms = np.asarray(arms)
    return (arms == "mail") * 4 * rows["x"].to_numpy() + (arms == "call") * 1.0


def frame_of(n=6000, seed=0, effect=1):
    rows, rng = people(n, seed), np.random.default_rng(seed + 1)
    arms = rng.choice(["none", *COSTS], n)
    return rows.assign(arm=arms, reward=5 + effect * gains(rows, arms) + rng.normal(size=n))


def log_of(*sizes, **more):
    return offline.read_log(frame_of(*sizes, **more), control="none", cost=COSTS, features="x")


@pytest.fixture(scope="module")
def plan():
    return offline.fit_plan(log_of())


@pytest.mark.slow
def test_a_ratio_cuts_the_budget_to_what_still_returns_it(tmp_path):
    """Mailing the best share s returns 4 − 2s for each 1, so a return of 3 allows a half."""
    offline.fit_plan(log_of(), 1, targets=Target("reward", at_least=3, per="cost")).save(
        tmp_path / "p"
    )
    plan, fresh = offline.load_plan(tmp_path / "p"), people(20_000, 9)
    arms = plan.assign(fresh, 20_000)
    assert gains(fresh, arms).sum() / arms.attrs["spend"] == pytest.approx(3, rel=0.04)
    assert plan.point(1)["spend"] == pytest.approx(0.5, abs=0.06)
    assert "To keep to the targets, it spends only 0." in plan.summary()
    assert plan.assign(fresh, 2000).attrs["spend"] == 2000
    assert plan.assign(fresh, 20_000, targeted=False).attrs["spend"] == 0
    with refused(r"the best that any budget attains is [34]\."):
        offline.fit_plan(log_of(), targets=Target("reward", at_least=6, per="cost"))


def test_a_floor_on_the_mean_reward_counts_the_controls_own():
    plan = offline.fit_plan(log_of(), 0.5, targets=Target("reward", at_least=6))
    assert plan.point(0.5)["attained|reward at least 6"] == pytest.approx(6.5, abs=0.1)
    with refused(r"this budget and list attain 5\.[34]"):
        plan.assign(people(1000, 9), 100)


@pytest.mark.slow
@pytest.mark.parametrize("targeted", [True, False])
def test_shares_are_kept_at_the_least_loss(targeted):
    shares = [Target(arm="call", at_least=0.1), Target(arm="none", at_least=0.6)]
    plan, fresh = offline.fit_plan(log_of(3000), 1, targets=shares), people(1000, 9)
    arms = plan.assign(fresh, 1000, targeted=targeted)
    assert arms.value_counts()[["call", "mail", "none"]].tolist() == pytest.approx(
        [100, 300, 600], abs=2
    )
    if targeted:
        assert fresh["x"][arms == "mail"].mean() == pytest.approx(0.85, abs=0.03)
        assert plan.point(1)["gain"] == pytest.approx(0.1 + 0.3 * 3.4, abs=0.12)
    with refused("nearest that this budget comes is 0.05"):
        plan.assign(fresh, 150, targeted=targeted)
    with refused("nearest that this budget comes is 0.05"):
        plan.summary(0.15)


@pytest.mark.parametrize("targeted", [True, False])
def test_nobody_gets_an_arm_that_they_are_excluded_from(plan, targeted):
    fresh = people(1000, 9)
    mask = pd.DataFrame({"mail": fresh["x"] > 0.8, "call": "yes"}).sample(frac=1, random_state=0)
    arms = plan.assign(fresh, 200, exclude=mask, targeted=targeted)
    assert arms.value_counts().to_dict() == {"none": 800, "mail": 200}
    assert (0.55 if targeted else 0) < fresh["x"][arms == "mail"].min()
    assert fresh["x"][arms == "mail"].max() <= 0.8


def test_a_return_still_holds_when_the_best_people_are_excluded():
    plan, fresh = (
        offline.fit_plan(log_of(), 1, targets=Target("reward", at_least=2.5, per="cost")),
        people(5000, 9),
    )
    arms = plan.assign(fresh, 5000, exclude={"mail": fresh["x"] > 0.8})
    gain = gains(fresh, arms).sum()
    assert gain / arms.attrs["spend"] == pytest.approx(2.5, rel=0.06)
    assert gain == pytest.approx(
        5000 * plan.point(1)["gain"] * arms.attrs["share_of_gain"], rel=0.08
    )


def test_a_floor_under_exclusions_counts_the_controls_reward_for_everyone():
    """The control earns 7 from everyone, but 7.6 from those who got it. Mail gains 1."""
    rows, rng = people(6000, 0), np.random.default_rng(1)
    chance = np.where(rows["x"] > 0.5, 0.2, 0.8)
    is_mailed = rng.random(6000) < chance
    rows["arm"], rows["p"] = np.where(is_mailed, ["mail"], "none"), abs(~is_mailed - chance)
    rows["reward"] = 5 + 4 * rows["x"] + is_mailed + rng.normal(0, 0.1, 6000)
    log = offline.read_log(rows, control="none", cost=1, features="x", propensity="p")
    plan, fresh = offline.fit_plan(log, 1, targets=Target("reward", at_least=7.7)), people(1000, 9)
    with refused(r"this budget and list attain 7\.2[3-7]"):
        plan.assign(fresh, 1000, exclude={"mail": np.arange(1000) >= 250})


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (lambda rows: pd.DataFrame({"mial": True}, rows.index), "Did you mean 'mail'"),
        (lambda rows: pd.DataFrame({"none": True}, rows.index), "Nobody can be excluded"),
        (lambda rows: pd.DataFrame({"mail": [True, None] * 5}, rows.index), "empty cell"),
        (lambda rows: pd.DataFrame({"mail": [True] * 10}), "another index"),
        (lambda rows: {"mail": [True]}, "give all 10 rows"),
        (lambda rows: [True] * 10, "must be a DataFrame"),
    ],
)
def test_a_doubtful_exclusion_is_refused(plan, mask, message):
    with refused(message):
        plan.assign(rows := people(10, 9), 2, exclude=mask(rows))


@pytest.mark.parametrize(
    ("value", "least", "truth"), [(0.5, 1, 0.5), (0.5, 1.8, 0.2), (1, 1, 0.75)]
)
def test_the_best_budget_has_the_most_profit_at_the_least_return(plan, value, least, truth):
    best = plan.best_budget(value, least)
    assert best.low <= truth <= best.high < best.low + 0.45
    assert best.budget_per_request == pytest.approx(truth, abs=0.12)
    assert value * best.gain >= least * best.budget_per_request * (1 - 1e-3)
    assert str(best).startswith("Ask for 0.")


@pytest.mark.slow
def test_it_asks_for_nothing_where_no_gain_is_shown_or_none_pays(plan):
    assert "no budget with a clear gain" in plan.best_budget(0.2).text
    for seed in range(4):
        best = offline.fit_plan(log_of(900, seed, effect=0)).best_budget(100)
        assert (best.budget_per_request, best.profit) == (0, 0)
        assert best.text == "Ask for nothing: the log shows no clear gain at any budget."


@pytest.mark.slow
def test_the_command_offers_the_same(tmp_path):
    frame_of().to_csv(tmp_path / "log.csv", index=False)
    fresh = people(1000, 9).assign(out=["yes", "no"] * 500)
    fresh.to_csv(tmp_path / "new.csv", index=False)
    command = ["plan", tmp_path / "log.csv", "--out", tmp_path, "--apply", tmp_path / "new.csv"]
    command += [
        "--control",
        "none",
        "--cost",
        "mail=1,call=3",
        "--features",
        "x",
        "--exclude",
        "mail=out",
    ]
    command += ["--value", "0.5", "--target", "arm=mail,at_most=0.2"]
    result = CliRunner().invoke(app, list(map(str, command)))
    assert result.output.count("Ask for 0.2") == 1
    given = pd.read_csv(tmp_path / "assignments.csv").query("arm == 'mail'")
    assert set(given["out"]) == {"no"}
    assert len(given) == pytest.approx(200, abs=3)
