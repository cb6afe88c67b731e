"""Why a decision went as it did, in a few numbers that are stored with it."""

from typing import Any

import numpy as np
import pandas as pd

from bwk_gym.live.settings import Settings
from bwk_gym.support.aliases import Array

# An arm with a code up to OVER_LIMIT_PACE is still explored.
OFFERED, BLIND, OVER_LIMIT_PACE, DROPPED, EXCLUDED, HELD_OUT, KEPT_BACK = range(7)
BUDGET, LIMIT = 100, 200
"""A resource's or a limit's place is added to these."""
_WORDS = {
    OFFERED: "",
    BLIND: "spending is ahead of pace, and no outcome is known yet",
    OVER_LIMIT_PACE: "too dear at the price of a limit",
    DROPPED: "dropped",
    EXCLUDED: "excluded",
    HELD_OUT: "held out",
    KEPT_BACK: "the money is kept back to serve later requests",
}


def packed(numbers: Any) -> Array:
    """For each arm: its outcomes, its prices, its chance and its code. Then the targets' prices."""
    with np.errstate(over="ignore"):
        return np.asarray(numbers, "<f4")


def cost_columns(resources: list[str], word: str = "cost") -> list[str]:
    return [word] if len(resources) == 1 else [f"{word}|{name}" for name in resources]


def explained(settings: Settings, given: int | None, probability: float, stored: Any) -> Any:
    if stored is None:
        raise ValueError("That decision was made by an earlier release, which kept no reasons.")
    numbers, resources = np.frombuffer(stored, "<f4").astype(float), settings.resources
    columns = ["reward", *cost_columns(resources), *cost_columns(resources, "price"), "chance"]
    split = len(numbers) - len(settings.targets)
    by_arm = numbers[:split].reshape(-1, len(columns) + 1)
    frame = pd.DataFrame(
        by_arm[:, :-1], pd.Index(settings.arms[: len(by_arm)], name="arm"), columns
    )
    for target, price in zip(settings.targets, numbers[split:], strict=True):
        frame.insert(len(frame.columns) - 1, f"price|{target}", price)
    frame["ruled_out"] = [_in_words(settings, int(code)) for code in by_arm[:, -1]]
    frame["given"] = np.arange(len(frame)) == given
    frame.loc[frame["given"], "chance"] = probability
    return frame


def _in_words(settings: Settings, code: int) -> str:
    if code >= LIMIT:
        return f"no room in the limit on {settings.limits[code - LIMIT]._subject}"
    if code >= BUDGET:
        return f"no room in the budget of {settings.resources[code - BUDGET]}"
    return _WORDS[code]
