"""A long life: parts of the log, Parquet, archives, and features that are not kept."""

import datetime as dt

import pandas as pd
import pytest

from bwk_gym import offline
from bwk_gym.live import Allocator, Limit
from bwk_gym.live.policy import teaching
from tests.helpers import refused
from tests.live.shops import ANN, APRIL, CUSTOMERS, DAY, HOUR, audit, create, visitors

SECRETS = CUSTOMERS.assign(prompt=["my secret recipe", "my secret diary", "a plain note"] * 20)


def run_nights(shop, clock, n_nights, size):
    for night in range(n_nights):
        clock.now = APRIL + night * DAY + HOUR
        given = shop.decide_many(visitors(size, night), labels="customer")
        shop.report_many(given[1:].assign(reward=given["arm"] == "5 off"))


@pytest.fixture
def shop(database, clock):
    rules = {"period": "day", "budget": 1e5, "exploration": 0.5, "timezone": "Europe/Paris"}
    limits = [Limit(1, per="customer")]
    return create(database, clock, sample=CUSTOMERS, limits=limits, expire_after=9 * DAY, **rules)


@pytest.mark.slow
def test_a_part_of_the_log_is_that_part_of_the_whole(shop, clock, tmp_path):
    run_nights(shop, clock, 4, 1300)
    whole, file = shop.log(), tmp_path / "log.parquet"
    for since, until, rows in [
        ("2024-04-03", None, slice(2600, None)),
        (dt.date(2024, 4, 2), APRIL + 2 * DAY + HOUR, slice(1300, 2600)),
        ("2024-04-04T03:00", pd.Timestamp("2024-04-04T01:01Z"), slice(3900, None)),
        ("2024-04-04T03:01", None, slice(0)),
    ]:
        part = whole[rows].reset_index(drop=True)
        pd.testing.assert_frame_equal(shop.log(since, until), part)
        assert shop.export_log(file, since, until) == len(part)
        pd.testing.assert_frame_equal(pd.read_parquet(file)[list(part)], part)
    shop.export_log(file)
    assert len(offline.read_log(file)) == 4 * 1299
    with refused("since must be a datetime"):
        shop.log("04/02/2024")


@pytest.mark.slow
def test_an_archive_takes_rows_away_and_leaves_the_books_and_the_agent(
    shop, database, clock, tmp_path, monkeypatch
):
    monkeypatch.setattr(teaching, "MOST_RELEARNT", 900)
    behind = Allocator.open(database, clock=clock)
    behind.report(behind.decide(ANN, labels={"customer": "x"}).key, 0)
    run_nights(shop, clock, 3, 700)
    whole, status = shop.log(), shop.status()
    with refused("Only earlier periods"):
        shop.archive(file := tmp_path / "old.parquet", clock.now)
    assert shop.archive(file, status.start) == 1 + 2 * 699
    with refused("may be an earlier archive"):
        shop.archive(file, status.start)
    both = pd.concat([pd.read_parquet(file)[list(whole)], shop.log()])
    pd.testing.assert_frame_equal(
        *(each.sort_values("key", ignore_index=True) for each in (both, whole))
    )
    assert shop.status().to_dict() == status.to_dict()
    assert shop.report("0-0", 1)  # It was pending, and so stayed.
    audit(shop)
    stored = shop._store.rows(shop._store.call(), "outcomes", after=0, rows=9000)
    assert len(shop.log()) < len(stored) < 1200 < len(whole)
    for worker in (behind, Allocator.open(database, clock=clock)):
        worker.decide(ANN, labels={"customer": "y"})
        assert worker._replica._learner.lessons == 2 + 3 * 699
    shop.add_arm("gift", 1)
    key = shop.decide(ANN, labels={"customer": "z"}).key
    assert shop._replica._learner.counts[:3].ravel().tolist() == [225] * 3
    assert shop.explain(key)["reward"][:3].tolist() == pytest.approx([0, 1, 0], abs=0.05)


def stored_bytes(path):
    return b"".join(file.read_bytes() for file in path.parent.glob("shop.db*"))


def test_features_that_are_forgotten_never_reach_the_database(make, path):
    shop = make(sample=SECRETS, text="prompt", forget="prompt")
    shop.decide(ANN | {"prompt": "xylophone"})
    shop.decide_many(SECRETS.assign(key=range(60), prompt="xylophone"))
    assert b"xylophone" not in stored_bytes(path)
    assert "prompt" not in shop.log()
    assert shop.log().attrs["text"] == []
    with refused("Did you mean 'prompt'"):
        make(sample=SECRETS, text="prompt", forget="promt", name="other")


def test_features_are_erased_and_the_agent_keeps_what_they_taught(database, path, clock):
    shop = create(database, clock, sample=SECRETS, text="prompt", budget=1e4, exploration=1)
    people = pd.concat([SECRETS] * 5, ignore_index=True).assign(key=range(300))
    people["prompt"] += " xylophone"
    given = shop.decide_many(people)
    shop.report_many(given.assign(reward=people["prompt"].str.contains("diary")))
    assert shop.erase(keys=7) == 1
    assert shop.erase("prompt", until=APRIL) == 0
    assert shop.erase("prompt") == 299
    log = shop.log().set_index("key")
    assert (log["prompt"].count(), log.index[log["age"].isna()].tolist()) == (0, ["7"])
    assert b"xylophone" not in stored_bytes(path)
    shop.add_arm("gift", 1)
    key = shop.decide(ANN | {"prompt": "my secret diary xylophone"}).key
    assert shop.explain(key)["reward"][:3].min() > 0.8
