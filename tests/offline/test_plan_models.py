"""Plans where effects are not linear, a user's regressor, predictions and rules."""

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import (
    GradientBoostingRegressor,
    HistGradientBoostingRegressor,
    RandomForestRegressor,
)
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import made_up_effects
from bwk_gym import offline
from tests.helpers import refused

NOISE = [f"noise {j}" for j in range(14)]


def people(n, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.standard_normal((n, len(NOISE))), columns=NOISE)
    table["age"], table["income"] = rng.integers(18, 80, n), rng.lognormal(10, 0.7, n).round()
    table["region"] = rng.choice(["north", "south"], n)
    table["shop"] = [f"s{code}" for code in rng.integers(150, size=n)]
    return table


def in_box(table):
    return 1.5 * ((table["age"] > 50) & (table["income"] > 20_000) & (table["region"] == "north"))


def log_of(effect, n, features, arms=("none", "offer"), seed=0):
    rng, table = np.random.default_rng(seed + 1), people(n, seed)
    table["arm"] = rng.choice(arms, n)
    table["reward"] = (
        (table["arm"] == "offer") * effect(table) + table["noise 0"] + rng.normal(size=n)
    )
    return offline.read_log(
        table, action="arm", reward="reward", control="none", cost=1, features=features
    )


def gain(plan, effect):
    fresh = people(4000, 99)
    return (effect(fresh) * (plan.assign(fresh, 400) == "offer")).sum() / np.sort(effect(fresh))[
        -400:
    ].sum()


@pytest.fixture(scope="module")
def boxed():
    return offline.fit_plan(log_of(in_box, 4000, [*NOISE[:3], "age", "income", "region"]), 0.1)


@pytest.mark.slow
def test_three_thresholds_are_found(boxed):
    assert gain(boxed, in_box) > 0.9
    assert boxed.point(0.1)["low"] < 0.15 * gain(boxed, in_box) < boxed.point(0.1)["high"]


@pytest.mark.slow
def test_thresholds_are_found_for_one_arm_among_several():
    plan = offline.fit_plan(
        log_of(in_box, 8000, ["age", "income", "region"], ("none", "offer", "b", "c"))
    )
    assert gain(plan, in_box) > 0.85


@pytest.mark.slow
def test_the_order_of_the_features_changes_nothing():
    def product(table):
        return table["noise 12"] * table["noise 13"]

    plans = [offline.fit_plan(log_of(product, 2500, names)) for names in (NOISE, NOISE[::-1])]
    np.testing.assert_allclose(*(plan.predict(people(50, 5)) for plan in plans), atol=1e-9)
    np.testing.assert_allclose(*(plan.curve for plan in plans), atol=1e-9)
    assert gain(plans[0], product) > 0.85


@pytest.mark.slow
def test_categories_beyond_the_commonest_fifty_count(tmp_path):
    sizes = np.random.default_rng(3).normal(0, 1, 150)

    def by_shop(table):
        return sizes[table["shop"].str[1:].astype(int)]

    log = log_of(by_shop, 9000, ["shop", "noise 0"])
    (plan := offline.fit_plan(log)).save(tmp_path / "plan")
    assert gain(offline.load_plan(tmp_path / "plan"), by_shop) == gain(plan, by_shop) > 0.85
    assert len(plan.choose(log.features, np.array([10.0]), True, 0)[0]) == len(log)


def test_predictions_follow_the_customers_index(boxed):
    fresh = people(500, 7).sample(frac=1, random_state=0)
    predicted = boxed.predict(fresh)
    assert list(predicted) == ["gain|none", "gain|offer", "cost|none", "cost|offer"]
    assert predicted.index.equals(fresh.index)
    assert predicted["gain|offer"].corr(in_box(fresh)) > 0.85
    assert (predicted["cost|offer"] == 1).all()
    is_given = boxed.assign(fresh, 40) == "offer"
    assert predicted["gain|offer"][is_given].min() >= predicted["gain|offer"][~is_given].max()


def test_a_rule_applied_by_hand_gains_what_it_says(boxed, tmp_path):
    boxed.save(tmp_path / "plan")
    rule, fresh = offline.load_plan(tmp_path / "plan").rule(), people(50_000, 8)
    chances = np.zeros(len(fresh))
    for group in rule.groups.itertuples():
        is_in = np.ones(len(fresh), bool)
        for name, _, words in (each.partition(" is ") for each in group.conditions.split(", and ")):
            for limit in words.split(" and "):
                kind, _, value = limit.rpartition(" ")
                if kind in ("over", "at most"):
                    is_in &= (fresh[name] > float(value.replace(",", ""))) == (kind == "over")
                else:
                    is_in &= fresh[name].isin(limit.split()) == (not kind.startswith("not"))
        assert is_in.mean() == pytest.approx(group.share, abs=0.02)
        chances += is_in * group.chance
    assert chances.mean() == pytest.approx(0.1, abs=0.012)
    assert max(rule.low, 0.12) < (chances * in_box(fresh)).mean() < rule.high
    assert str(rule) == str(boxed.rule(0.1))
    assert boxed.rule(0).groups.empty


def test_a_rule_owns_up_where_its_conditions_may_be_chance():
    rule = offline.fit_plan(log_of(lambda _: 0.5, 2000, NOISE[:4]), 0.1).rule()
    assert "may be chance" in rule.text


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(StandardScaler(), Ridge()),
        RandomForestRegressor(5, min_samples_leaf=5, random_state=0),
        GradientBoostingRegressor(n_estimators=5, random_state=0),
        HistGradientBoostingRegressor(max_iter=5),
        KNeighborsRegressor(),
    ],
)
def test_a_users_regressor_is_the_model_and_is_saved_if_it_is_a_line_or_trees(model, tmp_path):
    log, fresh = log_of(in_box, 600, ["age", "income"]), people(200, 9)
    plan, features = (
        offline.fit_plan(log, model=model),
        log.encoder.transform(offline.plan.read_table(fresh)),
    )
    none, offer = (
        model.fit(log.features[log.actions == arm], log.outcomes[log.actions == arm, 0]).predict(
            features
        )
        for arm in (0, 1)
    )
    if isinstance(model, KNeighborsRegressor):
        with refused("only lines and trees"):
            plan.save(tmp_path / "plan")
    else:
        plan.save(tmp_path / "plan")
        plan = offline.load_plan(tmp_path / "plan")
    np.testing.assert_allclose(plan.predict(fresh)["gain|offer"], offer - none, atol=1e-9)


@pytest.mark.slow
def test_thresholds_on_real_features(real_data):
    case = made_up_effects.case("charitable", "three thresholds", 5000, seed=0)
    plan = offline.fit_plan(offline.read_log(case.log, **case.arguments))
    assert case.share_of_best((plan.assign(case.customers, 600) == "offer").to_numpy()) > 0.85


def rule_for(x, works, budget=0.25, **arguments):
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"x": x, "z": rng.random(len(x)), "arm": rng.choice(["none", "c"], len(x))})
    log["reward"] = 1.0 * (rng.random(len(x)) < 0.1 + 0.6 * np.asarray(works) * (log["arm"] == "c"))
    arguments = {"control": "none", "cost": 1, "features": ["x", "z"]} | arguments
    return offline.fit_plan(offline.read_log(log, **arguments), budget).rule()


@pytest.mark.slow
def test_a_rule_says_only_what_matters_in_a_managers_words():
    rng = np.random.default_rng(1)
    works, codes = rng.random(4000) < 0.3, rng.integers(200, size=4000)
    for x, wanted in (
        (np.where(works, "Yes", "No"), "x is yes"),
        (np.where(works, np.nan, rng.normal(50, 10, 4000)), "x is missing"),
        (np.where(works, "b", rng.choice(["a", "c", "d"], 4000)), "x is b"),
    ):
        assert rule_for(x, works).groups["conditions"].tolist() == [wanted]
    assert "also draws on 'x'" in rule_for(codes, codes % 4 == 0, categories="x").text


def test_a_rule_keeps_the_budget_where_costs_are_paid_on_success():
    x = np.random.default_rng(1).random(8000)
    (group,) = rule_for(x, (x > 0.6) & (x < 0.7), 0.05, paid_if="reward").groups.itertuples()
    assert group.conditions == "x is over 0.6 and at most 0.7"
    # 64% of the group bought. The plan's own model of costs, which is smooth, says 22%.
    assert 0.64 * group.share * group.chance == pytest.approx(0.05, rel=0.1)


@pytest.mark.slow
def test_a_budget_in_other_proportions_is_not_given_the_curves_figures_in_silence():
    log = {"arm": ["none", "mail", "call"] * 40, "reward": [0, 1, 2, 1, 2, 3] * 20}
    costs = {"dollars": {"mail": 1, "call": 2}, "calls": {"mail": 0, "call": 1}}
    plan = offline.fit_plan(offline.read_log(log, control="none", cost=costs), [1, 0.5])
    assert "proportions" not in plan.summary([0.5, 0.25]) + plan.rule([0.5, 0.25]).text
    assert "other proportions" in plan.summary([1, 0])
    with refused("other proportions"):
        plan.rule([1, 0])
