"""The floor of exploration, which gives each decision a chance that is known exactly."""

import hashlib
from collections.abc import Collection
from typing import Any

_DEFAULT_SHARE = 0.01
# By default, exploring takes at most this share of the budget, however dear an arm is.
_MOST_SPENT = 0.05
# Where most rewards never come, an arm has this share until it has had so many.
_TRIAL_SHARE, _FIRST_REWARDS = 0.3, 3


def shares(
    share: float | None, costs: list[list[float]], pace: list[float], trials: Collection[int] = ()
) -> list[float]:
    """From the arms' mean costs. An arm's least chance is its share over the arms on offer."""
    if share is not None:
        return [share] * len(costs)
    return [
        _TRIAL_SHARE
        if arm in trials
        else min(
            [_DEFAULT_SHARE, *(_MOST_SPENT * p / c for p, c in zip(pace, cost, strict=True) if c)]
        )
        for arm, cost in enumerate(costs)
    ]


def on_trial(
    pulls: list[float], rewards: list[float], costs: Any, budget: list[float], requests: float
) -> list[int]:
    """The arms that have had few rewards, where that is for want of reports and is cheap to mend.

    One unlucky reward can make an agent give an arm up, and the usual floor would take far too
    long to bring a second.
    """
    if (pulls_a_reward := sum(pulls) / (sum(rewards) + 1)) < 2:
        return []
    needed = _FIRST_REWARDS * pulls_a_reward / _MOST_SPENT
    return [
        arm
        for arm, count in enumerate(rewards)
        if count < _FIRST_REWARDS
        and all(needed * c <= b for c, b in zip([1, *costs[arm]], [requests, *budget], strict=True))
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
