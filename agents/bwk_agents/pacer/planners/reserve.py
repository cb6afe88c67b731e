"""Which arms a budget can risk, and whether an arm of unknown cost is worth a trial."""

import math

import numpy as np

from bwk_gym.support.aliases import Array, Mask
from bwk_gym.support.compiled import kernel

# One pull may always risk this share of what is left, even where nothing is to spare.
_LEAST_STAKE = 0.1


@kernel
def guard(
    means: Array, ceilings: Array, budget: Array, demand: float, is_open: Mask, pace: Array
) -> bool:
    """Close the arms that could overdraw, or eat what the remaining requests need, and set `pace`.

    The reserve is what it takes to serve those requests with the staple: the arm that would earn
    most if it were the only one. Returns whether some arm's cost is wholly unknown.
    """
    n_arms, n_resources = ceilings.shape
    staple, most, has_untried = -1, 0.0, False
    ceilings = ceilings.copy()
    for r in range(n_resources):
        # What no arm can use any more is not worth guarding from arms that have never used it.
        is_spent = True
        for arm in range(n_arms):
            is_spent &= means[arm, 1 + r] == 0 or ceilings[arm, r] > budget[r] * (1 + 1e-9)
        for arm in range(n_arms if is_spent else 0):
            if means[arm, 1 + r] == 0:
                ceilings[arm, r] = 0.0
    for arm in range(n_arms):
        served, is_safe = demand, True
        for r in range(n_resources):
            is_safe &= ceilings[arm, r] <= budget[r] * (1 + 1e-9)
            has_untried |= ceilings[arm, r] == np.inf
            if means[arm, 1 + r] > 0:
                served = min(served, budget[r] / means[arm, 1 + r])
        is_open[arm] = is_safe
        if is_safe and served * means[arm, 0] > most:
            staple, most = arm, served * means[arm, 0]
    for r in range(n_resources):
        pace[r] = budget[r] / demand
        if staple >= 0:
            # The staple itself closes once less than its ceiling is left.
            pace[r] -= max(ceilings[staple, r] - means[staple, 1 + r], 0.0) / demand
            spare = budget[r] - demand * means[staple, 1 + r]
            stake = max(spare, _LEAST_STAKE * budget[r], ceilings[staple, r])
            for arm in range(n_arms):
                is_open[arm] &= ceilings[arm, r] <= stake
    return has_untried


@kernel
def trial(
    means: Array,
    variances: Array,
    counts: Array,
    ceilings: Array,
    mask: Mask,
    is_open: Mask,
    prices: Array,
    budget: Array,
    payback: float,
    coin: float,
) -> int:
    """An untried arm, if what it may turn out to bring is worth its likely cost; or else −1."""
    n_arms = len(ceilings)
    is_tried = ceilings[:, 0] < np.inf
    (untried,) = np.nonzero(~is_tried & (mask[:n_arms] > 0))
    if len(untried) == 0:
        return -1
    arm, costs = untried[int(coin * len(untried))], (means[:, 1:] * prices).sum(axis=1)
    if not is_tried.any():
        return int(arm)
    surplus = max(((means[:, 0] - costs) * is_open).max(), 0.0)
    hope = means[arm, 0] + 2 * math.sqrt(variances[arm, 0] / counts[arm])
    shares = (means[:, 1:] / np.maximum(budget, 1e-300)).sum(axis=1)
    # With an arm that can serve a fair part of the requests, a trial gets an even share at most.
    can_serve = (means[:, 0] * is_open).max() > 0 and shares[is_tried].min() * payback < 4
    if can_serve and shares[arm] > 1 / min(n_arms, 25):
        return -1
    # It may cost what any arm tried so far does, or less than all of them.
    guesses = np.append(costs[is_tried], costs[is_tried].min() / 2)
    pulls = np.minimum(payback, 1 / np.append(shares[is_tried], shares[is_tried].min() / 2))
    gain = (pulls * np.maximum(hope - guesses - surplus, 0)).mean()
    return int(arm) if costs[arm] <= gain else -1
