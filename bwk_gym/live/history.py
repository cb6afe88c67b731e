"""The log as a DataFrame, in the form that `offline.read_log` takes."""

import json
from typing import Any

import pandas as pd

from bwk_gym.live import schema
from bwk_gym.live.features import Encoding
from bwk_gym.live.settings import Settings
from bwk_gym.live.store import AllocatorStore

ROLES = {"numbers": "features", "dates": "features", "categories": "categories", "text": "text"}


def cost_columns(names: list[str]) -> list[str]:
    return ["cost"] if len(names) == 1 else [f"cost|{name}" for name in names]


def read_log(store: AllocatorStore, encoding: Encoding) -> pd.DataFrame:
    """It reads a page at a time, so that this worker's other threads can go on deciding."""
    with store.reading() as journal:
        settings, books = journal.settings, journal.books
    rows: list[Any] = []
    for after in range(0, books.decisions, schema.PAGE):
        size = min(schema.PAGE, books.decisions - after)
        with store.database.transaction("read"):
            page = store.database.rows("log", after=after, rows=size)
        rows += [_row(settings, books.clock, *row[1:]) for row in page]

    parts, amounts = (
        encoding.encoder.parts,
        ["probability", "reward", *cost_columns(settings.resources)],
    )
    kinds = {"key": "text", "arm": "text"} | dict.fromkeys(amounts, "numbers")
    kinds |= {part.name: part.kind for part in parts} | {
        "decided_at": "dates",
        "settled_by": "text",
    }
    frame = pd.DataFrame(rows, columns=list(kinds), dtype=object)
    for name, kind in kinds.items():
        frame[name] = frame[name].astype(float if ROLES[kind] == "features" else str)
        if kind == "dates":
            frame[name] = pd.to_datetime((frame[name] * 1e6).round(), unit="us", utc=True)
    for role in ("features", "text", "categories"):
        frame.attrs[role] = [part.name for part in parts if ROLES[part.kind] == role]
    frame.attrs["control"] = settings.arms[settings.fallback]
    return frame


def _row(settings: Settings, now: float, *stored: Any) -> list[Any]:
    decided_at, arm, reserved, settled_by, reward, cost, key, probability, features = stored
    costs = json.loads(cost) if cost else [None] * len(settings.resources)
    if settled_by is None and decided_at <= now - settings.expire_after:
        settled_by, reward = "expiry", settings.expired_reward
        costs = settings.expiry_cost(json.loads(reserved))
    outcome = [key, settings.arms[arm], probability, reward, *costs]
    return [*outcome, *json.loads(features), decided_at, settled_by or "pending"]
