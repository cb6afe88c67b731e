"""Slips, wrong clocks, restored backups and drifting features."""

import json
import math
import os
import shutil
import time
import warnings

import numpy as np
import pandas as pd
import pytest

from bwk_gym.live import Allocator, Limit, StorageError
from bwk_gym.live.ledger.rewards import RewardSizes, size_class
from tests.helpers import refused
from tests.live.shops import (
    ANN,
    APRIL,
    CUSTOMERS,
    DAY,
    HOUR,
    Clock,
    assert_books_match_log,
    audit,
    create,
    give,
    money,
    visitors,
)

AMPLE = {"budget": 1e6, "requests": 1e4, "exploration": 0.3}


def taught(shop, n=600, night=0):
    """ "5 off" earns 2, and the others 1."""
    given = shop.decide_many(visitors(n, night))
    noise = np.random.default_rng(night).normal(0, 0.1, n)
    shop.report_many(given.assign(reward=1 + (given["arm"] == "5 off") + noise))


def expected(shop, column="reward", features=None):
    return shop.explain(shop.decide(features).key)[column]


@pytest.mark.parametrize("slip", [1e9, -1e9])
def test_an_outlier_is_stored_and_flagged_and_teaches_little(make, slip):
    taught(shop := make(**AMPLE))
    with pytest.warns(UserWarning, match="far outside all that was seen"):
        shop.report(key := give(shop, "10 off"), slip)
    assert expected(shop).tolist() == pytest.approx([1, 2, 1], abs=0.25)
    log = shop.log().set_index("key")
    assert (log.loc[key, "reward"], log.index[log["outlier"]].tolist()) == (slip, [key])
    assert (shop.status().outliers, len(shop.status().warnings)) == (1, 1)
    shop.amend(key, 1)
    assert (shop.status().outliers, shop.status().warnings) == (0, ())


def test_a_slip_among_the_first_rewards_is_outgrown(make):
    shop = make(**AMPLE)
    shop.report(shop.decide().key, 1e9)
    taught(shop)
    assert expected(shop).tolist() == pytest.approx([1, 2, 1], abs=0.1)


@pytest.mark.filterwarnings("ignore:The reward of")
def test_a_jackpot_that_recurs_is_learnt_at_its_full_size(make):
    shop = make(**AMPLE | {"exploration": 1})
    taught(shop, 1200)
    for night in range(1, 7):
        given = shop.decide_many(visitors(150, night))
        rewards = 1.0 + (given["arm"] == "5 off")
        rewards[(given["arm"] == "10 off").idxmax()] = 1000
        shop.report_many(given.assign(reward=rewards))
    mean = shop.log().query("arm == '10 off'")["reward"].mean()
    assert expected(shop)["10 off"] > mean / 2 > 4
    assert shop.status().outliers == 0


def test_hardly_any_of_a_heavy_tail_is_taken_for_outliers():
    rewards = np.random.default_rng(0).pareto(1.5, (200, 2000))
    classes = (pd.Series([*map(size_class, each)]).value_counts().to_dict() for each in rewards)
    assert np.mean([RewardSizes.of(each).n_outliers for each in classes]) < 0.05


def test_an_amendment_reaches_the_books_the_log_and_every_agent(database, clock):
    shop = create(
        database, clock, budget=1500, exploration=1, limits=[Limit(1400, resource="cost")]
    )
    other, key = Allocator.open(database, clock=clock), give(shop, "5 off")
    with pytest.warns(UserWarning, match="above the most_cost"):
        shop.report(key, 7, 1000)
    other.report(other.decide(exclude=["5 off", "10 off"]).key, 1)
    assert shop.amend(key, cost=1)
    assert not shop.amend(key, 7, 1)
    assert shop.amend(key, reward=0.5)
    assert money(other) == (1, 0, 1499)
    assert other.status().limits[0]["accounts"][""]["used"] == 1
    row = other.log().set_index("key").loc[key]
    assert (row["reward"], row["cost"]) == (0.5, 1)
    earlier = [(each["reward"], each["cost"]) for each in json.loads(row["amendments"])]
    assert earlier == [(7, [1000]), (7, [1])]
    assert expected(other, "cost")["5 off"] == pytest.approx(1)
    assert expected(other)["5 off"] < 1
    audit(shop)


@pytest.mark.parametrize("lead", [12 * HOUR, 365 * DAY, -HOUR])
def test_a_worker_whose_clock_disagrees_with_the_database_is_refused(database, lead):
    shop = create(database, time.time, period="day", exploration=1)
    key, before = give(shop, "10 off"), shop.log()
    wrong = Allocator.open(database, clock=lambda: time.time() + lead)
    for call in (wrong.decide, lambda: wrong.report(key, 1), lambda: wrong.set_budget(1)):
        with refused("hours (ahead of|behind) the database's"):
            call()
    pd.testing.assert_frame_equal(shop.log(), before)
    assert Allocator.open(database, clock=lambda: time.time() + 5).report(key, 1)


def test_a_machine_whose_own_clock_is_wrong_is_refused(postgres, monkeypatch):
    shop, true_time = create(postgres, time.time), time.time
    monkeypatch.setattr(time, "time", lambda: true_time() + DAY)
    with refused("24.0 hours ahead"):
        shop.decide()


def test_a_service_that_was_idle_for_a_year_starts(database):
    shop = create(database, Clock(time.time() - 365 * DAY), period="day", exploration=1)
    give(shop, "10 off")
    with warnings.catch_warnings(action="error"):
        later = Allocator.open(database)
        later.report(later.decide().key, 1, 0)
    assert (money(later), later.status().pending) == ((0, 0, 100), 0)


@pytest.mark.parametrize("lead", [12 * HOUR, 365 * DAY])
@pytest.mark.filterwarnings("ignore:The clock is")
def test_what_a_clock_that_ran_ahead_did_is_repaired(database, clock, lead):
    clock.now += 15 * HOUR
    limits = [Limit(9, period="hour", arms=["5 off"])]
    shop = create(
        database, clock, period="day", exploration=1, limits=limits, expire_after=9 * HOUR
    )
    shop.report(give(shop, "10 off"), 1)
    waiting = give(shop, "5 off")
    give(Allocator.open(database, clock=Clock(clock.now + lead)), "5 off")
    assert money(shop) == (0, 5, 95)
    assert shop.repair_clock() >= 2
    assert shop.repair_clock() == 0
    assert (money(shop), shop.status().start.timestamp()) == ((10, 10, 80), APRIL)
    assert shop.status().limits[0]["accounts"][""]["used"] == 2
    assert shop.log()["decided_at"].max().timestamp() == clock.now
    assert shop.report(waiting, 1, 2)
    assert_books_match_log(shop)
    audit(shop)
    clock.now += 9 * HOUR
    assert money(shop) == (0, 0, 100)


def test_a_backup_of_a_running_allocator_is_whole(database, clock, tmp_path):
    shop = create(database, clock, sample=CUSTOMERS, limits=[Limit(1, per="customer")], **AMPLE)
    given = shop.decide_many(visitors(2500), labels="customer")
    shop.report_many(given[:100].assign(reward=1))
    shop.backup(backup := tmp_path / "backup.db")
    copy = Allocator.open(shutil.copy(backup, tmp_path / "copy.db"), clock=clock)
    pd.testing.assert_frame_equal(copy.log(), shop.log())
    assert copy.status().to_dict() == shop.status().to_dict()
    audit(copy)
    with refused("in use"):
        copy.backup(tmp_path / "copy.db")
    with refused("replace=True"):
        Allocator.restore(backup, database, clock=clock)


def test_an_idle_worker_follows_a_restored_backup(database, clock, tmp_path):
    shop = create(database, clock, budget=10, exploration=1)
    shop.report(shop.decide(exclude=["5 off", "10 off"]).key, 1)
    shop.backup(tmp_path / "backup.db")
    shop.set_budget(1000)
    shop.report(give(shop, "10 off"), 1)
    pending = shop.decide()
    other = Allocator.restore(tmp_path / "backup.db", database, replace=True, clock=clock)
    other.set_budget(10)
    for _ in range(60):  # The log is now longer than the one that the idle worker knew.
        other.report(other.decide(exclude=["5 off", "10 off"]).key, 1)
    with refused("No decision has the key"):
        shop.report(pending.key, 1)
    for _ in range(30):
        shop.decide()
    assert money(shop)[:2] == (0, 10)
    assert (shop._replica._learner.counts.sum(), shop._replica._learner.paid.sum()) == (61, 0)


def test_an_idle_worker_follows_an_allocator_that_is_made_again(make, path, clock):
    shop = make(budget=1000, exploration=1)
    shop.report(give(shop, "10 off"), 1)
    for file in path.parent.iterdir():
        file.unlink()
    with refused("deleted or moved", StorageError):
        shop.decide()
    assert not path.exists()
    make(arms=["none", "a"], most_cost=5, budget=10, exploration=1, sample=CUSTOMERS)
    assert [shop.decide(ANN).arm for _ in range(40)].count("a") == 2


def test_a_file_that_is_swapped_under_its_journal_is_not_written_to(make, path, tmp_path):
    shop = make()
    shop.backup(tmp_path / "backup.db")
    shop.decide()
    os.replace(tmp_path / "backup.db", path)  # noqa: PTH105
    with refused("was replaced", StorageError):
        shop.decide()


def test_exist_ok_warns_of_other_features(make):
    make(sample=CUSTOMERS)
    with warnings.catch_warnings(action="error"):
        make(sample=CUSTOMERS[:40], exist_ok=True)
    with pytest.warns(UserWarning, match="keeps its own features"):
        make(sample=CUSTOMERS[["age"]], exist_ok=True)


@pytest.mark.slow
def test_drift_is_shown_and_a_refit_mends_it(database, clock):
    shop = create(database, clock, sample=CUSTOMERS, **AMPLE)
    idle = Allocator.open(database, clock=clock)
    idle.decide(ANN)
    taught(shop, 300)
    assert shop.status().drift == {}
    moved = visitors(3000, 1)
    moved = moved.assign(age=moved["age"] + 100, region=moved["region"] + "-east")
    given = shop.decide_many(moved)
    is_helped = (given["arm"] == "10 off") & (moved["region"] == "north-east")
    shop.report_many(given.assign(reward=1.0 + 3 * is_helped))
    status = shop.status()
    assert status.drift.keys() == {"age", "region"}
    assert "100% have a category that is new" in status.warnings[-1]

    def gap(worker):
        north, south = (
            expected(worker, features={"age": 150, "region": f"{each}-east"})
            for each in ("north", "south")
        )
        return (north - south)["10 off"]

    assert gap(idle) == 0
    before = shop.log()
    shop.refit()
    assert gap(idle) > 2
    pd.testing.assert_frame_equal(shop.log()[: len(before)], before)
    shop.decide_many(moved.assign(key=moved["key"] + "+"))
    assert shop.status().drift == {}


def test_a_refit_may_add_a_feature_and_keeps_what_was_never_stored(make):
    shop = make(sample=CUSTOMERS, forget="region", **AMPLE)
    given = shop.decide_many(people := visitors(900))
    shop.report_many(given.assign(reward=1.0 * (people["region"] == "north")))
    shop.refit()
    assert expected(shop, features=ANN).min() > 0.9
    shop.refit(CUSTOMERS.assign(basket=range(60)), features=["age", "region", "basket"])
    with refused("lacks 'basket'"):
        shop.decide(ANN)
    assert expected(shop, features=ANN | {"basket": 30}).min() > 0.9
    assert math.isnan(shop.log()["basket"][0])
    assert shop.log()["basket"].iloc[-1] == 30
