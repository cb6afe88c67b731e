"""A nightly campaign: batches, bursts, and the holdout."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from bwk_gym import offline
from bwk_gym.data.reading.reader import read_table
from bwk_gym.live import Allocator, Limit, inputs
from bwk_gym.live.features import Encoding
from bwk_gym.live.policy import planning
from tests.helpers import refused
from tests.live.shops import (
    ANN,
    APRIL,
    CUSTOMERS,
    DAY,
    HOUR,
    PRICES,
    assert_books_match_log,
    audit,
    create,
    money,
    visitors,
)


def worth(people):
    """(n, 3): coupons do more for the young, and the larger one only in the north."""
    youth = (80 - people["age"].to_numpy()) / 60
    return np.column_stack([0 * youth, youth, youth + 0.6 * (people["region"] == "north")])


def earned(people, given):
    return worth(people)[np.arange(len(people)), [*map(list(PRICES).index, given["arm"])]]


def past(n=1500):
    people, rng = visitors(n, 99), np.random.default_rng(0)
    people["arm"] = rng.choice(list(PRICES), n)
    reward = earned(people, people) + rng.normal(0, 0.1, n)
    return people.assign(reward=reward, cost=people["arm"].map(PRICES))


@pytest.fixture
def warm(make):
    rules = {"sample": CUSTOMERS, "warm_start": past(), "period": "day", "requests": 400}
    return lambda **more: make(**rules | {"budget": 1000} | more)


def test_a_batch_keeps_its_rows_and_is_safe_to_repeat(database, clock):
    shop = create(database, clock, sample=CUSTOMERS, budget=500, requests=300, exploration=0.5)
    people = visitors(300).set_axis([f"row {k}" for k in range(300)])
    mask = pd.DataFrame({"10 off": people["age"] > 40})[::-1]
    single = shop.decide(people[list(ANN)].iloc[7].to_dict(), "0-7")
    given = shop.decide_many(people, exclude=mask)
    assert (list(given), given.index.tolist()) == (
        ["key", "arm", "probability"],
        people.index.tolist(),
    )
    assert given.iloc[7].tolist() == [single.key, single.arm, single.probability]
    assert (given["arm"][people["age"] <= 40] == "10 off").any()
    assert not (given["arm"][people["age"] > 40].drop("row 7", errors="ignore") == "10 off").any()
    again = Allocator.open(database, clock=clock).decide_many(people[::-1])
    pd.testing.assert_frame_equal(again[::-1], given)
    logged = shop.log().set_index("key").loc[given["key"]]
    assert logged["probability"].tolist() == given["probability"].tolist()
    assert logged["age"].drop("0-7").tolist() == people["age"].drop("row 7").tolist()
    assert shop.decide_many(people[:0]).empty
    assert_books_match_log(shop)
    audit(shop)


def test_a_rows_place_in_the_file_does_not_matter(warm):
    people = visitors(400)
    first = warm(name="first").decide_many(people.sort_values("age"))
    second = warm(name="second").decide_many(people.sort_values("age", ascending=False))
    pd.testing.assert_frame_equal(first.sort_index(), second.sort_index())


@pytest.mark.slow
@pytest.mark.parametrize("has_limits", [False, True])
def test_a_batch_earns_nearly_what_the_linear_programme_does(warm, has_limits):
    people = visitors(400).assign(customer=np.arange(400) // 2)
    limits = [
        Limit(1, per="customer"),
        Limit(15, arms="10 off"),
        Limit(400, resource="cost", per="region"),
    ]
    shop = warm(limits=limits * has_limits, exploration=0)
    given = shop.decide_many(people, labels=["customer", "region"])
    costs, each = np.tile([0, 5, 10], 400), np.repeat(np.eye(400), 3, axis=1)
    rows, caps = [costs], [1000]
    if has_limits:
        rows += [*((each[::2] + each[1::2]) * (costs > 0)), costs == 10]
        rows += [costs * np.repeat(people["region"] == name, 3) for name in ("north", "south")]
        caps += [*[1] * 200, 15, 400, 400]
    best = -linprog(-worth(people).ravel(), rows, caps, each, np.ones(400)).fun
    chosen = np.eye(3)[[*map(list(PRICES).index, given["arm"])]].ravel()
    assert np.all(np.array(rows) @ chosen <= caps)
    assert earned(people, given).sum() > 0.95 * best
    audit(shop)


def test_each_rows_probability_is_true(warm):
    people, weights = visitors(4000), {}
    shop = warm(exploration=0.3, budget=14_000, requests=4000)
    given = shop.decide_many(people)
    for arm in PRICES:
        weights[arm] = ((given["arm"] == arm) / given["probability"]).mean()
    assert weights == pytest.approx(dict.fromkeys(PRICES, 1), abs=0.12)
    assert (given["probability"] < 0.2).mean() == pytest.approx(0.2, abs=0.02)
    reasons = shop.explain(given["key"][0])
    assert reasons.loc[given["arm"][0], "chance"] == given["probability"][0]
    assert reasons["reward"].tolist() == pytest.approx(worth(people)[0], abs=0.15)


def test_a_batch_leaves_room_for_a_worker_that_keeps_spending(warm, path, clock, monkeypatch):
    shop, plan, attempts = warm(exploration=1), planning.plan, []
    rival = Allocator.open(path, clock=clock)

    def overtaken(*arguments):
        while rival.decide(ANN, exclude="10 off").arm == "none":
            pass
        attempts.append(1)
        return plan(*arguments)

    monkeypatch.setattr(planning, "plan", overtaken)
    shop.decide_many(visitors(400))
    assert (len(attempts), money(shop)) == (2, (0, 995, 5))
    audit(shop)


def test_without_a_fallback_a_batch_serves_every_row(make):
    router = make(arms=["small", "large"], fallback=None, most_cost=50, budget=700, exploration=1)
    rows = visitors(100).assign(tokens=np.arange(100) % 5 + 1.0)
    given = router.decide_many(rows, most_cost={"small": "tokens", "large": 10 * rows["tokens"]})
    assert set(given["arm"]) == {"small", "large"}
    assert (
        money(router)[1] == (rows["tokens"] * np.where(given["arm"] == "small", 1, 10)).sum() <= 700
    )
    assert router.decide_many(visitors(3, 1))["arm"].isna().all()
    audit(router)


def test_a_table_is_encoded_as_its_rows_are():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "income": pd.array(
                np.where(rng.random(40) < 0.2, None, rng.integers(0, 99, 40)), "Int64"
            ),
            "price": [f"{amount},50 €" for amount in range(40)],
            "member": rng.choice(["yes", "no"], 40),
            "is new": rng.random(40) < 0.5,
            "zip": rng.choice([1010.0, 2020.0, np.nan], 40),
            "region": pd.Categorical(rng.choice([" North", "south", None], 40)),
            "seen": pd.date_range("2024-01-01", periods=40, freq="31h", tz="Asia/Tokyo"),
            "note": rng.choice(["red hat\r\nplease", "a red coat", "blue hat", None], 40),
            "vector": list(rng.random((40, 2))),
        }
    )
    encoding = Encoding.fit(read_table(table), None, "note", "zip")
    texts, contexts = zip(*map(encoding.read, table.to_dict("records")), strict=True)
    together = encoding.read_many(table.assign(other=1), ())
    assert together[0] == list(texts)
    np.testing.assert_allclose(together[1], contexts, atol=1e-12)


def test_a_bad_batch_is_refused_whole(make, monkeypatch):
    shop, people = make(sample=CUSTOMERS, limits=[Limit(1, per="customer")]), visitors(9)
    done = shop.decide_many(visitors(3, 1), labels="customer").assign(reward=1.0)
    before = shop.log()
    monkeypatch.setattr(inputs, "MOST_ROWS", 9)

    def decide(rows, **more):
        return lambda: shop.decide_many(rows, **{"labels": "customer"} | more)

    def report(rows):
        return lambda: shop.report_many(rows)

    for match, call in [
        ("no column 'id'", decide(people, key="id")),
        ("stands in two rows", decide(people.assign(key=[*range(8), 0]))),
        ("Row 8: A key must be", decide(people.assign(key=[*range(8), None]))),
        ("Row 8: The feature 'age' is 'old'", decide(people.assign(age=[*range(8), "old"]))),
        ("Row 0: The feature 'age' is inf", decide(people.assign(age=math.inf))),
        ("lacks the feature 'age'", decide(people.drop(columns="age"))),
        ("need 'customer' in labels", decide(people, labels=())),
        ("Unknown arm in exclude", decide(people, exclude={"6 off": [True] * 9})),
        ("Nobody can be excluded", decide(people, exclude={"none": [True] * 9})),
        ("most_cost", decide(people, most_cost={"5 off": [math.nan] * 9})),
        ("limit of 9; split", decide(visitors(10))),
        ("No decision has the key 'x'", report(done.assign(key=["1-0", "1-1", "x"]))),
        ("Row 2: cost must be", report(done.assign(cost=[0, 0, -1]))),
        ("call it 'cost'", report(done.assign(Costs=0))),
        ("no column 'reward'", report(done[["key"]])),
    ]:
        with refused(match):
            call()
    pd.testing.assert_frame_equal(shop.log(), before)


def test_many_reports_do_what_single_ones_do(database, clock):
    many, single = (create(database, clock, name=name, budget=1e3, exploration=1) for name in "ab")
    outcomes = pd.DataFrame(
        {
            "key": [0, 1, 2, 2, 3, 0, 4],
            "reward": [1, 2, None, 3, None, 9, 0],
            "cost": [0, None, 0, None, None, 0, 0],
        },
        index=list("abcdefg"),
    )
    for shop in (many, single):
        shop.decide_many(pd.DataFrame({"key": range(6)}))
    with pytest.warns(UserWarning, match="already reported"):
        counted = many.report_many(outcomes)
    assert counted.to_dict() == dict(zip("abcdefg", [1, 1, 1, 1, 0, 0, 1], strict=True))
    for row in outcomes[counted].astype(object).to_dict("records"):
        single.report(**{name: value for name, value in row.items() if value == value})
    pd.testing.assert_frame_equal(many.log(), single.log())
    assert not many.report_many(outcomes[counted]).any()
    audit(many)


@pytest.mark.slow
def test_a_month_of_nightly_batches_is_spent_evenly(warm, clock):
    shop, spent = warm(period="month", budget=9000, requests=6000), []
    for night in range(30):
        clock.now = APRIL + night * DAY + 2 * HOUR
        given = shop.decide_many(people := visitors(200, night))
        shop.report_many(given.assign(reward=earned(people, given)))
        spent.append(given["arm"].map(PRICES).sum())
        assert shop.status().requests_left == pytest.approx(200 * (29 - night), abs=1)
    assert 0.99 * 9000 < sum(spent) <= 9000
    assert 250 < min(spent) <= max(spent) < 400


@pytest.mark.slow
@pytest.mark.parametrize("hours", [[3, 3, 3], [23.5, 21, 22], [0, 0.5, 0]])
def test_a_nightly_burst_spends_its_budget_from_the_second_period(warm, clock, hours):
    clock.now += hours[0] * HOUR - 1 * bool(hours[0])
    shop = warm(budget=120, requests=150)
    for night, (hour, size) in enumerate(zip(hours, [150, 140, 165], strict=True)):
        people = visitors(size, night)
        for place, person in enumerate(people[list(ANN)].to_dict("records")):
            clock.now = APRIL + night * DAY + hour * HOUR + 600 * place / size
            decision = shop.decide(person)
            shop.report(decision.key, worth(people)[place, list(PRICES).index(decision.arm)])
        costs = shop.log(shop.status().start)["cost"]
        assert not night or (costs.sum() >= 0.95 * 120 and costs[: size // 2].sum() < 100)


def test_a_few_trial_requests_are_not_taken_for_the_traffic(warm, clock):
    shop = warm()
    for _ in range(5):
        shop.decide(ANN)
    for place in range(200):
        clock.now = APRIL + DAY * (1 + place / 400)
        shop.report(shop.decide(ANN).key, 1)
    assert money(shop)[0] < 700


def test_successes_that_are_reported_before_the_silence_mislead_no_agent(make, clock):
    shop, rng = (
        make(period="day", budget=1e5, exploration=1, expire_after=HOUR),
        np.random.default_rng(0),
    )
    for night in range(3):
        clock.now = APRIL + night * DAY
        given = shop.decide_many(visitors(1500, night))
        bought = rng.random(1500) < np.where(given["arm"] == "5 off", 0.3, 0.1)
        shop.report_many(given[bought].assign(reward=1))
    for hours in (0, 2):
        clock.now += hours * HOUR
        key = shop.decide_many(visitors(1, 9 + hours))["key"][0]
        assert shop.explain(key)["reward"].tolist() == pytest.approx([0.1, 0.3, 0.1], abs=0.04)
    assert shop._replica._learner.counts.sum() == 4501


def test_the_holdout_is_stable_and_stays_on_the_fallback(warm, clock):
    shop = warm(holdout=0.2, holdout_by="customer", budget=1e4)
    for night in range(2):
        clock.now += DAY
        given = shop.decide_many(people := visitors(1000, night), labels="customer")
        shop.report_many(given.assign(reward=earned(people, given)))
    for customer in range(20):
        shop.report(shop.decide(ANN, labels={"customer": customer}).key, 0)
    log = shop.log()
    assert log.groupby("label|customer")["held_out"].nunique().max() == 1
    assert log["held_out"].mean() == pytest.approx(0.2, abs=0.04)
    assert log[log["held_out"]].eval("arm == 'none' and probability == 1").all()
    assert len(offline.read_log(log)) == (~log["held_out"]).sum()
    means, gain = log.groupby("held_out")[["reward", "cost"]].mean(), shop.gain()
    assert [gain.reward, gain.cost] == pytest.approx((means.loc[False] - means.loc[True]).tolist())


def test_the_gains_interval_allows_for_customers_who_recur(make):
    """Against the textbook's interval on the customers' own means."""
    shop, rng = make(holdout=0.5, holdout_by="customer"), np.random.default_rng(0)
    habits = rng.normal(size=400)
    for night in range(9):
        given = shop.decide_many(visitors(400, night), labels="customer")
        shop.report_many(given.assign(reward=habits))
    is_held = shop.log().groupby("label|customer")["held_out"].first().rename(int).sort_index()
    error = math.sqrt(sum(each.var() / len(each) for each in (habits[is_held], habits[~is_held])))
    low, high = shop.gain().reward_interval
    assert high - low == pytest.approx(2 * 1.96 * error, rel=0.05)


def test_the_gain_waits_for_a_night_whose_buyers_alone_are_known(make, clock):
    shop = make(holdout=0.5, budget=1e4)
    with refused("too few are settled"):
        shop.gain()
    for night in range(2):
        clock.now += DAY
        given = shop.decide_many(visitors(1000, night))
        shop.report_many(given[:100].assign(reward=1))
    with pytest.warns(UserWarning, match="of 2,000 decisions are left out"):
        gain = shop.gain()
    assert gain.reward_interval[0] < 0 < gain.reward_interval[1] < 0.1
    with refused("create the allocator with holdout"):
        make(name="other").gain()
