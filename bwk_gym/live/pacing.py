"""What an agent is told of the budget and the traffic, and which arms it may choose from."""

import math
from collections.abc import Collection

from bwk_gym.envs.ledger import fits
from bwk_gym.live.books import Books
from bwk_gym.live.settings import Settings

# Spending runs ahead until idle reservations should strand only this share of the budget.
_STRANDED = 0.01
_MOST_SPEED_UP = 4.0
_AMPLE = 100.0  # Times what the dearest arm would need


def fitting_arms(settings: Settings, books: Books, excluded: Collection[int]) -> list[int]:
    """Those whose largest cost can be reserved. The fallback is always among them."""
    # Where reports have overrun the budget, an arm that uses none of it still fits.
    free = [max(a, -b) for a, b in zip(books.free(settings), settings.slack, strict=True)]
    return [
        arm
        for arm in settings.offered
        if arm not in excluded and all(map(fits, settings.most_cost[arm], free, settings.slack))
    ]


def requests_left(settings: Settings, books: Books) -> float:
    """This one included."""
    if books.end is not None:
        return 1 + books.traffic.to_come(books.progress)
    left = settings.requests - books.decisions
    return float(left) if left > 0 else 1 + books.decisions / 10


def is_blindly_ahead(settings: Settings, books: Books, left: float) -> bool:
    """Until the first outcome, an agent cannot know its costs, so reservations keep to the pace."""
    if books.lessons:
        return False
    to_come = (left - 1) / (books.decisions - books.earlier_decisions + left)
    parts = zip(books.free(settings), settings.budget, strict=True)
    return any(free < to_come * budget for free, budget in parts)


def expected_spend(books: Books) -> list[float]:
    """What is spent, and what the open reservations will probably come to."""
    totals = []
    for spent, reserved, sums in zip(books.spent, books.reserved, books.turnover, strict=True):
        count, _, paid_waits, held_waits = sums
        # Weighting by the wait allows for the kind of decision that stays open longest.
        share = (count * paid_waits / held_waits + 1) / (count + 1) if held_waits else 1.0
        totals.append(spent[0] + share * reserved[0])
    return totals


def budget_to_plan(settings: Settings, books: Books) -> list[float]:
    """What will probably be left, and more where reservations call for spending early."""
    if books.end is None:
        length, left = float(settings.requests), requests_left(settings, books)
    else:
        length = (books.end - books.start) * (1 - books.traffic.since)
        left = books.end - books.clock
    parts = zip(settings.budget, expected_spend(books), books.turnover, strict=True)
    return [max(total - used, 0.0) * _speed_up(sums, length, left) for total, used, sums in parts]


def budget_to_show(
    settings: Settings, books: Books, budget: list[float], left: float
) -> list[float]:
    """A resource limits nothing once no arm that uses it fits. Agents, who do not know the arms'
    bounds, would fear that a free arm might overdraw it.
    """
    fitting = [settings.most_cost[arm] for arm in fitting_arms(settings, books, ())]
    uses, bounds = zip(*fitting, strict=True), zip(*settings.most_cost, strict=True)
    return [
        amount if any(used) else _AMPLE * left * (max(bound) or 1.0)
        for amount, used, bound in zip(budget, uses, bounds, strict=True)
    ]


def _speed_up(turnover: list[float], length: float, left: float) -> float:
    """Reservations keep idle as much as is spent in a time `lag`.

    Once no more than that is left, only released money can be spent, and the rest decays as
    exp(−t / lag). That has to begin early enough to leave just `_STRANDED` at the end.
    """
    count, paid, paid_waits, held_waits = turnover
    if not paid:
        return 1.0
    lag = (held_waits - paid_waits) / paid * count / (count + 10)
    if lag <= _STRANDED * length:
        return 1.0
    lead = lag * max(math.log(lag / length / _STRANDED) - 1, 0.0)
    return left / max(left - lead, left / _MOST_SPEED_UP)
