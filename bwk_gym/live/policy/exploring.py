"""The floor of exploration, which gives each decision a chance that is known exactly."""

import hashlib
from typing import Any

_DEFAULT_SHARE = 0.01
# By default, exploring takes at most this share of the budget, however dear an arm is.
_MOST_SPENT = 0.05


def shares(share: float | None, costs: list[list[float]], pace: list[float]) -> list[float]:
    """From the arms' mean costs. An arm's least chance is its share over the arms on offer."""
    if share is not None:
        return [share] * len(costs)
    return [
        min([_DEFAULT_SHARE, *(_MOST_SPENT * p / c for p, c in zip(pace, cost, strict=True) if c)])
        for cost in costs
    ]


def draw(favourite: int, shares: Any, is_offered: Any, coin: float, chances: Any) -> int:
    """An arm, and all arms' `chances`. The favourite gets all that the others' floors leave.

    A kernel can be made of it.
    """
    n_offered, rest, drawn = 0, 1.0, favourite
    for arm in range(len(chances)):
        n_offered += is_offered[arm]
    for arm in range(len(chances)):
        chances[arm] = shares[arm] / n_offered if is_offered[arm] and arm != favourite else 0.0
        if 1 - rest <= coin < 1 - (rest - chances[arm]):
            drawn = arm
        rest -= chances[arm]
    chances[favourite] = rest
    return drawn


def coin(*words: object) -> float:
    digest = hashlib.blake2b(" ".join(map(str, words)).encode(), digest_size=6).digest()
    return int.from_bytes(digest) / 2**48
