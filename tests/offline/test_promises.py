"""A plan promises only what its log can show, and to the rows that it was meant for."""

import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.special import expit

from bwk_gym import offline
from bwk_gym.goal import Goal
from bwk_gym.offline.allocation import allocate, over_control
from bwk_gym.offline.goals import Quotas
from tests.data.test_exports import EXPORTS, read
from tests.helpers import refused

PLAN = (
    f"plan {EXPORTS}/codes_log.csv --action offer --reward bought --control none --cost 1 "
    "--categories postcode --budget 20 --out out --apply "
)


def made_log(seed, chance=lambda x: 0.5, effect=lambda x: 0.0, n=2000):
    """The product of two features bears on the reward."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(4, n))
    given = rng.random(n) < chance(x)
    bought = np.tanh(x[0] * x[1]) + given * effect(x) + rng.normal(0, 0.5, n)
    return pd.DataFrame(x.T, columns=list("abcd")).assign(
        offer=np.where(given, "coupon", "none"), bought=bought
    )


def written():
    return pd.read_csv("out/assignments.csv", dtype=str)


@pytest.mark.slow
@pytest.mark.usefixtures("workspace")
@pytest.mark.parametrize(
    "name", ["codes_customers_zeros_lost.csv", "postcodes_formatted.xlsx", "ids_formatted.xlsx"]
)
def test_a_code_is_the_same_without_its_zeros(name, bwk):
    code, out, err = bwk(f"{PLAN}{EXPORTS / name}")
    coupons = written().query("arm == 'coupon'")
    assert (code, len(coupons)) == (0, 20)
    assert set(coupons["postcode"]) == {"2110" if "lost" in name else "02110"}
    assert "never had" not in out + err
    assert "ids" not in name or written()["id"][0] == "00001"


def test_only_codes_that_are_really_new_are_counted():
    log = pd.read_csv(EXPORTS / "codes_log.csv", dtype=str)
    log.loc[0, "postcode"] = "00007"
    plan = offline.fit_plan(read(log, categories="postcode"))
    with pytest.warns(UserWarning, match="2 of 5 rows have a code that the log never had.*'99'"):
        given = plan.assign(pd.DataFrame({"postcode": [7, 99, 2110.0, 99, np.nan]}), 1)
    assert given.tolist().index("coupon") == 2


@pytest.mark.usefixtures("workspace")
def test_one_form_of_the_list_keeps_every_cell(bwk):
    assert "assignments.parquet has every cell" in bwk(f"{PLAN}{EXPORTS / 'phones.csv'}")[1]
    customers = pd.read_csv(EXPORTS / "phones.csv", dtype=str)
    assert pd.read_parquet("out/assignments.parquet").drop(columns="arm").equals(customers)
    assert written()["phone"][0] == "'+1 555 0100"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["file", "frame", "labelled", "keyed"])
def test_a_policy_is_matched_by_its_index(form, tmp_path):
    frame = pd.read_csv(EXPORTS / "young_log.csv").assign(id=lambda rows: 7 + 3 * rows.index)
    frame.to_csv(tmp_path / "log.csv", index=False)
    frame = {"labelled": frame.rename(index="row {}".format), "keyed": frame.set_index("id")}.get(
        form, frame
    )
    log = read(tmp_path / "log.csv" if form in ("file", "keyed") else frame, features="age")
    names = (frame["age"].sort_values() < 49).map({True: "coupon", False: "none"})
    for policy in (names, pd.get_dummies(names).sample(frac=1, random_state=0)):
        assert offline.compare(log, policy, "none").reward == pytest.approx(0.268, abs=0.003)
        assert offline.compare(log, "none", policy).reward == pytest.approx(-0.268, abs=0.003)


def test_a_policy_with_a_foreign_index_is_refused_and_one_without_goes_by_position():
    frame = made_log(0).rename(index="row {}".format)
    log, names = read(frame), np.where(frame["a"] > 0, "coupon", "none")
    with pytest.warns(UserWarning, match="matched by position"):
        assert offline.evaluate(log, pd.Series(names)).reward == offline.evaluate(log, names).reward
    with refused("index does not match.*lacks 'row 0'"):
        offline.evaluate(log, pd.Series(names, np.arange(len(names))[::-1]))


def test_the_arguments_of_environments_are_matched_by_their_index():
    rewards, costs = pd.Series({"a": 0.9, "b": 0.1}), pd.DataFrame({"wood": {"b": 1.0, "a": 0.5}})
    env = gym.make("BwK-Stochastic-v0", rewards=rewards, costs=costs, horizon=10, budget=5)
    assert env.unwrapped.optimum() == pytest.approx(9)
    arrivals = pd.Series({"b": 0.0, "a": 1.0})
    env = gym.make(
        "BwK-Network-v0", fares=rewards, usage=costs, arrival_probs=arrivals, horizon=10, budget=5
    )
    assert env.unwrapped.optimum() == pytest.approx(9)
    counted = pd.Series([2, 2, 1, 2, 0, 1]).value_counts(normalize=True)
    env = gym.make("BwK-LMMP-v0", class_probs=counted)
    assert env.unwrapped.problem.class_probs == pytest.approx([1 / 6, 2 / 6, 3 / 6])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "features", "cause"),
    [
        ("rule_log.csv", "age,visits", "features predict the arm"),
        ("ramp_log.csv", "age", "move down the rows"),
    ],
)
def test_the_summary_and_the_report_lead_with_a_doubt(name, features, cause, bwk, workspace):
    with pytest.warns(UserWarning, match=cause):
        plan = offline.fit_plan(read(name, features=features))
    plan.save("plan")
    summary = offline.load_plan("plan").summary()
    assert summary.startswith("Do not rely")
    assert "expect" not in summary
    assert plan.verdict() == "cannot tell"
    named = f"--action offer --reward bought --control none --cost 1 --features {features}"
    assert bwk(f"plan {EXPORTS / name} {named} --out out")[1].lstrip().startswith("Do not rely")
    assert "<strong>Do not rely" in (workspace / "out/report.html").read_text()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_product_that_chose_the_arm_is_seen_and_luck_is_not():
    def doubted(chance, **arguments):
        logs = (made_log(seed, chance).assign(half=0.5) for seed in range(10))
        return sum(bool(read(log, features=list("abcd"), **arguments).doubts) for log in logs)

    assert doubted(lambda x: np.where(x[0] * x[1] > 0, 0.65, 0.35)) == 10
    assert doubted(lambda x: np.where(x[0] * x[1] > 0, 0.65, 0.35), propensity="half") == 10
    assert doubted(lambda x: 0.3) == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("by", ["offer", "bought", "a"])
def test_a_randomised_log_may_be_sorted(by):
    log = made_log(0, effect=lambda x: 1.0).sort_values(by)
    assert not read(log, features=list("abcd")).doubts


def test_arms_that_each_had_their_own_time_are_doubted():
    log = made_log(0).sort_values("offer").assign(day=pd.date_range("2024", periods=2000, freq="h"))
    with pytest.warns(UserWarning, match="each had its own time"):
        read(log)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("effect", [0, 0.3])
def test_estimated_propensities_recover_the_true_gain(effect):
    frame = made_log(1, lambda x: expit(1.5 * np.tanh(x[0] * x[1])), lambda x: effect, n=4000)
    log = read(frame, features=list("abcd"), propensity="estimate")
    low, high = offline.compare(log, "coupon", "none").reward_interval
    assert effect - 0.12 < low < effect < high < effect + 0.12


def test_estimated_propensities_allow_for_a_ramp():
    with warnings.catch_warnings(action="ignore"):
        log = read("ramp_log.csv", features="age", propensity="estimate")
    low, high = offline.compare(log, "coupon", "none").reward_interval
    assert low < 0 < high


@pytest.mark.slow
def test_arms_that_do_not_overlap_are_doubted():
    with pytest.warns(UserWarning, match="do not overlap"):
        log = read(made_log(0, lambda x: x[2] > 0), features=list("abcd"), propensity="estimate")
    assert offline.fit_plan(log).summary().startswith("Do not rely")


def test_a_column_called_estimate_is_still_a_column():
    assert set(read(made_log(0).assign(estimate=0.5), propensity="estimate").propensities) == {0.5}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("effect", "n", "verdict", "said"),
    [
        (lambda x: 1.0 * (x[2] > 0), 2000, "helps", "Targeting helps"),
        (lambda x: 2.0, 4000, "adds little", "Targeting adds at most"),
        (lambda x: 0.2 + 0.05 * x[2], 300, "cannot tell", "cannot tell"),
    ],
)
def test_the_verdict_the_gain_and_the_list_agree(effect, n, verdict, said, bwk, workspace):
    frame = made_log(0, effect=effect, n=n)
    frame.to_csv("log.csv", index=False)
    plan = offline.fit_plan(read(workspace / "log.csv", features=list("abcd")), 0.3)
    named = "--action offer --reward bought --control none --cost 1 --features a,b,c,d"
    out = bwk(f"plan log.csv {named} --budget-per-request 0.3 --apply log.csv --out out")[1]
    assert (plan.verdict(), said in out, said in plan.summary()) == (verdict, True, True)
    is_targeted = "holds the targeted list, because" in out
    assert is_targeted != ("holds a random list, because" in out)
    assert verdict == "cannot tell" or is_targeted == (verdict == "helps")
    assert (
        written()["arm"].tolist() == plan.assign("log.csv", 0.3 * n, targeted=is_targeted).tolist()
    )
    gain = plan.point(0.3)["gain" if is_targeted else "untargeted_gain"]
    assert f"{gain:.3g} for each person" in out


def test_a_control_may_have_a_cost():
    frame = pd.concat([pd.read_csv(EXPORTS / "price_for_everyone.csv")] * 5, ignore_index=True)
    prices = frame.groupby("offer")["price"].mean()
    with pytest.warns(UserWarning, match="only what is spent beyond that"):
        plan = offline.fit_plan(read(frame, cost="price"))
    assert plan.single_arms["spend"].tolist() == pytest.approx(
        list(prices - prices["none"]), abs=0.05
    )


@pytest.mark.filterwarnings("ignore:The control")
def test_the_same_price_for_everyone_changes_no_plan():
    frame = made_log(0, effect=lambda x: x[2])
    logs = (read(frame, features="c", cost={"none": k, "coupon": k + 1}) for k in (0, 5))
    free, dear = (offline.fit_plan(log, 0.2) for log in logs)
    pd.testing.assert_frame_equal(free.curve, dear.curve)
    assert free.assign(frame, 100).equals(dear.assign(frame, 100))


@pytest.mark.parametrize("seed", range(5))
def test_savings_on_arms_below_the_control_pay_for_others(seed):
    rng = np.random.default_rng(seed)
    outcomes = over_control(rng.random((60, 3, 2)), 1, np.ones(3, bool))
    (actions,) = allocate(outcomes, np.zeros((1, 1)), Quotas(Goal((), None, (), ()), 1), rng)
    gain, spend = outcomes[np.arange(60), actions].sum(axis=0)
    flat, one_each = outcomes.reshape(-1, 2), np.kron(np.eye(60), np.ones(3))
    best = -linprog(-flat[:, 0], flat[None, :, 1], [0], one_each, np.ones(60)).fun
    assert spend <= 1e-9
    assert best - 1 <= gain <= best + 1e-9


@pytest.mark.parametrize("suffix", ["parquet", "json", "csv"])
def test_a_file_has_the_index_that_it_stores(suffix, tmp_path):
    frame, path = made_log(0, effect=lambda x: np.sign(x[2])).sort_values("c"), tmp_path / "log"
    getattr(frame, f"to_{suffix}")(path)
    names = (frame["c"] > 0).map({True: "coupon", False: "none"}).sample(frac=1, random_state=0)
    assert offline.compare(read(path), names, "none").reward == pytest.approx(0.5, abs=0.06)


def test_a_row_of_empty_cells_keeps_its_number(tmp_path):
    frame = made_log(0, effect=lambda x: np.sign(x[2]))
    frame.iloc[5] = None
    frame.to_csv(tmp_path / "log.csv", index=False)
    names = (frame["c"].sort_values() > 0).map({True: "coupon", False: "none"})
    gain = offline.compare(read(tmp_path / "log.csv"), names, "none").reward
    assert gain == pytest.approx(0.5, abs=0.06)


@pytest.mark.filterwarnings("error")
def test_rows_that_were_sorted_by_a_purchase_are_no_ramp():
    frame = made_log(0, effect=lambda x: 1.0).assign(region=np.arange(2000) % 3)
    frame["bought"] *= frame["bought"] > 1
    for order in (
        frame.assign(k=frame["bought"] > 0).sort_values("k"),
        frame.sort_values(["region", "bought"]),
    ):
        assert not read(order, features="c").doubts
