"""Whom to give what, from predicted gains and costs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bwk_gym.envs.ledger import ROUNDING, fits
from bwk_gym.offline.goals import Quotas
from bwk_gym.support.aliases import Array, Indices

_MOST_WORK_ON_LEFTOVERS = 10**6


def over_control(predictions: Array, control: int, is_usable: Any) -> Array:
    """(n, K, 1 + m): gains, then extra costs. An unusable arm gains and saves nothing."""
    outcomes = predictions - predictions[:, [control]]
    outcomes[..., 0] *= is_usable
    outcomes[:, ~is_usable, 1:] = abs(outcomes[:, ~is_usable, 1:])
    return outcomes


def allocate(
    outcomes: Array, budgets: Array, quotas: Quotas, rng: np.random.Generator, allowed: Any = True
) -> Iterator[Indices]:
    """For each of the (B, m) total budgets, an arm for each row. Ties are broken at random.

    An arm that is not `allowed` must have outcomes of 0.
    """
    if budgets.shape[1] > 1 or quotas.goal.targets:
        yield from _by_programme(quotas.priced(outcomes, allowed), budgets, quotas, rng)
        return
    start, rows, arms, spent = _upgrades(outcomes[..., 0], outcomes[..., 1], quotas.control, rng)
    rounding = ROUNDING * (budgets[:, 0] - spent.min(initial=0))
    for count in spent.searchsorted(budgets[:, 0] + rounding, side="right"):
        last = np.full(len(start), -1)
        np.maximum.at(last, rows[:count], np.arange(count))
        actions = start.copy()
        actions[last >= 0] = arms[last[last >= 0]]
        yield actions


def use_leftovers(outcomes: Array, actions: Indices, budget: Array) -> None:
    """Buy the best upgrades that still fit. That matters only where the rows are few."""
    rows = np.arange(len(actions))
    for _ in range(_MOST_WORK_ON_LEFTOVERS // outcomes.size):
        held = outcomes[rows, actions]
        change, left = outcomes - held[:, None], budget - held[:, 1:].sum(axis=0)
        gains = change[..., 0] * fits(change[..., 1:], left, ROUNDING * budget).all(axis=2)
        if gains.max() <= 0:
            return
        row, arm = np.unravel_index(gains.argmax(), gains.shape)
        actions[row] = arm


def _upgrades(
    gains: Array, costs: Array, control: int, rng: np.random.Generator
) -> tuple[Indices, Indices, Indices, Array]:
    """Each row's best cheapest arm; then the row, arm and running cost of each step up.

    Steps follow each row's concave hull, and come in order of gain for each unit of cost. So one
    sort solves the linear programme for every budget, but for one row.
    """
    least = costs.min(axis=1)  # Below 0 where an arm costs less than the control.
    cheapest = np.where(costs <= least[:, None], gains, -np.inf)
    start = np.where(cheapest.max(axis=1) > cheapest[:, control], cheapest.argmax(axis=1), control)
    rows = rng.permutation(len(gains))
    held, ceiling, steps = start[rows], np.full(len(rows), np.inf), []
    gains, costs = gains[rows], costs[rows]
    while len(rows):
        places = np.arange(len(rows))
        more_gain, more_cost = gains - gains[places, held, None], costs - costs[places, held, None]
        slopes = more_gain / np.where(more_cost > 0, more_cost, np.inf)
        best = slopes.argmax(axis=1)
        (going,) = np.nonzero(slopes[places, best] > 0)
        rows, held = rows[going], best[going]
        gains, costs = gains.take(going, axis=0), costs.take(going, axis=0)
        # Rounding must not put a row's steps out of order.
        ceiling = np.minimum(slopes[going, held], ceiling[going])
        steps.append((rows, held, ceiling, more_cost[going, held]))
    rows, arms, slopes, prices = map(np.concatenate, zip(*steps, strict=True))
    order = np.argsort(-slopes, kind="stable")
    spent = least.sum(dtype=np.longdouble) + prices[order].cumsum(dtype=np.longdouble)
    return start, rows[order], arms[order], spent.astype(float)


def _by_programme(
    priced: Array, budgets: Array, quotas: Quotas, rng: np.random.Generator
) -> Iterator[Indices]:
    from bwk_gym.solvers.hindsight import relax, whole_actions

    outcomes, control = priced[..., : 1 + budgets.shape[1]], quotas.control
    rows, jittered = np.arange(len(outcomes)), priced.copy()
    # Rows that tie would all be left to one large programme.
    jittered[..., 0] *= 1 + 1e-3 * rng.random(outcomes.shape[:2])
    for budget in budgets:
        limits = quotas.limits(budget, len(rows))
        actions = whole_actions(jittered, limits, relax(jittered, limits), len(quotas.goal.targets))
        actions[actions == outcomes.shape[1]] = control
        # The solver's tolerance is wider than a hard budget allows.
        while (
            over := ~fits(outcomes[rows, actions, 1:].sum(axis=0), budget, ROUNDING * budget)
        ).any():
            held = outcomes[rows, actions]
            actions[
                np.where((held[:, 1:][:, over] > 0).any(axis=1), held[:, 0], np.inf).argmin()
            ] = control
        yield actions


def best_mix(means: Array, budget: Array, quotas: Quotas, allowed: Any = True) -> Array:
    """The best chances of the arms for everyone alike, from (K, 1 + m) gains and costs."""
    from bwk_gym.solvers.pulls import PullPlanner

    limits = quotas.limits(budget, 1.0)
    planner = PullPlanner(len(means), len(limits), is_elastic=bool(quotas.goal.targets))
    planner.solve(np.ascontiguousarray(quotas.priced(means, allowed)), limits, 1.0)
    shares = planner.pulls[: len(means)]
    shares[quotas.control] += max(1 - shares.sum(), 0)
    return shares
