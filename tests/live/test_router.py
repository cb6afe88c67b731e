"""Cost and reward apart, no fallback, a request's own bounds, limits, targets and reasons."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bwk_gym import Target
from bwk_gym.live import Allocator, Limit
from tests.helpers import refused
from tests.live.shops import APRIL, DAY, HOUR, Clock, audit, create, give, money, visitors

COSTS, SCORES = (
    {"small": 1.0, "medium": 3.0, "large": 10.0},
    {"small": 0.5, "medium": 0.8, "large": 0.9},
)
ROUTER = {
    "arms": list(COSTS),
    "fallback": None,
    "most_cost": {"small": 2, "medium": 6, "large": 20},
}
ROUTER |= {"expired_reward": None}


def route(router, n, known=1.0, teams=(None,), clock=None):
    rng, rows = np.random.default_rng(0), []
    for place in range(n):
        if clock:
            clock.now = APRIL + DAY * place / n
        team = teams[rng.integers(len(teams))]
        decision = router.decide(labels=team and {"team": team})
        if arm := decision.arm:
            router.report(decision.key, cost=COSTS[arm])
            if rng.random() < known:
                router.report(decision.key, SCORES[arm] + rng.normal(0, 0.05))
        rows.append([team, arm, COSTS.get(arm, 0), SCORES.get(arm, 0)])
    return pd.DataFrame(rows, columns=["team", "arm", "cost", "score"])


@pytest.mark.parametrize("expired_reward", [None, 0])
def test_a_cost_and_a_reward_may_come_apart_in_either_order(database, clock, expired_reward):
    shop = create(database, clock, exploration=1, expired_reward=expired_reward)
    other = Allocator.open(database, clock=clock)
    first, second, never = (give(shop, "10 off") for _ in range(3))
    assert other.report(first, cost=4)
    assert shop.report(second, 7)
    assert shop.report(never, cost=1)
    assert money(shop) == (15, 0, 85)
    assert shop.status().pending == (0 if expired_reward is None else 2)
    assert shop.report(first, 5)
    assert other.report(second, cost=2)
    assert not any([shop.report(first, 5), shop.report(second, cost=2), shop.report(first, 5, 4)])
    clock.now += DAY
    log = shop.log().set_index("key").loc[[first, second, never], ["reward", "cost"]]
    last = math.nan if expired_reward is None else 0
    np.testing.assert_array_equal(log, [[5, 4], [7, 2], [last, 1]])
    shop.decide()
    learner = shop._replica._learner
    assert (learner.counts[2], learner.paid[2], learner.rewards[2]) == (3, 7, 2 + (last == 0))
    audit(shop)
    with refused("give either or both"):
        shop.report(first)


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["pacer", "thompson-lp", "dual-descent", "oco"])
def test_without_a_fallback_every_request_is_served(make, agent):
    router = make(**ROUTER, budget=1000, requests=400, agent=agent)
    served = route(router, 400, known=0.2)
    assert served["arm"].notna().all()
    assert router.status().spent[0] == served["cost"].sum() <= 1000
    assert agent != "pacer" or served["score"].mean() > 0.68  # The best is 0.725.


def test_a_request_is_refused_only_when_no_arm_fits(make):
    router = make(**ROUTER, budget=21, requests=30)
    assert route(router, 30)["arm"].fillna("-").tolist() == ["small"] * 20 + ["-"] * 10
    refusal = router.decide(key="late")
    assert (refusal.arm, router.decide(key="late"), router.status().refused) == (None, refusal, 11)
    assert router.log()["settled_by"].iloc[-1] == "refusal"
    assert set(router.explain("late")["ruled_out"]) == {"no room in the budget of cost"}
    with refused("No arm was given"):
        router.report("late", 1)
    assert router.decide(most_cost={"medium": 1}).arm == "medium"
    audit(router)


def test_a_request_reserves_its_own_bound(make):
    router = make(**ROUTER, budget=1000)
    key = router.decide(exclude=["small", "medium"], most_cost={"large": 1.5}).key
    assert money(router) == (0, 1.5, 998.5)
    with pytest.warns(UserWarning, match=r"above the most_cost of 'large', 1\.5"):
        router.report(key, cost=2)
    for match, bounds in [("Unknown arm", {"huge": 1}), ("must be", {"large": -1}), ("by arm", 3)]:
        with refused(match):
            router.decide(most_cost=bounds)


def test_bounds_and_budgets_can_be_given_for_one_resource(make):
    most_cost = {"a": {"euros": 2, "seats": 1}}
    shop = make(arms=["a"], fallback=None, budget={"euros": 90, "seats": 9}, most_cost=most_cost)
    shop.decide(most_cost={"a": {"euros": 5}})
    shop.decide(most_cost={"seats": {"a": 3}})
    shop.set_budget({"seats": 4})
    status = shop.status().to_dict()
    assert (status["reserved"], status["budget"]) == (
        {"euros": 7, "seats": 4},
        {"euros": 90, "seats": 4},
    )
    with refused("Did you mean 'seats'"):
        shop.set_budget({"seat": 4})
    with refused("must name the resources"):
        shop.decide(most_cost={"a": 5})


@pytest.mark.slow
def test_each_team_is_paced_and_one_that_runs_out_touches_no_other(make, clock):
    limit = Limit(1500, resource="cost", per="team", exceptions={"poor": 600, "broke": 50})
    router = make(**ROUTER, budget=1e5, requests=900, period="day", limits=[limit])
    served = route(router, 900, teams=["rich", "poor", "broke"], clock=clock)
    teams = served.groupby("team")
    assert (teams["arm"].count() == teams.size()).to_dict() == {
        "broke": False,
        "poor": True,
        "rich": True,
    }
    for team, amount in (("rich", 1500), ("poor", 600)):
        costs = teams.get_group(team)["cost"]
        assert 0.85 * amount < costs.sum() <= amount
        assert 0.3 < costs[: len(costs) // 2].sum() / amount < 0.65
    accounts = router.status().limits[0]["accounts"]
    assert {team: each["used"] for team, each in accounts.items()} == teams["cost"].sum().to_dict()
    keys = router.log().query("`label|team` == 'poor'")["key"][50:100]
    assert np.mean([router.explain(key)["price"].min() > 0.05 for key in keys]) > 0.5
    audit(router)


def test_a_short_limit_renews_by_the_calendar(make, clock):
    limits = [Limit(3, arms="10 off", period="minute"), Limit(5, period="hour", arms=["10 off"])]
    shop = make(budget=1e4, exploration=1, limits=limits, timezone="Asia/Kolkata")
    given = []
    for second in (0, 59, 60, 120, 1800):
        clock.now = APRIL + second
        given.append([shop.decide().arm for _ in range(40)].count("10 off"))
    assert given == [3, 0, 2, 0, 3]


def test_a_limit_can_be_changed_or_added_later(make):
    shop = make(budget=1e4, exploration=1)
    earlier = give(shop, "10 off")
    shop.set_limit(Limit(20, resource="cost"))
    shop.report(earlier, 1, 0)
    for amount in (20, 45):
        shop.set_limit({"amount": amount, "resource": "cost"})
        for _ in range(40):
            shop.decide()
        assert money(shop)[1] == amount
    audit(shop)


def test_labels_are_checked_and_stay_text(database, clock):
    shop = create(database, clock, exploration=1, limits=[Limit(1, per="who")], budget=1e4)
    for same in ([7, "7", 7.0, " 7 ", np.int64(7)], ["'; DROP --\\ é%"]):
        arms = [shop.decide(labels={"who": label}).arm for label in same * 20]
        assert len(arms) - arms.count("none") == 1
    assert shop.status({"who": 7}).limits[0]["accounts"] == {
        "7": {"amount": 1, "used": 1, "remaining": 0}
    }
    for match, labels in [
        ("need 'who' in labels", None),
        ("need 'who' in labels", {"woh": 1}),
        ("must be text", {"who": None}),
        ("must be text", {"who": math.nan}),
        ("1 to 200", {"who": "x" * 201}),
        ("limit of 16", {"who": 1} | dict.fromkeys("abcdefghijklmnop", 1)),
    ]:
        with refused(match):
            shop.decide(labels=labels)


@pytest.mark.parametrize(
    ("match", "arguments"),
    [
        ("Unknown arm", {"limits": [Limit(1, arms=["6 off"])]}),
        ("is the fallback", {"limits": [Limit(1, arms=["none"])]}),
        ("Unknown resource", {"limits": [Limit(1, resource="euros")]}),
        ("differ only in their amounts", {"limits": [Limit(1), Limit(2)]}),
        ("limit of 16", {"limits": [Limit(1, per=str(k)) for k in range(17)]}),
        ("must be such as Limit", {"limits": [3]}),
        ("needs targets", {"minimise": "cost"}),
        ("target", {"targets": [Target("reward", at_least=1)], "agent": "oco"}),
        ("stays on the fallback", ROUTER | {"holdout": 0.1}),
        ("needs the share", {"holdout_by": "customer"}),
        ("timeout must be", {"timeout": 0}),
    ],
)
def test_bad_aims_leave_no_file(make, path, match, arguments):
    with refused(match):
        make(**arguments)
    assert not path.exists()


@pytest.mark.slow
@pytest.mark.parametrize("known", [1.0, 0.2])
def test_a_floor_is_met_at_little_cost(make, known):
    aims = {"targets": [Target("reward", at_least=0.7)], "minimise": "cost"}
    router = make(**ROUTER, budget=1e5, requests=1000, **aims)
    served, (target,) = route(router, 1000, known), router.status().targets
    assert served["score"].mean() > 0.69
    assert served["cost"].mean() < 2.8  # The least is 2.33.
    assert target["met"]
    assert target["attained"] == pytest.approx(served["score"].mean(), abs=0.01)


@pytest.mark.slow
def test_a_share_is_kept_by_single_decisions_and_by_batches(make):
    for name in ("single", "batch"):
        aims = {"targets": [Target(arm="small", at_least=0.3)], "name": name}
        router = make(**ROUTER, budget=1e5, requests=600, **aims)
        route(router, 100)
        if name == "single":
            route(router, 500)
        else:
            router.decide_many(visitors(500))
        assert 0.29 < router.status().by_arm["small"]["share"] < 0.36


def test_explain_tells_how_things_stood(make):
    shop = make(budget=600, requests=300, exploration=0.3, limits=[Limit(1000, arms="5 off")])
    for _ in range(100):
        decision = shop.decide()
        shop.report(decision.key, {"none": -1, "5 off": 2, "10 off": 1}[decision.arm])
    decision = shop.decide(exclude="10 off")
    reasons = shop.explain(decision.key)
    assert reasons["reward"].tolist() == pytest.approx([-1, 2, 1], abs=0.2)
    assert reasons["cost"].tolist() == pytest.approx([0, 5, 10], abs=0.1)
    assert reasons["price"].tolist() == pytest.approx([3 / 5] * 3, rel=0.15)
    assert sorted(reasons["chance"]) == pytest.approx([0, 0.15, 0.85])
    assert reasons.loc[decision.arm, ["chance", "given"]].tolist() == [decision.probability, True]
    assert reasons["ruled_out"].tolist() == ["", "", "excluded"]
    shop.set_limit(Limit(1, arms="5 off"))
    shop.drop_arm("10 off")
    shop.add_arm("gift", 1e4)
    pd.testing.assert_frame_equal(shop.explain(decision.key), reasons)
    assert shop.explain(shop.decide().key)["ruled_out"].tolist() == [
        "",
        "no room in the limit on decisions of 5 off",
        "dropped",
        "no room in the budget of cost",
    ]


def test_a_status_is_plain_json_from_the_start(make):
    aims = {
        "targets": [Target("reward", at_least=2, per="cost")],
        "limits": [Limit(3, period="day")],
    }
    router = make(**ROUTER, **aims, period="month")
    for _ in range(2):
        status = router.status().to_dict()
        assert json.loads(json.dumps(status, allow_nan=False)) == status
        route(router, 5)
    assert (status["requests"], status["refused"], status["end"]) == (
        5,
        2,
        "2024-05-01T00:00:00+00:00",
    )
    assert (
        sum(each["spent"]["cost"] for each in status["by_arm"].values()) == status["spent"]["cost"]
    )


STEPS = st.tuples(
    st.sampled_from(["decide", "batch", "cost", "reward", "amend", "wait"]), st.integers(0, 11)
)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=10)
@given(st.lists(STEPS, min_size=25, max_size=40), st.sampled_from([None, 0]))
def test_every_limit_holds_whatever_happens(tmp_path_factory, steps, expired_reward):
    clock, arms = Clock(), {}
    limits = [Limit(25, resource="cost", per="customer"), Limit(2, arms="large", period="hour")]
    rules = {
        "budget": 90,
        "requests": 9,
        "period": "day",
        "expire_after": 5 * HOUR,
        "limits": limits,
    }
    rules |= {"exploration": 0.9, "expired_reward": expired_reward}
    router = create(tmp_path_factory.mktemp("limits") / "a.db", clock, **ROUTER | rules)
    for place, (step, number) in enumerate(steps):
        if step == "decide":
            arms[number] = router.decide(key=number, labels={"customer": number % 3}).arm
        elif step == "batch":
            router.decide_many(
                visitors(number, place).assign(customer=np.arange(number) % 3), labels="customer"
            )
        elif step == "wait":
            clock.now += number * HOUR / 2
        elif arms.get(number):
            call = router.amend if step == "amend" else router.report
            call(
                number,
                **(
                    {"reward": place}
                    if step == "reward"
                    else {"cost": 2.0 if step == "cost" else 2}
                ),
            )
    audit(router)
    log = router.log()
    used, day = log["cost"].fillna(log["arm"].map(ROUTER["most_cost"])), log["decided_at"].dt.date
    assert (used.groupby(day).sum() <= 90).all()
    assert (used.groupby([day, log.get("label|customer", day)]).sum() <= 25).all()
    assert ((log["arm"] == "large").groupby(log["decided_at"].dt.floor("h")).sum() <= 2).all()


@pytest.mark.slow
def test_a_month_of_real_prompts_with_a_tenth_of_the_scores(real_data):
    from benchmarks.live_jobs import router_month

    table = pd.read_csv(real_data / "routing" / "three-models.csv.gz").query("split == 'test'")
    month = router_month(table.sample(frac=1, random_state=0), 0.00066, 0.1, 0)
    assert month["score"].mean() >= 0.91
    assert month["is_refused"].mean() < 0.005
    assert month.attrs["books"] == math.fsum(month["cost"]) <= 0.00066 * len(table)
