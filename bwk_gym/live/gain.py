"""What the allocator has gained over its holdout."""

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from bwk_gym.live.history import as_of
from bwk_gym.live.ledger import rows
from bwk_gym.live.ledger.books import Books
from bwk_gym.offline.evaluation import Estimate
from bwk_gym.offline.intervals import margins, usual_surprises
from bwk_gym.support.aliases import Array, Indices, Mask

# Successes are often reported first, so only a stretch of the log that is all but settled counts.
_MOST_PENDING = 0.01
_FEW_CUSTOMERS, _MANY_REPORTS = 30, 5


def gain(books: Books, pages: Iterable[list[Any]]) -> Estimate:
    if not books.settings.holdout:
        raise ValueError("gain() compares with a holdout; create the allocator with holdout=0.1.")
    table, notes = _read(books, pages), []
    n_pending = np.cumsum(table["state"] & rows.PENDING > 0)
    is_settled = n_pending <= _MOST_PENDING * np.arange(1, len(table) + 1)
    used = table[: np.flatnonzero(is_settled).max(initial=-1) + 1]
    used = used[~np.isnan(used["reward"] + used["costs"].sum(axis=1))]
    rewards, customers = used["reward"], np.unique(used["customer"], return_inverse=True)[1]
    is_held, is_reported = (used["state"] & f > 0 for f in (rows.HELD_OUT, rows.REWARD_REPORTED))
    fewest = min(len(np.unique(customers[side])) for side in (is_held, ~is_held))
    if fewest < 2:
        raise ValueError(
            f"Of {len(table):,} decisions, too few are settled on each side of the holdout; report "
            "the outcomes of all, the held-out ones and the zeros too, or wait until they expire."
        )
    notes += _doubts_of_reporting(is_reported, is_held, rewards, len(table))
    if len(used) < (1 - _MOST_PENDING) * len(table):
        notes.append(
            f"{len(table) - len(used):,} of {len(table):,} decisions are left out, as they have no "
            "reward, or came after many that are still pending."
        )
    if fewest < _FEW_CUSTOMERS:
        notes.append(f"One side has only {fewest} customers, so the interval may be too narrow.")
    if n_outliers := int((abs(rewards) > books.reward_sizes.threshold).sum()):
        notes.append(
            f"It counts {n_outliers:,} outlying rewards as given; amend() any that is wrong."
        )
    reward = _difference(rewards, is_held, customers, may_be_rare=True)
    costs = np.transpose([_difference(each, is_held, customers) for each in used["costs"].T])
    cost, low, high = costs[:, 0].tolist() if costs.shape[1] == 1 else costs
    size = float(is_held.sum() * (~is_held).mean())
    return Estimate(reward[0], reward[1:], cost, (low, high), size, "holdout", tuple(notes))


def _doubts_of_reporting(is_reported: Mask, is_held: Mask, rewards: Array, n: int) -> list[str]:
    if len(rewards) < n / 2 and rewards.min() > 0 and rewards.min() == rewards.max():
        raise ValueError(
            f"Most rewards are unknown, and all the others are {rewards[0]:g}; report the failures "
            "too. Where only successes are reported, an allocator needs expired_reward=0."
        )
    if is_reported[is_held].any() or is_reported[~is_held].mean() * is_held.sum() < _MANY_REPORTS:
        return []
    return [
        "No held-out request has a reported reward. Unless none of them earned any, this "
        "overstates the gain; report their outcomes too."
    ]


def _read(books: Books, pages: Iterable[list[Any]]) -> Any:
    """A record for each decision, with NaN for what is not known."""
    by, unknown = books.settings.holdout_by, [math.nan] * len(books.settings.resources)
    fields = [
        ("customer", int),
        ("state", int),
        ("reward", float),
        ("costs", float, (len(unknown),)),
    ]
    tables, customers = [np.zeros(0, fields)], dict[str, int]()
    for page in filter(None, pages):
        table = []
        for row in (as_of(books, stored) for stored in page):
            name = json.loads(row.labels or "")[by] if by else None
            customer = row.number if name is None else customers.setdefault(name, len(customers))
            table.append((customer, row.state, row.reward, row.cost or unknown))
        tables.append(np.array(table, fields))
    return np.concatenate(tables)


def _difference(
    values: Array, is_held: Any, customers: Indices, may_be_rare: bool = False
) -> tuple[float, float, float]:
    """Of two means, with its limits. A customer's rows are one cluster."""
    held, treated = values[is_held], values[~is_held]
    errors = np.where(is_held, held.mean() - values, values - treated.mean())
    below, above = margins(
        errors / np.where(is_held, is_held.mean(), 1 - is_held.mean()), customers
    )
    if may_be_rare:  # A side that shows no rare outcome may yet have 3 in its number.
        fall, rise = usual_surprises(values - values.mean())
        below = max(below, 3 * rise / len(held), 3 * fall / len(treated))
        above = max(above, 3 * fall / len(held), 3 * rise / len(treated))
    difference = float(treated.mean() - held.mean())
    return difference, float(difference - below), float(difference + above)
