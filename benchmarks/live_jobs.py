"""A live allocator on whole jobs: a router's month, nightly bursts, a holdout, and a slip."""

import contextlib
import heapq
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.live_speed import customers
from bwk_gym.live import Allocator
from bwk_gym.support.aliases import Array

HOUR, DAY = 3600.0, 86_400.0
APRIL = 1_711_929_600.0  # The 1st, in 2024, which was a Monday.
COUPONS = {"none": 0.0, "5 off": 5.0, "10 off": 10.0}


@contextlib.contextmanager
def simulated(**arguments: Any) -> Iterator[tuple[Allocator, list[float]]]:
    """An allocator, and the one number that is its clock."""
    now = [APRIL]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "live.db")
        with Allocator.create(path, clock=lambda: now[0], **arguments) as allocator:
            yield allocator, now


def router_month(
    rows: pd.DataFrame, budget: float, known: float, seed: int, teams: Any = None, **aims: Any
) -> pd.DataFrame:
    """Each row's true score and cost. A `known` share of the scores is reported an hour later."""
    most_cost = {
        k.removeprefix("cost|"): cost for k, cost in rows.filter(like="cost|").max().items()
    }
    rng, due, results = np.random.default_rng(seed), list[tuple[float, str, float]](), []
    with simulated(
        arms=list(most_cost),
        fallback=None,
        budget=budget * len(rows),
        most_cost=most_cost,
        requests=len(rows),
        period="month",
        sample=rows[["prompt"]],
        text="prompt",
        expired_reward=None,
        seed=seed,
        **aims,
    ) as (router, now):
        moments = APRIL + 30 * DAY * np.sort(rng.random(len(rows)))
        for place, row in enumerate(rows.to_dict("records")):
            while due and due[0][0] <= moments[place]:
                now[0], key, score = heapq.heappop(due)
                router.report(key, score)
            now[0], labels = moments[place], None if teams is None else {"team": teams[place]}
            decision = router.decide({"prompt": row["prompt"]}, labels=labels)
            score, cost = (row.get(f"{part}|{decision.arm}", 0.0) for part in ("score", "cost"))
            if decision.arm is not None:
                router.report(decision.key, cost=cost)
                if rng.random() < known:
                    heapq.heappush(due, (now[0] + HOUR, decision.key, score))
            results.append([score, cost, decision.arm is None])
        frame = pd.DataFrame(results, rows.index, ["score", "cost", "is_refused"])
        frame.attrs["books"] = router.status().spent[0]
    return frame


def chances_of_buying(people: pd.DataFrame) -> Array:
    """(n, 3): coupons work on the young, and the larger one only in the north."""
    is_young, is_north = people["age"].to_numpy() < 45, people["region"].to_numpy() == "N"
    return 0.05 + np.column_stack([0 * is_young, 0.2 * is_young, is_young * (0.2 + 0.5 * is_north)])


def _shop(**arguments: Any) -> Any:
    offers = {"arms": list(COUPONS), "fallback": "none", "most_cost": COUPONS}
    return simulated(**offers | {"sample": customers(1000)} | arguments)


def nights(
    is_batch: bool, seed: int, spread: float = 0.0, shift: float = 0.0, is_silent: bool = False
) -> Array:
    """For each of eight nights: the share of the budget spent, and of the best gain earned.

    A night has about 600 requests in ten minutes. Their number varies by the share `spread`, and
    their start by `shift` hours. If `is_silent`, only purchases are reported.
    """
    rng, results, budget = np.random.default_rng(seed), [], 600.0
    with _shop(budget=budget, requests=600, period="day", seed=seed, expire_after=12 * HOUR) as (
        shop,
        now,
    ):
        for night in range(8):
            n = rng.poisson(600 * (1 + spread * rng.uniform(-1, 1)))
            people, start = (
                customers(n, 100 * seed + night),
                (3 + shift * rng.uniform(-1, 1)) * HOUR,
            )
            keys, now[0] = [f"{night}-{row}" for row in range(n)], APRIL + night * DAY + start
            if is_batch:
                given = shop.decide_many(people.assign(key=keys))["arm"].tolist()
            else:
                given = []
                for key, person in zip(keys, people.to_dict("records"), strict=True):
                    now[0] += 600 / n
                    given.append(shop.decide(person, key).arm)
            chances, arms = chances_of_buying(people), [*map(list(COUPONS).index, given)]
            own = chances[np.arange(n), arms]
            outcomes = pd.DataFrame({"key": keys, "reward": rng.random(n) < own})
            now[0] += 8 * HOUR
            shop.report_many(outcomes[outcomes["reward"]] if is_silent else outcomes)
            spent = sum(COUPONS[str(arm)] for arm in given)
            results.append([spent / budget, (own - 0.05).sum() / _best_gain(chances, budget)])
    return np.array(results)


def _best_gain(chances: Array, budget: float) -> float:
    """The least bound of the linear programme's dual."""
    prices = np.linspace(0, 0.1, 1001)[:, None, None]
    net = (chances - 0.05 - prices * list(COUPONS.values())).max(axis=2).sum(axis=1)
    return float((net + budget * prices.ravel()).min())


def campaign_gain(seed: int, base: float, n_customers: int = 1500) -> tuple[float, float, float]:
    """The true gain over the fallback, and the limits that `gain` gives, after six nights.

    Customers differ tenfold in how often they buy, and each is in about half of the batches.
    """
    rng, people = np.random.default_rng(seed), customers(n_customers, seed)
    keenness = np.exp(rng.normal(0, 0.8, n_customers))
    chances = (chances_of_buying(people) * keenness[:, None] * base / 0.05).clip(max=1)
    people["customer"], gains = range(n_customers), []
    with _shop(
        budget=600,
        requests=n_customers // 2,
        period="day",
        holdout=0.1,
        holdout_by="customer",
        seed=seed,
    ) as (shop, now):
        for night in range(6):
            now[0], batch = APRIL + night * DAY, people.sample(frac=0.5, random_state=rng)
            batch = batch.assign(key=[f"{night}-{each}" for each in batch["customer"]])
            given = shop.decide_many(batch, labels="customer")
            own = chances[batch.index, [*map(list(COUPONS).index, given["arm"])]]
            gains.append((own - chances[batch.index, 0]).sum())
            shop.report_many(given.assign(reward=rng.random(len(batch)) < own))
        n_treated, (low, high) = (~shop.log()["held_out"]).sum(), shop.gain().reward_interval
    return float(sum(gains) / n_treated), low, high


def after_a_slip(slip: float | None, is_amended: bool, tail: float, seed: int) -> float:
    """The share of the best gain over 3,000 requests, after a reward of `slip` among 2,000.

    A purchase brings a lognormal amount, whose logarithm has the standard deviation `tail`.
    """
    n, rng, people = 5000, np.random.default_rng(seed), customers(5000, seed)
    chances, gains, spent = chances_of_buying(people), np.zeros(n), np.zeros(n)
    amounts = np.exp(rng.normal(-(tail**2) / 2, tail, n))
    with (
        _shop(budget=n, requests=n, seed=seed) as (shop, _),
        warnings.catch_warnings(action="ignore"),
    ):
        for place, person in enumerate(people.to_dict("records")):
            arm = str(shop.decide(person, place).arm)
            chance = chances[place, list(COUPONS).index(arm)]
            reward = amounts[place] * (rng.random() < chance)
            shop.report(place, slip if slip and place == 1000 else reward)
            if is_amended and place == 1999:
                shop.amend(1000, 0.0)
            gains[place], spent[place] = chance - 0.05, COUPONS[arm]
    return float(gains[2000:].sum() / _best_gain(chances[2000:], n - spent[:2000].sum()))
