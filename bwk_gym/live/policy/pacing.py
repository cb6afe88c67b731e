"""What an agent is told of the budget, the traffic and the targets."""

import math
from typing import Any

import numpy as np

from bwk_gym.live.ledger.books import Books
from bwk_gym.live.limits import Cap
from bwk_gym.support.aliases import Array

# Spending runs ahead until idle reservations should strand only this share of the budget.
_STRANDED = 0.01
_MOST_SPEED_UP = 4.0
# Without a fallback, money is kept for so many times the forecast, and so many deviations more.
_MORE_TRAFFIC, _DEVIATIONS = 1.25, 3.0


def requests_to_come(books: Books, batch: int = 0) -> float:
    """After the request at hand, or after a `batch`."""
    if books.terms.end is not None:
        return books.terms.traffic.to_come(books.progress, books[".seen"], batch, books[".batch"])
    left = books.settings.requests - books[".seen"]
    if batch and left > 0:
        return left - batch if left > 1.5 * batch else 0.0
    return left - 1.0 if left > 0 else 0.0 if batch else books[".seen"] / 10


def label_to_come(books: Books, cap: Cap, seen: Any, to_come: float, batch: int = 0) -> Any:
    """For a label that has had `seen` requests before the one at hand. One alone foretells none."""
    if not cap.has_own_period:
        return seen * to_come / (books[".seen"] + max(batch, 1))
    (start, end), _ = cap.window(books.now)
    return seen * (end - books.now) / max(books.now - start, (end - start) / 100)


def kept_back(mean_cost: Any, most_cost: Any, to_come: Any) -> Any:
    """What the cheapest arm needs to serve the requests to come, the last one's reservation too."""
    return mean_cost * (_MORE_TRAFFIC * to_come + _DEVIATIONS * to_come**0.5) + most_cost


def cheapest(books: Books, costs: list[list[float]], arms: list[int]) -> int:
    budget = books.settings.budget
    return min(
        arms, key=lambda a: sum(c / (b or 1e-18) for c, b in zip(costs[a], budget, strict=True))
    )


def is_blindly_ahead(books: Books, to_come: float) -> bool:
    """Until the first outcome, an agent cannot know its costs, so reservations keep to the pace."""
    if books["lessons"] or books["warm start"]:
        return False
    share = to_come / (books[".seen"] + 1 + to_come)
    parts = zip(books.free(), books.settings.budget, strict=True)
    return any(free < share * budget for free, budget in parts)


def awaited(books: Books, offered: list[int]) -> list[int]:
    """Each arm's pending decisions, which make an agent less curious about it.

    A burst is over before its outcomes come, and money that waits for them is lost. So there, they
    only spread the trials over the paid arms.
    """
    pending, bounds = books.pending(), books.settings.most_cost
    if not books.terms.traffic.is_burst:
        return pending
    fewest = min((pending[arm] for arm in offered if any(bounds[arm])), default=0)
    return [max(count - fewest * any(own), 0) for count, own in zip(pending, bounds, strict=True)]


def expected_spend(books: Books) -> list[float]:
    """What is spent, and what the open reservations will probably come to."""
    totals = []
    for r, spent in enumerate(books.by_resource(".spent")):
        count, _, paid_waits, held_waits = books.turnover(r)
        # Weighting by the wait allows for the kind of decision that stays open longest.
        share = (count * paid_waits / held_waits + 1) / (count + 1) if held_waits else 1.0
        totals.append(spent + min(share, 1.0) * (books.amount(f".used {r}") - spent))
    return totals


def budget_to_plan(books: Books, to_come: float) -> list[float]:
    """What will probably be left, and more where reservations call for spending early."""
    terms = books.terms
    if terms.end is None:
        length, left = float(terms.settings.requests), 1 + to_come
    else:
        length, left = (terms.end - terms.start) * (1 - terms.traffic.since), terms.end - books.now
    return [
        max(total - used, 0.0) * _speed_up(books.turnover(r), length, left)
        for r, (total, used) in enumerate(
            zip(terms.settings.budget, expected_spend(books), strict=True)
        )
    ]


def target_totals(books: Books) -> Array:
    """The period's, as a `Goal` takes them. An arm's unknown rewards count at its known mean."""
    given, known, means = books.by_arm(".given"), books.by_arm(".rewards"), books.mean_rewards()
    low, high = books.reward_sizes.bounds
    means = np.nan_to_num(means).clip(low, high)
    overall = known @ means / known.sum() if known.any() else math.nan
    reward = known @ means + (given - known) @ ((known * means + overall) / (known + 1))
    return np.array([reward, *expected_spend(books), *given, books[".seen"]])


def target_surplus(books: Books) -> Array:
    """A target of rewards stands level while none is known."""
    goal, totals = books.settings.goal, target_totals(books)
    is_unknown = math.isnan(totals[0]) & (goal.rows[1:, 0] != 0)
    return np.where(is_unknown, 0.0, goal.surplus(np.nan_to_num(totals)))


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
