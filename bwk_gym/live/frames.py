"""The keys, labels and outcomes in a user's DataFrame."""

import difflib
import math
from typing import Any

import numpy as np
import pandas as pd

from bwk_gym.data.reading.frames import as_frame
from bwk_gym.data.reading.reader import read_table
from bwk_gym.live import inputs
from bwk_gym.live.policy import reasons
from bwk_gym.live.reporting import Outcome
from bwk_gym.support import checks


def read_outcomes(given: Any, resources: list[str]) -> tuple[Any, list[Outcome]]:
    """The table's index, and a report for each of its rows. An empty cell is not reported."""
    frame = read_frame(given)
    keys, costs = read_ids(frame, "key", "A key"), reasons.cost_columns(resources)
    if len(resources) == 1 and f"cost|{resources[0]}" in frame:
        costs = [f"cost|{resources[0]}"]
    has_cost = any(str(name).partition("|")[0] == "cost" for name in frame.columns)
    names = ["reward"] * ("reward" in frame or not has_cost) + costs * has_cost
    for name in frame.columns:  # A mistyped cost would silently pay the whole reservation.
        for wanted in {"reward", "cost"} - {each.partition("|")[0] for each in names}:
            if difflib.get_close_matches(str(name).strip().lower(), [wanted], cutoff=0.75):
                raise ValueError(
                    f"The table has a column {name!r}; call it {wanted!r}, or drop it."
                )
    columns = {name: read_column(frame, name).array for name in names}
    if not keys:
        return frame.index, []
    table = read_table(pd.DataFrame({"row": "a row"} | columns))
    amounts = {name: table.numbers(table.find(name)) for name in names}
    rewards = amounts.get("reward", np.full(len(keys), math.nan)).tolist()
    paid = (
        np.column_stack([amounts[name] for name in costs]) if has_cost else np.empty((len(keys), 0))
    )
    outcomes = []
    for row, key, reward, cost, is_paid in zip(
        frame.index,
        keys,
        rewards,
        paid.tolist(),
        (~np.isnan(paid)).sum(axis=1).tolist(),
        strict=True,
    ):
        try:
            reward = None if math.isnan(reward) else inputs.read_amount("reward", reward)
            cost = [inputs.read_amount("cost", each, 0) for each in cost] if is_paid else None
        except ValueError as error:
            raise ValueError(f"Row {checks.show(row)}: {error}") from None
        outcomes.append(Outcome(key, reward, cost))
    return frame.index, outcomes


def read_frame(given: Any) -> Any:
    frame = given if isinstance(given, pd.DataFrame) else as_frame(given)
    inputs.check_size("rows", len(frame), inputs.MOST_ROWS, "split the batch")
    if not frame.columns.is_unique:
        raise ValueError("Two columns of the table have one name; rename one.")
    return frame


def read_column(frame: Any, name: Any) -> Any:
    if isinstance(name, str | int) and name in frame.columns:
        return frame[name]
    if name is not None and name in frame.index.names:
        return pd.Series(frame.index.get_level_values(name), frame.index)
    known = [str(each) for each in frame.columns]
    raise ValueError(f"The table has no column {checks.show(name)}. {checks.choices(name, known)}")


def read_ids(frame: Any, name: Any, what: str) -> list[str]:
    column = read_column(frame, name)
    if pd.api.types.is_integer_dtype(column) and not column.hasnans:
        return [*map(str, column.tolist())]
    ids = []
    try:
        for value in column.tolist():
            ids.append(inputs.read_id(what, value))
    except ValueError as error:
        raise ValueError(f"Row {checks.show(frame.index[len(ids)])}: {error}") from None
    return ids
