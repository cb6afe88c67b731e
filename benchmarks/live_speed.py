"""What a live allocator costs in time and memory."""

import contextlib
import os
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psycopg
import sqlalchemy as sql

from bwk_gym.live import Allocator

_TURNS, _PAIRS_A_TURN = 15, 100


def customers(n: int, seed: int = 0) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    return pd.DataFrame({"age": rng.integers(18, 80, n), "region": rng.choice(list("NESW"), n)})


def shop(database: Any, **arguments: Any) -> Allocator:
    offers = {"arms": ["none", "5 off", "10 off"], "most_cost": {"5 off": 5, "10 off": 10}}
    usual: dict[str, Any] = offers | {"fallback": "none", "sample": customers(1000)}
    return Allocator.create(database, **usual | arguments)


def server(allocator: Allocator) -> Callable[[], None]:
    """A function that makes one decision and reports it."""
    requests, rng = customers(1000).to_dict("records"), np.random.default_rng(0)

    def serve() -> None:
        decision = allocator.decide(requests[rng.integers(1000)])
        is_bought = rng.random() < (0.1 if decision.arm == "none" else 0.3)
        allocator.report(decision.key, 40.0 * is_bought, None if is_bought else 0)

    return serve


@contextlib.contextmanager
def scratch_postgres() -> Iterator[str]:
    if "BWK_POSTGRES" not in os.environ:
        raise SystemExit("This needs PostgreSQL; put .ci/postgres run before the command.")
    name = f"bwk_{uuid.uuid4().hex}"
    with psycopg.connect(os.environ["BWK_POSTGRES"], autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        yield f"{os.environ['BWK_POSTGRES'].rpartition('/')[0]}/{name}"
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def against_inserts(url: str) -> list[float]:
    """µs for a decision with its report, and for two inserts by SQLAlchemy and by the driver."""
    serve = server(shop(url, budget=1e4, requests=50_000, period="month"))
    engine = sql.create_engine(url.replace("postgresql:", "postgresql+psycopg:"))
    number = sql.Column("number", sql.Integer, primary_key=True)
    table = sql.Table("bare", sql.MetaData(), number, sql.Column("note", sql.Text))
    table.create(engine)
    with engine.connect() as connection:
        driver: Any = connection.connection.driver_connection
        if url.startswith("sqlite"):
            driver.execute("PRAGMA synchronous = FULL")
        insert = table.insert().inline()

        def by_sqlalchemy() -> None:
            for _ in range(2):
                connection.execute(insert, {"note": "bare"})
                connection.commit()

        def by_driver() -> None:
            for _ in range(2):
                driver.execute("INSERT INTO bare (note) VALUES ('bare')")
                driver.commit()

        times = [
            [_timed(work) for work in (serve, by_sqlalchemy, by_driver)] for _ in range(_TURNS)
        ]
    engine.dispose()
    return list(np.median(times, axis=0))


def _timed(work: Callable[[], None]) -> float:
    started = time.perf_counter()
    for _ in range(_PAIRS_A_TURN):
        work()
    return 1e6 * (time.perf_counter() - started) / _PAIRS_A_TURN


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6
