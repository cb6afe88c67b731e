"""The floor of exploration, which gives each decision a chance that is known exactly."""

import hashlib
import math

_DEFAULT_SHARE = 0.01
# By default, exploring takes at most this share of the budget, however dear an arm is.
_MOST_SPENT = 0.05


def floors(
    share: float | None, arms: list[int], costs: list[list[float]], pace: list[float]
) -> dict[int, float]:
    """The least chance of each of `arms`, given all arms' mean costs."""
    if share is not None:
        return dict.fromkeys(arms, share / len(arms))
    chances = {}
    for arm in arms:
        affordable = (_MOST_SPENT * p / c for p, c in zip(pace, costs[arm], strict=True) if c)
        chances[arm] = min([_DEFAULT_SHARE, *affordable]) / len(arms)
    return chances


def draw(favourite: int, floors: dict[int, float], seed: int, number: int) -> tuple[int, float]:
    """An arm and its chance. The agent's favourite gets all that the floors leave.

    The coin belongs to the decision's number, so that forked workers never share one.
    """
    digest = hashlib.blake2b(f"{seed} {number}".encode(), digest_size=6).digest()
    coin = int.from_bytes(digest) / 2**48
    others = {arm: chance for arm, chance in floors.items() if arm != favourite}
    for arm, chance in others.items():
        if (coin := coin - chance) < 0:
            return arm, chance
    return favourite, 1 - math.fsum(others.values())
