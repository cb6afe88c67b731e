"""The fluid LP for a distribution of requests that can only be sampled."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bwk_gym.solvers.fluid import FluidPlan, Sample, greedy_mean, solve_fluid, solve_periods
from bwk_gym.support.aliases import Array, Indices

ACCURACY = 1e-3
_STANDARD_ERRORS = 4
_PILOT_NUMBERS = 2**21
_LEAST_PILOT = 2**13
_BATCH = 2**12
_LEAST_BATCHES = 30
_MOST_BATCHES = 2**13


def estimate_fluid(draw: Callable[[int], Sample], ends: Indices, supply: Array) -> FluidPlan:
    """A plan whose value is within 0.1% of the true optimum, at four standard errors.

    The LP is solved on a pilot sample. What its prices earn and spend is then measured on as many
    fresh requests as the accuracy needs, and the LP is solved again with the pilot's own error
    taken out. What remains of that error is of higher order.
    """
    numbers_a_request = draw(1).outcomes[0].size
    pilot = draw(max(_LEAST_PILOT, min(2**16, _PILOT_NUMBERS // numbers_a_request)))
    plan = solve_fluid(pilot, ends, supply)
    if plan.value == 0:
        return plan
    pilot_error = _greedy_totals(pilot, plan) - _measure(draw, plan)
    corrected_supply = plan.supply + pilot_error[:, 1:].cumsum(axis=0)
    # Nothing is measured precisely enough to move a supply of next to nothing.
    if (
        (corrected_supply < 0)
        & (plan.supply >= 0)
        & (pilot.outcomes[..., 1:].min(axis=(0, 1)) >= 0)
    ).any():
        return plan
    corrected = solve_periods(pilot, plan.period_ends, corrected_supply)
    return replace(corrected, supply=plan.supply, totals=corrected.totals - pilot_error)


def _greedy_totals(sample: Sample, plan: FluidPlan) -> Array:
    """What each period earns and spends at its shadow prices."""
    means = [greedy_mean(sample.outcomes, sample.weights, price) for price in plan.shadow_prices]
    return np.asarray(np.diff(plan.period_ends, prepend=0)[:, None] * means, np.float64)


def _measure(draw: Callable[[int], Sample], plan: FluidPlan) -> Array:
    """`_greedy_totals` over fresh batches, until the mean surplus is known well enough."""
    total = np.zeros_like(plan.totals)
    surpluses = np.empty(_MOST_BATCHES)
    for count in range(1, _MOST_BATCHES + 1):
        batch = _greedy_totals(draw(_BATCH), plan)
        total += batch
        surpluses[count - 1] = batch[:, 0].sum() - np.vdot(batch[:, 1:], plan.shadow_prices)
        if count >= _LEAST_BATCHES:
            error = _STANDARD_ERRORS * surpluses[:count].std(ddof=1) / count**0.5 / abs(plan.value)
            if error <= ACCURACY:
                break
    else:
        warnings.warn(
            f"optimum() is accurate to {error:.2%} rather than {ACCURACY:.1%}, "
            "because a few rare requests carry much of the reward.",
            stacklevel=2,
        )
    return total / count
