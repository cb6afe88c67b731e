"""The fluid LP of a policy that sees each request before it acts, on a sample of requests.

Written out, it has a variable for every request and arm. Column generation avoids that: each
column is the policy "take the arm with the largest surplus at these prices", and a small master LP
mixes such policies and proposes the next prices.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bwk_gym.solvers.lp import solve_lp
from bwk_gym.solvers.prices import best_at_prices
from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.compiled import kernel

_MOST_ITERATIONS = 5000
# Querying between the best prices so far and the master's damps their oscillation.
_SMOOTHING = 0.7
_SHORTFALL_PRICE = 1e6  # Times the ratio of the largest objective to the largest use


class Sample(NamedTuple):
    outcomes: Array  # (n, K, 1 + m): mean reward, then mean consumption
    weights: Array  # (n,): each request's probability


@dataclass(frozen=True, eq=False)
class FluidPlan:
    """A solution over P periods, each of which mixes some of C price vectors."""

    period_ends: Indices  # (P,)
    supply: Array  # (P, m): all the stock come by the end of each period
    totals: Array  # (P, 1 + m): reward and consumption in each period
    shadow_prices: Array  # (P, m)
    prices: Array  # (C, m)
    shares: Array  # (P, C)

    @property
    def value(self) -> float:
        return float(self.totals[:, 0].sum())

    def running_total(self, rounds: Indices, outcome: int = 0) -> Array:
        """The reward, or another outcome, that the plan has reached by each of `rounds`."""
        totals = self.totals[:, outcome].cumsum()
        return np.asarray(np.interp(rounds, [0, *self.period_ends], [0, *totals]))


Plan = FluidPlan  # Released pickles of environments name it so.


def solve_fluid(sample: Sample, ends: Indices, supply: Array, tolerance: float = 1e-5) -> FluidPlan:
    """The best plan whose spending by round `ends[s]` is within `supply[s]`, for every s.

    Most such limits are slack, so only those that a plan breaks are made into periods.
    """
    active = np.array([len(ends) - 1])
    unit = np.where(supply[-1] > 0, supply[-1], 1.0)
    while True:
        plan = solve_periods(sample, ends[active], supply[active], tolerance)
        spent = np.column_stack([plan.running_total(ends, 1 + r) for r in range(len(unit))])
        excess = ((spent - supply) / unit).max(axis=1)
        excess[active] = 0
        stretches = np.split(np.arange(len(ends)), active[:-1] + 1)
        worst = np.array([stretch[excess[stretch].argmax()] for stretch in stretches])
        broken = worst[excess[worst] > 10 * tolerance]
        if not len(broken):
            return plan
        active = np.union1d(active, broken)


def solve_periods(
    sample: Sample, ends: Indices, supply: Array, tolerance: float = 1e-5
) -> FluidPlan:
    """As `solve_fluid`, with every limit enforced. The value is within `tolerance` of the best.

    A negative limit is a target's. If it cannot be kept, the plan comes as near to it as it can.
    """
    n_periods, n_resources = supply.shape
    lengths = np.diff(ends, prepend=0).astype(np.float64)
    limits = np.concatenate([supply.ravel(), np.ones(n_periods)])
    from_then_on = np.tri(n_periods)
    prices: list[Array] = []
    totals: list[Array] = []
    columns: list[Array] = []
    duals = best_duals = np.zeros_like(supply)
    upper_bound, dust = np.inf, 0.0
    (floors,) = np.nonzero(limits < 0)
    shortfalls, penalties = -np.eye(len(limits))[floors], np.zeros(0)
    if len(floors):
        sizes = abs(sample.outcomes).max(axis=(0, 1))
        sizes[sizes == 0] = 1.0
        penalties = _SHORTFALL_PRICE * sizes[0] / sizes[1 + floors % n_resources]
        dust = 1e-12 * sizes[0] * ends[-1]
    # The compiled simplex needs a feasible start, or the far slower HiGHS takes over. The first
    # covers each negative limit with its shortfall, and each master's answer starts the next.
    basis = len(floors) + np.arange(len(limits))
    basis[floors] = np.arange(len(floors))

    for iteration in range(_MOST_ITERATIONS):
        # A unit spent in one period counts against its own limit and all later ones.
        period_prices = from_then_on.T @ duals
        bound = float(np.vdot(duals, supply))
        basis[basis >= len(columns)] += n_periods  # New columns go before shortfalls and slacks.
        for period, price in enumerate(period_prices):
            total = lengths[period] * greedy_mean(sample.outcomes, sample.weights, price)
            bound += total[0] - total[1:] @ price
            spending = np.outer(from_then_on[:, period], total[1:]).ravel()
            columns.append(np.concatenate([spending, np.arange(n_periods) == period]))
            prices.append(price)
            totals.append(total)
        if iteration == 0:
            dust += 1e-12 * bound
        if bound < upper_bound:
            upper_bound, best_duals = bound, duals

        values = np.append([total[0] for total in totals], -penalties)
        matrix = np.vstack([*columns, shortfalls]).T
        master = solve_lp(values, matrix, limits, basis if len(floors) else None)
        basis = master.basis
        proposed = master.prices[: n_periods * n_resources].reshape(supply.shape)
        queried, duals = duals, _SMOOTHING * best_duals + (1 - _SMOOTHING) * proposed
        # Each query either finds a new column or narrows the gap, so only rounding repeats one.
        is_stalled = (abs(duals - queried) <= 1e-13 * queried).all()
        if is_stalled or upper_bound - master.value <= tolerance * abs(master.value) + dust:
            used = np.flatnonzero(master.x[: len(columns)])
            shares = master.x[used] * (used % n_periods == np.arange(n_periods)[:, None])
            shadow_prices = from_then_on.T @ best_duals
            mixed = shares @ np.array(totals)[used]
            return FluidPlan(ends, supply, mixed, shadow_prices, np.array(prices)[used], shares)
    raise ArithmeticError("The fluid LP did not converge; use fewer resources or deliveries.")


@kernel
def greedy_mean(outcomes: Array, weights: Array, prices: Array) -> Array:
    """The mean outcome of taking the arm with the largest surplus, where that is positive."""
    n_requests, n_arms, n_outcomes = outcomes.shape
    mean, everything = np.zeros(n_outcomes), np.ones(n_arms + 1, np.int8)
    for request in range(n_requests):
        best = best_at_prices(outcomes[request], prices, everything)
        for index in range(n_outcomes if best < n_arms else 0):
            mean[index] += weights[request] * outcomes[request, best, index]
    return mean
