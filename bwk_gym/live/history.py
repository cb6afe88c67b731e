"""The log as a DataFrame, and such a table as the lessons of a warm start."""

import json
import warnings
from typing import Any

import numpy as np
import pandas as pd

from bwk_gym.data.reading.reader import read_table
from bwk_gym.data.reading.table import Table
from bwk_gym.live import limits, schema
from bwk_gym.live.features import Encoding, is_log_column
from bwk_gym.live.settings import Settings
from bwk_gym.live.store import Store
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices

_ROLES = {"numbers": "features", "dates": "features", "categories": "categories", "text": "text"}


def cost_columns(settings: Settings) -> list[str]:
    names = settings.resources
    return ["cost"] if len(names) == 1 else [f"cost|{name}" for name in names]


def read_log(store: Store, encoding: Encoding) -> pd.DataFrame:
    """It reads a page at a time, so that this worker's other threads can go on deciding."""
    with store.reading() as journal:
        settings, books = journal.settings, journal.books
    rows: list[Any] = []
    for after in range(0, books.decisions, schema.PAGE):
        size = min(schema.PAGE, books.decisions - after)
        with store.database.transaction("read"):
            page = store.database.rows("log", after=after, rows=size)
        rows += [_row(settings, books.clock, *row[1:]) for row in page]

    parts, amounts = encoding.encoder.parts, ["probability", "reward", *cost_columns(settings)]
    kinds = {"key": "text", "arm": "text"} | dict.fromkeys(amounts, "numbers")
    kinds |= {part.name: part.kind for part in parts} | {
        "decided_at": "dates",
        "settled_by": "text",
    }
    frame = pd.DataFrame(rows, columns=list(kinds), dtype=object)
    for name, kind in kinds.items():
        frame[name] = frame[name].astype(float if _ROLES[kind] == "features" else str)
        if kind == "dates":
            frame[name] = pd.to_datetime((frame[name] * 1e6).round(), unit="us", utc=True)
    for role in ("features", "text", "categories"):
        frame.attrs[role] = [part.name for part in parts if _ROLES[part.kind] == role]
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


def fit_encoding(sample: Any, past: Any, **named: Any) -> Encoding:
    """Without a sample, a past log serves as one."""
    if sample is not None or past is None:
        return Encoding.fit(None if sample is None else read_table(sample), **named)
    table, attrs = read_table(past), getattr(past, "attrs", {})
    if all(names is None for names in named.values()):
        named = {role: attrs.get(role, []) for role in named}
        if "features" not in attrs and not all(map(is_log_column, table.names)):
            raise ValueError(
                "warm_start does not say which columns were known before each decision; "
                "list them in features=, or give features=[]."
            )
    return Encoding.fit(table, **named | {"features": named["features"] or []})


def read_lessons(
    past: Any, settings: Settings, encoding: Encoding
) -> tuple[Indices, Array, Array, Array]:
    """The arms, contexts, rewards and costs of the rows that have an outcome."""
    table = read_table(past)
    places = {name.strip(): place for place, name in enumerate(settings.arms)}
    names = table.text(table.find("arm"))
    arms = np.array([places.get(name, -1) for name in names])
    if strangers := sorted(set(names) - set(places)):
        complaint = f"warm_start has the arm {checks.show(strangers[0])}, which is not in arms"
        if (arms < 0).all():
            raise ValueError(f"{complaint}. {checks.choices(strangers[0], settings.arms)}")
        warnings.warn(f"{complaint}; {(arms < 0).sum():,} rows are left out.", stacklevel=3)
    rewards = _amounts(table, "reward", -limits.LARGEST_AMOUNT)
    costs = np.column_stack([_amounts(table, name, 0) for name in cost_columns(settings)])
    (kept,) = np.nonzero((arms >= 0) & ~np.isnan(rewards + costs.sum(axis=1)))
    return arms[kept], encoding.encoder.transform(table)[kept], rewards[kept], costs[kept]


def _amounts(table: Table, name: str, low: float) -> Array:
    values = table.numbers(column := table.find(name))
    is_wrong = (values < low) | (values > limits.LARGEST_AMOUNT)
    table.require(
        column, ~is_wrong, f"is not from {low:g} to {limits.LARGEST_AMOUNT:g}; correct it"
    )
    return values
