import heapq
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bwk_gym
from benchmarks import live_speed
from benchmarks.docs import put_table, real_data
from benchmarks.pages.tables import BUDGETS, dollars, routing
from benchmarks.study import interval
from bwk_gym.live import Allocator

SEEDS = range(3)
_HOUR, _DAY = 3600.0, 86_400.0
_APRIL = 1_711_929_600.0  # The 1st, in 2024, which was a Monday.


def publish() -> None:
    routing_scores()
    coupons()
    speed()
    opening()


def routed(table: pd.DataFrame, budget: float, orders: list[Any], seed: int) -> list[float]:
    """The mean score and the share of the budget used, on a day for each list of rows."""
    costs, now, results = table.filter(like="cost|").max(), [_APRIL], []
    most_cost = {name.removeprefix("cost|"): cost for name, cost in costs.items()}
    with tempfile.TemporaryDirectory() as folder:
        router = Allocator.create(
            Path(folder, "router.db"),
            arms=[*most_cost, "none"],
            fallback="none",
            budget=0,
            most_cost=most_cost,
            requests=len(orders[0]),
            period="day",
            sample=table[["prompt"]],
            text="prompt",
            seed=seed,
            clock=lambda: now[0],
        )
        for day, order in enumerate(orders):
            now[0], score = _APRIL + day * _DAY, 0.0
            router.set_budget(budget * len(order))
            for place, row in enumerate(table.iloc[order].to_dict("records")):
                now[0] = _APRIL + (day + place / len(order)) * _DAY
                decision = router.decide({"prompt": row["prompt"]})
                reward, cost = (row.get(f"{part}|{decision.arm}", 0) for part in ("score", "cost"))
                router.report(decision.key, reward, cost)
                score += reward
            results += [score / len(order), router.status().spent[0] / budget / len(order)]
        router.close()
    return results


def routing_scores() -> None:
    table, rows = pd.read_csv(real_data("routing/three-models.csv.gz")), []
    for budget in BUDGETS:
        envs, runs = [routing(split, budget).unwrapped for split in ("val", "test")], []
        for seed in SEEDS:
            agent = bwk_gym.make_agent("pacer", envs[0], seed)
            scores = [bwk_gym.rollout(e, agent, seed).reward / e.problem.horizon for e in envs]
            runs.append(scores + routed(table, budget, [env._order for env in envs], seed))
        simulated_val, simulated, live_val, _, live, used = np.transpose(runs)
        gaps = interval(live - simulated), interval(live_val - simulated_val)
        means = f"{simulated.mean():.4f}", f"{live.mean():.4f}"
        rows.append([dollars(budget), *means, *gaps, f"{used.max():.1%}"])
    columns = ["Dollars a request", "Simulated", "Live", "Difference", "The same, on `val`"]
    put_table("live-routing", pd.DataFrame(rows, columns=[*columns, "Most of the budget used"]))


def coupon_run(period: str | None, days: int, guess: float, is_silent: bool, seed: int) -> Any:
    """The shares of the budget that are spent by half time and in the end, and most committed."""
    n, budget, rng, now = 10_000, 2500.0, np.random.default_rng(seed), [_APRIL]
    times = _APRIL + np.sort(rng.random(n)) * days * _DAY
    due: list[tuple[float, str, float, float]] = []
    with tempfile.TemporaryDirectory() as folder:
        shop = live_speed.shop(
            Path(folder, "shop.db"),
            budget=budget,
            requests=round(guess * n),
            period=period,
            expired_cost="zero" if is_silent else "most",
            seed=seed,
            clock=lambda: now[0],
        )
        committed = 0.0

        def report_until(moment: float) -> None:
            while due and due[0][0] <= moment:
                now[0], key, reward, cost = heapq.heappop(due)
                shop.report(key, reward, cost)

        for place, request in enumerate(live_speed.customers(n, seed).to_dict("records")):
            report_until(moment := times[place])
            now[0] = moment
            decision = shop.decide(request)
            price = {"none": 0.0, "5 off": 5.0, "10 off": 10.0}[str(decision.arm)]
            is_used = rng.random() < (0.1 if price else 0.02)
            if is_used or not is_silent:
                paid = is_used * (30 + 2 * price), is_used * price
                heapq.heappush(due, (moment + rng.uniform(2, 10) * _HOUR, decision.key, *paid))
            if place % 10 == 0:
                status = shop.status()
                committed = max(committed, status.spent[0] + status.reserved[0])
        report_until(np.inf)
        costs = shop.log()["cost"]
        shop.close()
    return np.array([costs[: n // 2].sum(), costs.sum(), committed]) / budget


COUPONS = {
    "A month": ("month", 30, 1, False),
    "A month; unused coupons are never reported, and expire after a day": ("month", 30, 1, True),
    "A month, with five times the traffic that was guessed": ("month", 30, 0.2, False),
    "A month, with a fifth of the traffic that was guessed": ("month", 30, 5, False),
    "A campaign of 30 days": (None, 30, 1, False),
    "A week": ("week", 7, 1, False),
    "A day": ("day", 1, 1, False),
}


def coupons() -> None:
    rows = []
    for name, case in COUPONS.items():
        half, spent, committed = np.transpose([coupon_run(*case, seed) for seed in SEEDS[:2]])
        shares = half.mean(), spent.mean(), spent.min(), committed.max()
        rows.append([name, *(f"{share:.1%}" for share in shares)])
    columns = [
        "Budget for",
        "Spent by half time",
        "In the end",
        "In the worse run",
        "Most committed",
    ]
    put_table("live-coupons", pd.DataFrame(rows, columns=columns))


def speed() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder, live_speed.scratch_postgres() as postgres:
        for name, url in (("SQLite", f"sqlite:///{folder}/shop.db"), ("PostgreSQL", postgres)):
            own, *bare = live_speed.against_inserts(url)
            rows.append([name, f"{own:,.0f} µs", *(f"{t:,.0f} µs ({own / t:.1f} ×)" for t in bare)])
    columns = ["Database", "A decision and its report", "Two inserts by SQLAlchemy Core"]
    put_table("live-speed", pd.DataFrame(rows, columns=[*columns, "Two inserts by the driver"]))


def opening() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            [f"{decisions:,}", f"{took:.0f} ms", f"{before:.0f} MB", f"{after:.0f} MB"]
            for decisions, took, before, after in live_speed.opening(Path(folder))
        ]
    columns = ["Decisions so far", "Opening, and one decision", "Memory", "After 10,000 more"]
    put_table("live-opening", pd.DataFrame(rows, columns=columns))
