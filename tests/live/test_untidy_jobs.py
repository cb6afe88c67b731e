"""What real jobs do: late launches, odd nights, reused keys, half-reported outcomes and typos."""

import numpy as np
import pandas as pd
import pytest

from bwk_gym.live import Allocator, Limit
from bwk_gym.live.traffic import STEPS, Traffic
from tests.helpers import refused
from tests.live.shops import ANN, APRIL, CUSTOMERS, DAY, HOUR, PRICES, create, give, money, visitors


def nightly_spending(shop, clock, sizes):
    spent = []
    for night, size in sizes.items():
        clock.now = APRIL + night * DAY + 2 * HOUR
        given = shop.decide_many(visitors(size, night))
        shop.report_many(given.assign(reward=given["arm"] != "none"))
        spent.append(given["arm"].map(PRICES).sum())
    return spent


@pytest.mark.slow
def test_the_wait_for_the_launch_is_not_taken_for_low_traffic(make, clock):
    shop = make(period="month", budget=3000, requests=6000)
    spent = nightly_spending(shop, clock, dict.fromkeys(range(15, 30), 200))
    assert spent[1:] == pytest.approx([200] * 14, rel=0.2)


@pytest.mark.parametrize("opening_hours", [[0, 0, 12, 0], [12, 12, 12, 12]])
def test_a_quiet_morning_is_not_taken_for_a_quiet_day(make, clock, opening_hours):
    shop = make(period="day", requests=96)
    for day, opening in enumerate(opening_hours):
        # After an outage, only half of the morning that it took is expected again.
        error = 0.5 if day and opening_hours[day - 1] > opening else 0.3
        for quarter in range(4 * opening, 96):
            clock.now = APRIL + day * DAY + quarter * HOUR / 4
            if quarter in (48, 52, 72):
                assert shop.status().requests_left == pytest.approx(96 - quarter, rel=error)
            shop.decide()


@pytest.mark.parametrize("hours_late", [0.1, 5])
def test_a_late_first_batch_is_not_taken_for_a_missed_one(hours_late):
    nights = (np.arange(7) + 2 / 24) / 7
    times = np.quantile(nights.repeat(100), np.linspace(0, 1, STEPS + 1)).tolist()
    traffic = Traffic(700, times, error=0.0).begun_at(nights[0] + hours_late / 168)
    for night, moment in enumerate(nights + hours_late / 168):
        left = traffic.to_come(moment, 100 * night, batch=100, largest=100)
        assert left == pytest.approx(600 - 100 * night, abs=15)


@pytest.mark.slow
def test_one_large_night_leaves_money_for_the_last(make, clock):
    shop = make(period="month", budget=6400, requests=3000)
    spent = nightly_spending(shop, clock, dict.fromkeys(range(30), 100) | {6: 300})
    assert spent[-5:] == pytest.approx([200] * 5, rel=0.3)


@pytest.mark.slow
def test_the_night_after_a_busy_one_spends_its_budget(make, clock):
    shop = make(period="day", budget=200, requests=100)
    for night, size in enumerate([100, 100, 300, 100]):
        for place in range(size):
            clock.now = APRIL + night * DAY + HOUR + place
            decision = shop.decide()
            shop.report(decision.key, decision.arm != "none")
    assert money(shop)[0] >= 190


@pytest.mark.parametrize("renewals", [1, 2])
def test_a_repaired_clock_leaves_the_forecast_as_it_was(make, clock, renewals):
    shop = make(period="month", requests=360)
    for _ in range(60):
        clock.now += 2 * HOUR
        shop.report(shop.decide().key, 0)
    before, now = shop.status().requests_left, clock.now
    for _ in range(renewals):
        clock.now += 40 * DAY
        shop.decide()
    clock.now = now
    shop.repair_clock()
    assert shop.status().requests_left == pytest.approx(before, rel=0.05)


def test_the_first_nights_buyers_do_not_make_every_arm_look_sure(make, clock):
    shop = make(period="day", budget=1e5, exploration=1, expire_after=36 * HOUR)
    rng = np.random.default_rng(0)
    for night in range(3):
        clock.now = APRIL + night * DAY
        given = shop.decide_many(visitors(1000, night))
        assert shop.explain(given["key"][0])["reward"].max() < 0.6
        shop.report_many(given[rng.random(1000) < 0.2].assign(reward=1))
    assert shop.explain(given["key"][0])["reward"].tolist() == pytest.approx([0.2] * 3, abs=0.07)


def test_a_binding_limit_leaves_room_to_explore(make):
    limit = Limit(500, resource="cost", per="region")
    shop = make(budget=1e4, requests=3000, exploration=0.05, limits=[limit])
    given = shop.decide_many(visitors(3000), labels="region")
    assert given["arm"].map(PRICES).sum() > 800
    assert (given["probability"] == 1).mean() < 0.15


def test_the_status_lists_the_fullest_of_many_accounts(database, clock):
    limit = Limit(20, per="customer", exceptions={"vip": 1000, "wary": 1})
    arguments = {"arms": ["mail"], "fallback": None, "most_cost": 1, "budget": 1000}
    counts = dict.fromkeys(map(str, range(105)), 2) | {"wary": 1, "vip": 12, "zoe": 10, "yan": 9}
    with create(database, clock, **arguments, limits=[limit]) as shop:
        for customer, count in counts.items():
            for _ in range(count):
                shop.decide(labels={"customer": customer})
        (found,) = shop.status().limits
    assert list(found["accounts"])[:3] == ["wary", "zoe", "yan"]
    assert (len(found["accounts"]), found["has_more"]) == (100, True)
    assert "vip" not in found["accounts"]


def test_a_reused_key_is_not_taken_for_a_repeat(make):
    shop, people = make(sample=CUSTOMERS, exploration=1, budget=1e4), visitors(60)
    first = shop.decide_many(people, labels="customer")
    assert shop.decide_many(people[::-1], labels="customer").sort_index().equals(first)
    with refused("'0-0' was used before with other labels"):
        shop.decide_many(people.assign(customer=people["customer"] + 1), labels="customer")
    with pytest.warns(UserWarning, match="had other features: 60"):
        shop.decide_many(people.assign(age=99 - people["age"]))
    with pytest.warns(UserWarning, match=f"now excluded: {(first['arm'] == '5 off').sum()},"):
        shop.decide_many(people, exclude=pd.DataFrame({"5 off": [True] * 60}))
    with pytest.warns(UserWarning, match="used before with other labels"):
        assert shop.decide(ANN, "0-0", labels={"customer": 7}).arm == first["arm"][0]
    assert shop.status().decisions == 60


def test_a_gain_doubts_a_holdout_that_nobody_reported(make, clock):
    shop = make(holdout=0.2, budget=1e5, exploration=1)
    given = shop.decide_many(visitors(500))
    shop.report_many(given.assign(reward=given.index % 2).query("arm != 'none'"))
    clock.now += 2 * DAY
    with pytest.warns(UserWarning, match="No held-out request has a reported reward"):
        shop.gain()


def test_a_gain_is_refused_where_only_successes_are_known(make, clock):
    shop = make(holdout=0.2, expired_reward=None)
    shop.report_many(shop.decide_many(visitors(500))[::5].assign(reward=1))
    clock.now += 2 * DAY
    with refused("all the others are 1; report the failures"):
        shop.gain()


def test_no_archive_or_other_database_is_overwritten(make, path, clock, tmp_path):
    shop, archive, backup = make(), tmp_path / "old.parquet", tmp_path / "backup.db"
    shop.report(shop.decide().key, 1)
    shop.archive(archive, APRIL + 1)
    create(tmp_path / "other.db", clock).close()
    for _ in range(2):
        shop.backup(backup)
        shop.export_log(tmp_path / "log.parquet")
    for file in (archive, tmp_path / "other.db"):
        content = file.read_bytes()
        with refused("exists, and is no earlier export"):
            shop.export_log(file)
        with refused("exists, and is no backup of this allocator"):
            shop.backup(file)
        assert file.read_bytes() == content
    with refused("no backup of this allocator"):
        create(path, clock, name="second").backup(backup)
    assert Allocator.open(backup, clock=clock).status().decisions == 1


def test_a_slip_in_a_limit_stops_no_request(make):
    shop = make(limits=[Limit(4, per="team", exceptions={"search": 6})])
    shop.decide(labels={"team": "search"})
    with refused("No request has had the label 'teams'.*'team'"):
        shop.set_limit(Limit(5, per="teams"))
    with refused("Unknown label 'taem'"):
        shop.status({"taem": "search"})
    for exceptions, amount in ((None, 6), ({}, 5)):
        shop.set_limit(Limit(5, per="team", exceptions=exceptions))
        assert shop.status({"team": "search"}).limits[0]["accounts"]["search"]["amount"] == amount


def test_the_status_tells_of_a_passed_budget_and_of_a_clock_that_stands_still(make, clock):
    shop = make(exploration=1)
    with pytest.warns(UserWarning, match="above the most_cost"):
        shop.report(key := give(shop, "5 off"), 1, 1000)
    assert "The budget of 'cost' is passed by 900;" in shop.status().warnings[0]
    shop.amend(key, cost=1)
    assert not shop.status().warnings
    clock.now -= 12 * HOUR
    assert "12.0 hours behind" in shop.status().warnings[0]


@pytest.mark.parametrize(
    ("span", "message"),
    [((20240401,), "seconds since 1970"), (("2024-04-03", "2024-04-01"), "swap them")],
)
def test_a_mistaken_span_of_the_log_is_refused(make, span, message):
    with refused(message):
        make().log(*span)


@pytest.mark.slow
def test_a_burst_does_not_wait_for_outcomes_that_come_after_it(make, clock):
    """The first night's few coupons have all failed, and the fallback has sold."""
    shop = make(period="day", budget=600, requests=600)
    for night in range(2):
        clock.now, keys = APRIL + night * DAY + HOUR, [f"{night}-{row}" for row in range(600)]
        arms = []
        for key in keys:
            clock.now += 1
            arms.append(shop.decide(key=key).arm)
        sold = [arm == "none" and row % 20 == 0 for row, arm in enumerate(arms)]
        shop.report_many(pd.DataFrame({"key": keys, "reward": sold}))
    assert money(shop)[0] >= 0.9 * 600
