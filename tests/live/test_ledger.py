import datetime as dt
import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bwk_gym.live import Allocator
from bwk_gym.live.ledger.books import exact, inexact
from bwk_gym.live.periods import period_around
from tests.helpers import refused
from tests.live.shops import (
    APRIL,
    DAY,
    HOUR,
    PRICES,
    Clock,
    assert_books_match_log,
    create,
    give,
    money,
)


def test_a_decision_reserves_and_its_report_settles_once(database, clock):
    shop = create(database, clock, exploration=1)
    key = give(shop, "10 off")
    assert money(shop) == (0, 10, 90)
    other = Allocator.open(database, clock=clock)
    assert other.decide(key=key) == shop.decide(key=key)
    assert other.report(key, 42, 4)
    assert not shop.report(key, 42, 4)
    with pytest.warns(UserWarning, match="already reported"):
        assert not shop.report(key, 1, 9)
    assert money(shop) == (4, 0, 96)
    shop.report(give(shop, "5 off"), True)
    assert money(shop) == (9, 0, 91)
    assert_books_match_log(shop)


def test_the_fallback_is_certain_once_nothing_fits(make):
    shop = make(budget=23, exploration=1)
    decisions = [shop.decide() for _ in range(30)]
    assert sum(PRICES[each.arm] for each in decisions) == 20
    assert (decisions[-1].arm, decisions[-1].probability) == ("none", 1)


def test_rounding_neither_blocks_the_last_payment_nor_builds_up(make):
    shop = make(arms=["none", "a"], most_cost=0.1, budget=0.3, exploration=1)
    assert [shop.decide().arm for _ in range(30)].count("a") == 3
    assert inexact(sum(exact(0.1) for _ in range(10_000))) == 1000


@pytest.mark.parametrize(
    "most_cost",
    [
        {"euros": {"a": 2, "b": 1}, "seats": {"a": 0, "b": 1}},
        {"a": {"euros": 2, "seats": 0}, "b": [1, 1]},
    ],
)
def test_each_resource_has_its_budget(make, most_cost):
    shop = make(
        arms=["none", "a", "b"],
        budget={"seats": 1, "euros": 90},
        most_cost=most_cost,
        exploration=1,
    )
    assert shop.status().resources == ("seats", "euros")
    key = give(shop, "a")
    with refused("one number, but there are 2 resources"):
        shop.report(key, 1, 2)
    shop.report(key, 1, {"euros": 1.5, "seats": 0})
    assert shop.status().spent.tolist() == [0, 1.5]
    assert shop.log().set_index("key").loc[key, "cost|euros"] == 1.5


def test_a_cost_above_its_bound_is_kept_even_if_warnings_are_errors(make):
    shop = make(exploration=1)
    key = give(shop, "5 off")
    with warnings.catch_warnings(action="error"), refused("above the most_cost", UserWarning):
        shop.report(key, 1, 130)
    assert money(shop) == (130, 0, 0)
    assert {shop.decide().arm for _ in range(10)} == {"none"}


def test_a_budget_can_fall_below_what_is_spent_and_rise_again(make):
    shop = make(exploration=1)
    shop.report(give(shop, "10 off"), 1)
    with pytest.warns(UserWarning, match="below what is already spent"):
        shop.set_budget(4)
    assert money(shop) == (10, 0, 0)
    assert {shop.decide().arm for _ in range(10)} == {"none"}
    shop.set_budget(15)
    give(shop, "5 off")
    assert money(shop) == (10, 5, 0)


@pytest.mark.parametrize(("rule", "reward", "charged"), [("most", 0, 10), ("zero", None, 0)])
def test_expiry_follows_its_rule_until_a_late_report(database, clock, rule, reward, charged):
    rules = {"expired_cost": rule, "expired_reward": reward}
    shop = create(database, clock, exploration=1, expire_after=dt.timedelta(hours=1), **rules)
    key = give(shop, "10 off")
    clock.now += HOUR - 1
    assert money(shop) == (0, 10, 90)
    clock.now += 1
    for _ in range(2):  # Readers see it before any writer has stored it, and after.
        assert money(shop) == (charged, 0, 100 - charged)
        row = shop.log().set_index("key").loc[key]
        assert (row["settled_by"], row["cost"]) == ("expiry", charged)
        assert math.isnan(row["reward"]) if reward is None else row["reward"] == reward
        shop.set_budget(100)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert shop.report(key, 7, 3)
    assert len(caught) == (rule == "zero")
    assert money(shop) == (3, 0, 97)
    assert not shop.report(key, 7, 3)


def test_a_cost_belongs_to_the_period_of_its_decision(make, clock):
    shop = make(period="day", exploration=1, expire_after=3 * DAY)
    key = give(shop, "10 off")
    clock.now += DAY
    assert money(shop) == (0, 0, 100)
    shop.report(key, 1, 10)
    assert money(shop) == (0, 0, 100)
    assert shop.log()["cost"].sum() == 10


def test_a_clock_that_steps_back_renews_nothing(make, clock):
    shop = make(period="day", exploration=1)
    clock.now += DAY + 1
    shop.report(give(shop, "10 off"), 1)
    for step in (-HOUR, HOUR):
        clock.now += step
        shop.report(give(shop, "5 off"), 1)
    assert money(shop) == (20, 0, 80)
    assert shop.log()["decided_at"].is_monotonic_increasing
    clock.now -= 2 * DAY
    with pytest.warns(UserWarning, match="more than a day behind"):
        shop.decide()


def test_a_reader_with_a_wrong_clock_changes_nothing(make, path):
    shop = make(period="day", exploration=1)
    give(shop, "10 off")
    reader = Allocator.open(path, clock=lambda: dt.datetime(2050, 1, 1, tzinfo=dt.UTC))
    assert reader.status().pending == reader.log()["reward"].isna().sum() == 0
    assert money(shop) == (0, 10, 90)


@pytest.mark.parametrize(
    ("zone", "period", "moment", "start", "hours"),
    [
        ("Europe/Paris", "day", "2024-10-27T12:00Z", "2024-10-26T22:00Z", 25),
        ("America/New_York", "week", "2024-03-11T03:59Z", "2024-03-04T05:00Z", 167),
        ("America/Sao_Paulo", "day", "2018-11-04T03:00Z", "2018-11-04T03:00Z", 23),
        ("America/St_Johns", "day", "2006-10-29T03:00Z", "2006-10-29T02:30Z", 25),
        ("Asia/Kolkata", "month", "2024-01-31T18:30Z", "2024-01-31T18:30Z", 29 * 24),
        ("UTC", "month", "2024-12-31T23:59Z", "2024-12-01T00:00Z", 31 * 24),
    ],
)
def test_periods_follow_the_local_calendar(zone, period, moment, start, hours):
    moment, start = (dt.datetime.fromisoformat(text).timestamp() for text in (moment, start))
    assert period_around(moment, period, zone) == (start, start + hours * HOUR)


STEPS = st.tuples(st.sampled_from(["decide", "decide", "report", "wait"]), st.integers(0, 11))


@settings(max_examples=12)
@given(st.lists(STEPS, min_size=25, max_size=50))
def test_the_books_match_the_log_whatever_happens(tmp_path_factory, steps):
    clock, arms = Clock(), {}
    rules = {"budget": 32, "period": "day", "expire_after": 9 * HOUR, "exploration": 0.9}
    shop = create(tmp_path_factory.mktemp("books") / "shop.db", clock, **rules)
    for step, number in steps:
        if step == "decide":
            arm = shop.decide(key=number).arm
            assert arms.setdefault(number, arm) == arm
        elif step == "report" and number in arms:
            shop.report(number, number - 5, PRICES[arms[number]] * (number % 3) / 2)
        elif step == "wait":
            clock.now = max(clock.now + (number - 2) * HOUR, APRIL)
    assert_books_match_log(shop)
    log = shop.log()
    assert np.all(log.groupby(log["decided_at"].dt.date)["cost"].sum() <= 32)
