"""Noticing that an arm has changed, whether it is in use or not."""

import math
from typing import Any

import numpy as np

from bwk_gym import Problem
from bwk_gym.support.aliases import Array, Mask
from bwk_gym.support.compiled import kernel, light_kernel

# Page's CUSUM tests, on surprises in standard deviations: one for large shifts and one for small.
_ALLOWANCES, _LIMITS = (0.5, 0.2), (14.0, 36.0)
_MOST_SURPRISE = 2.5
# With more resources than this, evidence is discounted by what chance adds to the largest of many.
_FEW_RESOURCES = 4
PROBE_EVERY = 8
# The share of reward that goes on probes: of all idle arms together, and of one that has changed.
_CALM_SHARE, _UNREST_SHARE = 0.001, 0.01
# Probes may take this many times as large a share of a budget.
_BUDGET_RATIO = 20.0
_UNREST_ROUNDS = 2000


class Watch:
    """An arm in use is tested on its feedback. An idle one is probed as often as is cheap."""

    saved = ("sums", "credit", "unrest", "is_on")

    def __init__(self, problem: Problem) -> None:
        self.sums = np.zeros((problem.n_arms, 1 + problem.n_resources, 2, 2))
        """For each arm, outcome and test: the evidence of a rise, and of a fall."""
        self.credit, self.unrest = np.zeros(problem.n_arms), np.zeros(problem.n_arms)
        self.is_on = False
        """Whether the belief has surprises to test."""

    def has_changed(self, arm: int, surprises: Array) -> bool:
        self.is_on = True
        if not _test(self.sums, self.credit, arm, surprises):
            return False
        self.sums[:] = 0
        self.unrest[arm] = 1.0
        return True

    def probe(self, means: Array, prices: Array, pace: Array, mask: Mask, is_safe: Any) -> int:
        """An idle arm that has saved up for what a pull of it is expected to lose; or else −1."""
        return _probe(self.sums, self.credit, self.unrest, means, prices, pace, mask, is_safe)


@light_kernel()
def _test(sums: Array, credit: Array, arm: int, surprises: Array) -> bool:
    credit[arm], is_alarmed = 0.0, False
    chance = math.log(max((len(surprises) - 1) / _FEW_RESOURCES, 1.0))
    for outcome in range(len(surprises)):
        surprise = min(max(surprises[outcome], -_MOST_SURPRISE), _MOST_SURPRISE)
        for test in range(2):
            for side in range(2):
                step = (1 - 2 * side) * surprise - _ALLOWANCES[test]
                sums[arm, outcome, test, side] = max(sums[arm, outcome, test, side] + step, 0.0)
                limit = _LIMITS[test] + chance / (2 * _ALLOWANCES[test])
                is_alarmed |= sums[arm, outcome, test, side] > limit
    return is_alarmed


@kernel
def _probe(
    sums: Array,
    credit: Array,
    unrest: Array,
    means: Array,
    prices: Array,
    pace: Array,
    mask: Mask,
    is_safe: Any,
) -> int:
    n_arms = len(means)
    surpluses, best, reward = means[:, 0].copy(), 0.0, 0.0
    for arm in range(n_arms):
        for r in range(len(pace)):
            surpluses[arm] -= prices[r] * means[arm, 1 + r]
        best = max(best, surpluses[arm] * mask[arm])
    for r in range(len(pace)):
        reward += prices[r] * pace[r]
    reward += best  # By duality, this is what a round earns.
    chosen, chance = -1, math.log(max(len(pace) / _FEW_RESOURCES, 1.0))
    for arm in range(n_arms):
        unrest[arm] *= 1 - PROBE_EVERY / _UNREST_ROUNDS
        # Evidence that an arm has become better or cheaper brings its next probe forward.
        promise, price = sums[arm, 0, 0, 0], (best - surpluses[arm]) / max(reward, 1e-300)
        for r in range(len(pace)):
            promise = max(promise, sums[arm, 1 + r, 0, 1] - 1.5 * chance)
            price = max(price, means[arm, 1 + r] / max(pace[r], 1e-300) / _BUDGET_RATIO)
        share = _CALM_SHARE / n_arms + _UNREST_SHARE * unrest[arm]
        credit[arm] += PROBE_EVERY * share * math.exp(min(1.5 * promise, 8.0))
        if mask[arm] and is_safe[arm] and credit[arm] >= price and chosen < 0:
            chosen, credit[arm] = arm, 0.0
    return chosen
