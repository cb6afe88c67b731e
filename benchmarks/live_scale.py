"""A live allocator with many workers, large batches, many labels and a long log."""

import json
import multiprocessing
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.live_jobs import APRIL, DAY
from benchmarks.live_speed import customers, resident_megabytes, server, shop
from benchmarks.proxy import delaying_proxy
from bwk_gym.live import Allocator, Limit

_SECONDS = 10.0
_MAILING = [Limit(2, arms=["5 off", "10 off"], per="customer", period="week")]


def through_a_proxy(url: str, n_workers: int) -> tuple[float, float]:
    """Decisions a second, each with its report, and the round trips of each, at 10 ms a trip."""
    name, context = f"{n_workers} workers", multiprocessing.get_context("fork")
    shop(url, budget=1e4, requests=50_000, period="month", name=name).close()
    gate, counts = context.Barrier(n_workers + 1), context.SimpleQueue()
    with delaying_proxy(url) as proxy:

        def work() -> None:
            serve, count = server(Allocator.open(proxy.url, name=name)), 0
            for _ in range(20):
                serve()
            gate.wait()
            gate.wait()
            end = time.monotonic() + _SECONDS
            while time.monotonic() < end:
                serve()
                count += 1
            counts.put(count)

        workers = [context.Process(target=work, daemon=True) for _ in range(n_workers)]
        for worker in workers:
            worker.start()
        gate.wait(600)
        before = proxy.round_trips()
        gate.wait(600)
        for worker in workers:
            worker.join()
        total = sum(counts.get() for worker in workers if worker.exitcode == 0)
        return total / _SECONDS, (proxy.round_trips() - before) / total


def _night(n: int, night: int) -> pd.DataFrame:
    people = customers(n, night).assign(customer=range(n))
    return people.assign(key=f"{night}-" + people["customer"].astype(str))


def _peak_megabytes() -> float:
    """Of this program alone: `getrusage` would count its parent's."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def _seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _one_by_one(allocator: Allocator, people: pd.DataFrame, labels: list[str]) -> float:
    """The median µs of `decide`, where each decision is reported."""
    times = []
    for row in people.to_dict("records"):
        features, own = {k: row[k] for k in ("age", "region")}, {k: row[k] for k in labels}
        started = time.perf_counter()
        allocator.decide(features, row["key"], labels=own)
        times.append(time.perf_counter() - started)
        allocator.report(row["key"], row["age"] < 30)
    return 1e6 * float(np.median(times))


def batch(url: str, n: int, has_limit: bool) -> dict[str, float]:
    """µs for a row of each call, and the MB that `decide_many` adds. It needs a new process."""
    labels, rng = ["customer"] * has_limit, np.random.default_rng(0)
    rules = {"budget": 2 * n, "requests": 2 * n, "limits": _MAILING * has_limit}
    allocator = shop(url, name=f"{n} {has_limit}", **rules)
    figures = {"decide": _one_by_one(allocator, _night(1500, 0), labels)}
    allocator.decide_many(_night(100, 1), labels=labels)  # This compiles the code.
    people, before, given = _night(n, 2), resident_megabytes(), list[Any]()
    took = _seconds(lambda: given.append(allocator.decide_many(people, labels=labels)))
    figures |= {"decide_many": 1e6 * took / n, "megabytes": _peak_megabytes() - before}
    figures["decide afterwards"] = _one_by_one(allocator, _night(1500, 3), labels)
    outcomes = given[0].assign(reward=rng.random(n) < 0.1)
    return figures | {"report_many": 1e6 * _seconds(lambda: allocator.report_many(outcomes)) / n}


def fill(path: Path, n: int) -> None:
    """With `n` decisions that are never reported, and 500 outcomes after the last snapshot."""
    with shop(path, budget=2 * n, requests=2 * n, clock=lambda: APRIL) as allocator:
        for night in range(0, n, 100_000):
            allocator.decide_many(_night(min(n, 100_000), night))
        serve = server(allocator)
        for _ in range(1500):
            serve()


def opening(path: str) -> list[float]:
    """The ms to open and decide, and the MB before and after use. It needs a new process."""
    times = []
    for _ in range(9):
        started = time.perf_counter()
        with Allocator.open(path, clock=lambda: APRIL) as allocator:
            allocator.decide({"age": 30, "region": "N"})
            times.append(1e3 * (time.perf_counter() - started))
    serve, memory = server(allocator), resident_megabytes()
    for _ in range(10_000):
        serve()
    return [float(np.median(times)), memory, resident_megabytes()]


def long_log(path: str) -> dict[str, float]:
    """Seconds and MB, once all that `fill` made is overdue. It needs a new process."""
    allocator = Allocator.open(path, clock=lambda: APRIL + 2 * DAY)
    figures = {name: _seconds(allocator.status) for name in ("status", "status again")}
    allocator.export_log(f"{path}.parquet", until=APRIL)
    before = resident_megabytes()
    figures["export"] = _seconds(lambda: allocator.export_log(f"{path}.parquet"))
    peak = _peak_megabytes()
    request = {"age": 30, "region": "N"}
    times = [_seconds(lambda: allocator.decide(request)) for _ in range(101)]
    return figures | {"export MB": peak - before, "decide": float(np.median(times))}


def in_a_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    command = [sys.executable, "-m", __spec__.name, function.__name__]
    return json.loads(subprocess.check_output(command, input=json.dumps(arguments).encode()))


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.load(sys.stdin))))
