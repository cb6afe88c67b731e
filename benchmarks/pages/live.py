import heapq
import itertools
import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bwk_gym
from benchmarks import live_jobs, live_scale, live_speed
from benchmarks.docs import put_table, real_data
from benchmarks.live_jobs import APRIL, COUPONS, DAY, HOUR
from benchmarks.pages.tables import BUDGETS, dollars, routing
from benchmarks.study import interval
from bwk_gym.live import Allocator

SEEDS = range(3)


def publish() -> None:
    routing_scores()
    router()
    coupons()
    bursts()
    holdouts()
    slips()
    speed()
    workers()
    batches()
    long_logs()


def routed(table: pd.DataFrame, budget: float, orders: list[Any], seed: int) -> list[float]:
    """The mean score and the share of the budget used, on a day for each list of rows."""
    costs, now, results = table.filter(like="cost|").max(), [APRIL], []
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
            now[0], score = APRIL + day * DAY, 0.0
            router.set_budget(budget * len(order))
            for place, row in enumerate(table.iloc[order].to_dict("records")):
                now[0] = APRIL + (day + place / len(order)) * DAY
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
    n, budget, rng, now = 10_000, 2500.0, np.random.default_rng(seed), [APRIL]
    times = APRIL + np.sort(rng.random(n)) * days * DAY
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
            price = COUPONS[str(decision.arm)]
            is_used = rng.random() < (0.1 if price else 0.02)
            if is_used or not is_silent:
                paid = is_used * (30 + 2 * price), is_used * price
                heapq.heappush(due, (moment + rng.uniform(2, 10) * HOUR, decision.key, *paid))
            if place % 10 == 0:
                status = shop.status()
                committed = max(committed, status.spent[0] + status.reserved[0])
        report_until(np.inf)
        costs = shop.log()["cost"]
        shop.close()
    return np.array([costs[: n // 2].sum(), costs.sum(), committed]) / budget


SHOPS = {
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
    for name, case in SHOPS.items():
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


def workers() -> None:
    with live_speed.scratch_postgres() as url:
        runs = {n: live_scale.through_a_proxy(url, n) for n in (1, 8)}
    rows = [
        [n, f"{rate:.0f} ({rate / runs[1][0]:.1f} ×)", f"{trips:.2f}"]
        for n, (rate, trips) in runs.items()
    ]
    columns = ["Workers", "Decisions a second, with their reports", "Round trips for each"]
    put_table("live-workers", pd.DataFrame(rows, columns=columns))


def batches() -> None:
    rows = []
    for name, n, has_limit in itertools.product(("SQLite", "PostgreSQL"), (10**5, 10**6), (0, 1)):
        with tempfile.TemporaryDirectory() as folder, live_speed.scratch_postgres() as postgres:
            url = f"{folder}/shop.db" if name == "SQLite" else postgres
            took = live_scale.in_a_new_process(live_scale.batch, url, n, bool(has_limit))
        many = f"{took['decide_many']:.0f} ({took['decide_many'] / took['decide']:.3f} ×)"
        rest = (f"{took[each]:,.0f}" for each in ("megabytes", "decide afterwards", "report_many"))
        rows.append(
            [name, f"{n:,}", "Yes" if has_limit else "No", f"{took['decide']:,.0f}", many, *rest]
        )
    columns = ["Database", "Rows", "Limit", "`decide`", "`decide_many`", "Its MB"]
    put_table(
        "live-batches", pd.DataFrame(rows, columns=[*columns, "`decide` after", "`report_many`"])
    )


def long_logs() -> None:
    figures = {}
    for n in (10_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            live_scale.fill(path := Path(folder, "shop.db"), n)
            took, before, after = live_scale.in_a_new_process(live_scale.opening, str(path))
            late = live_scale.in_a_new_process(live_scale.long_log, str(path))
        figures[f"{n:,} decisions"] = {
            "Opening, and one decision": f"{took:.0f} ms",
            "Memory, and after 10,000 more": f"{before:.0f} and {after:.0f} MB",
            "Once all are overdue: a decision": f"{1e3 * late['decide']:.1f} ms",
            "`status()`, and again": f"{late['status']:.3f} and {late['status again']:.3f} s",
            "`export_log`": f"{late['export']:.1f} s, and {late['export MB']:.0f} MB more",
        }
    put_table("live-opening", pd.DataFrame(figures).reset_index(names=""))


def router() -> None:
    table, rows = pd.read_csv(real_data("routing/three-models.csv.gz")).query("split == 'test'"), []
    floor = {"targets": [bwk_gym.Target("reward", at_least=0.88)], "minimise": "cost"}
    cases: dict[str, tuple[float, dict[str, Any]]] = {
        "Every request": (1.0, {}),
        "A tenth": (0.1, {}),
        "A tenth, with `thompson-lp`": (0.1, {"agent": "thompson-lp"}),
        "A tenth, with `dual-descent`": (0.1, {"agent": "dual-descent"}),
        "A tenth, to score 0.88 for the least": (0.1, floor),
    }
    for name, (known, aims) in cases.items():
        months = [
            live_jobs.router_month(
                table.sample(frac=1, random_state=seed), 0.00066, known, seed, **aims
            )
            for seed in range(10)
        ]
        scores, costs, refused = np.transpose([month.mean() for month in months])
        error = max(abs(month.attrs["books"] - math.fsum(month["cost"])) for month in months)
        shares = f"{costs.mean() / 0.00066:.0%}", f"{refused.max():.1%}"
        rows.append([name, interval(scores), f"{scores.min():.3f}", *shares, f"${error:g}"])
    columns = ["Score known for", "Mean score", "In the worst run", "Budget used", "Most refused"]
    put_table("live-router", pd.DataFrame(rows, columns=[*columns, "Largest error in the books"]))


def bursts() -> None:
    rows = []
    cases: dict[str, dict[str, Any]] = {
        "`decide`, reported at once": {"is_batch": False, "is_prompt": True},
        "The same, ± 20% and ± 1 hour": {"is_batch": False, "is_prompt": True, "is_uneven": True},
        "`decide`, reported 8 hours later": {"is_batch": False},
        "`decide_many`, reported 8 hours later": {"is_batch": True},
        "The same, ± 20% and ± 1 hour, purchases only": {
            "is_batch": True,
            "is_uneven": True,
            "is_silent": True,
        },
    }
    for name, case in cases.items():
        spent, gained = np.transpose([live_jobs.nights(seed, **case) for seed in range(6)])
        shares = (
            spent[0].mean(),
            spent[1].mean(),
            spent[2:].mean(),
            spent[1:].min(),
            gained[4:].mean(),
        )
        rows.append([name, *(f"{share:.0%}" for share in shares)])
    columns = ["Nights", "Spent in the first", "The second", "Later", "Least, after the first"]
    put_table("live-bursts", pd.DataFrame(rows, columns=[*columns, "Of the best gain, at the end"]))


def holdouts() -> None:
    rows = []
    for base in (0.05, 0.005):
        truth, low, high = np.transpose(
            [live_jobs.campaign_gain(seed, base) for seed in range(200)]
        )
        figures = f"{truth.mean():.4f}", f"{(high - low).mean():.4f}"
        rows.append([f"{base:.1%}", *figures, f"{((low <= truth) & (truth <= high)).mean():.1%}"])
    columns = ["A typical customer buys", "True gain", "The interval's width", "It holds the truth"]
    put_table("live-holdout", pd.DataFrame(rows, columns=columns))


def slips() -> None:
    cases = {
        "No slip": (None, False, 0.5),
        "One reward of 10⁹": (1e9, False, 0.5),
        "The same, amended": (1e9, True, 0.5),
        "No slip, and a heavy tail": (None, False, 1.5),
    }
    rows = [
        [name, interval([live_jobs.after_a_slip(*case, seed) for seed in range(5)])]
        for name, case in cases.items()
    ]
    put_table("live-slips", pd.DataFrame(rows, columns=["Rewards", "Share of the best gain"]))
