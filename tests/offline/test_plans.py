import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import bwk_gym
from benchmarks.generated_logs import World
from benchmarks.real_logs import HILLSTROM, read
from bwk_gym import offline
from bwk_gym.goal import Goal
from bwk_gym.offline.allocation import allocate, use_leftovers
from bwk_gym.offline.goals import Quotas
from bwk_gym.support import saving
from tests.helpers import refused

STORED = Path(__file__).parent.parent / "plan_format_1"


def true_gain(world, people, assigned):
    successes = world.successes(people)
    return (successes[range(len(people)), assigned.astype(int)] - successes[:, 0]).mean()


@given(
    st.integers(0, 999),
    st.integers(1, 25),
    st.integers(2, 4),
    st.integers(1, 2),
    st.sampled_from([0, 0.1, 0.7, 9]),
)
def test_allocations_keep_the_budget_and_are_within_a_row_of_the_best(seed, n, k, m, each):
    rng = np.random.default_rng(seed)
    outcomes = np.dstack([rng.integers(-2, 5, (n, k)), rng.integers(0, 4, (n, k, m)) * 0.3])
    outcomes[:, 0], budget = 0, np.full(m, each * n)
    (actions,) = allocate(outcomes, budget[None], Quotas(Goal((), None, (), ()), 0), rng)
    flat = outcomes.reshape(n * k, -1)
    limits = (
        np.vstack([np.kron(np.eye(n), np.ones(k)), flat[:, 1:].T]),
        np.append(np.ones(n), budget),
    )
    best = -linprog(-flat[:, 0], *limits).fun
    for _ in range(2):
        gain, *spent = outcomes[range(n), actions].sum(axis=0)
        assert (spent <= budget * (1 + 1e-9)).all()
        assert best - 4 * m - 2e-3 * best <= gain <= best + 1e-6
        use_leftovers(outcomes, actions, budget)


def test_the_curve_tells_what_the_plan_gains_on_new_people(campaign):
    world, _, plan = campaign
    people = world.people(np.random.default_rng(1), 10_000)
    for row in plan.curve.iloc[::5].itertuples():
        assigned = plan.assign(people, row.budget * len(people))
        assert row.low <= true_gain(world, people, assigned) <= row.high
        assert (
            assigned.astype(int).sum() == assigned.attrs["spend"] <= row.budget * len(people) + 1e-6
        )
    at_random = true_gain(world, people, plan.assign(people, 2000, targeted=False))
    (point,) = plan.curve[plan.curve["budget"] == 0.2].itertuples()
    assert point.untargeted_low < at_random < point.untargeted_high
    assert true_gain(world, people, plan.assign(people, 2000)) > 2 * at_random
    assert "Targeting helps" in plan.summary()


@pytest.mark.slow
def test_a_log_without_an_effect_promises_nothing():
    plans = [offline.fit_plan(World(rows=900, effect=0).log(seed), 0.5) for seed in range(10)]
    assert sum("no clear gain" in plan.summary() for plan in plans) >= 9
    assert sum(plan.verdict() != "helps" for plan in plans) >= 9


@pytest.mark.slow
def test_features_that_identify_a_cluster_do_not_leak():
    rng = np.random.default_rng(0)
    homes = pd.DataFrame(rng.standard_normal((120, 30))).add_prefix("x")
    homes = homes.assign(home=range(120), arm=["a", "b"] * 60, reward=rng.standard_normal(120))
    frame, features = homes.loc[homes.index.repeat(20)], list(homes)[:30]
    log = offline.read_log(frame, control="a", cost=1, features=features, cluster="home")
    assert (offline.fit_plan(log).curve[["low", "lift_low"]] <= 0).all(axis=None)


@pytest.mark.slow
def test_costs_paid_on_success_are_kept_on_average():
    world = World(rows=6000, is_paid_on_success=True)
    people = world.people(np.random.default_rng(1), 5000)
    assigned = offline.fit_plan(world.log(0)).assign(people, 1500)
    low, high = assigned.attrs["spend_interval"]
    assert assigned.attrs["spend"] == pytest.approx(1500, abs=2)
    assert 1200 < low < world.costs(people)[range(5000), assigned.astype(int)].sum() < high < 1800


@pytest.mark.slow
def test_several_resources():
    world = World(rows=1500, effect=2)
    cost = {"cash": {1: 1, 2: 2}, "calls": {1: 0, 2: 1}}
    log = offline.read_log(
        world.frame(np.random.default_rng(0)), **world.arguments() | {"cost": cost}
    )
    plan = offline.fit_plan(log, {"cash": 0.8, "calls": 0.05})
    arms = plan.assign(
        world.people(np.random.default_rng(1), 400), {"cash": 320, "calls": 20}
    ).astype(int)
    assert 310 <= arms.sum() <= 320
    assert (arms == 2).sum() <= 20
    assert (plan.curve["spend|calls"] <= plan.curve["budget|calls"] + 1e-9).all()


def test_rows_that_look_alike_are_drawn_at_random_and_keep_their_index():
    log = offline.read_log({"arm": ["a", "b"] * 50, "reward": [0, 1] * 50}, control="a", cost=0.1)
    customers = pd.DataFrame({"id": range(1000)}, index=range(5000, 4000, -1))
    assigned = offline.fit_plan(log).assign(customers, 30)
    assert assigned.index.equals(customers.index)
    assert (assigned == "b").sum() == 300
    assert 120 < (assigned.iloc[:500] == "b").sum() < 180


def test_customers_in_other_units_bring_a_warning(campaign):
    world, _, plan = campaign
    people = world.people(np.random.default_rng(1), 500)
    with pytest.warns(UserWarning, match="unlike the log's, above all in 'z'"):
        plan.assign(people.assign(z=people["z"] + 30), 100)
    with refused("no column 'z'"):
        plan.assign(people.drop(columns="z"), 100)


def test_a_rare_arm_is_never_given():
    frame = {"arm": ["a", "b"] * 50 + ["c"] * 3, "reward": [0, 1] * 50 + [90] * 3}
    with pytest.warns(UserWarning, match="never gives the arm 'c'"):
        plan = offline.fit_plan(offline.read_log(frame, control="a", cost=1))
    assert set(plan.assign({"id": range(9)}, 100)) == {"b"}
    assert plan.curve["gain"].max() == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"cost": 1}, "control="),
        ({"control": "a"}, "give cost="),
        ({"control": "a", "cost": 1}, "10 independent rows"),
    ],
)
def test_refusals(arguments, complaint):
    with refused(complaint):
        offline.fit_plan(
            offline.read_log({"arm": ["a", "b"] * 5, "reward": range(10)}, **arguments)
        )


def test_saving(campaign, tmp_path):
    world, _, plan = campaign
    plan.save(path := tmp_path / "plan.npz")
    loaded, people = offline.load_plan(path), world.people(np.random.default_rng(1), 500)
    assert loaded.assign(people, 100).equals(plan.assign(people, 100))
    assert loaded.curve.equals(plan.curve)
    assert loaded.summary() == plan.summary()
    with refused("not a saved agent"):
        bwk_gym.load_agent(path)
    for version, complaint in ((1, "damaged"), (4, "upgrade")):
        saving.write_archive(path, {"plan": {}}, saving.Format("bwk-gym plan", version))
        with refused(complaint):
            offline.load_plan(path)


def test_a_plan_of_format_1_still_assigns_as_it_did():
    """These files are never made again: they stand for those that users hold."""
    expected = json.loads((STORED / "expected.json").read_text("utf-8"))
    assigned = offline.load_plan(STORED / "plan.npz").assign(
        expected["customers"], expected["budget"]
    )
    assert assigned.tolist() == expected["arms"]
    assert assigned.attrs["spend_interval"] == pytest.approx(expected["spend_interval"])


@pytest.mark.slow
def test_hillstrom_has_visits_to_target_but_no_spend(real_data):
    visits, spend = (
        offline.fit_plan(read(HILLSTROM | {"reward": r}), 0.1) for r in ("visit", "spend")
    )
    (point,) = visits.curve[visits.curve["budget"] == 0.1].itertuples()
    assert point.gain >= 0.011
    assert point.untargeted_gain == pytest.approx(0.0077, abs=2e-4)
    assert spend.verdict() == "cannot tell"
    assert "choose people at random" in spend.summary()
