"""How much benefit of the doubt an arm gets."""

import math
import operator
from typing import Any, NamedTuple

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.parts import Estimate, Outlook
from bwk_gym import Problem
from bwk_gym.support.aliases import Array, Mask
from bwk_gym.support.compiled import kernel


def deviations(counts: Any, pulls_to_come: Any, scale: float) -> Any:
    """Standard errors of optimism: many while a lesson has long to pay, and none at the end."""
    return scale * np.sqrt(2 * np.log1p(pulls_to_come / counts))


_deviations = kernel(deviations)


class Round(NamedTuple):
    """A planner's own copy of what it is told, which its kernel can trust."""

    budget: Array
    mask: Mask
    hopes: Array
    enough: float
    counts_affordable_pulls: bool
    scales_costs: bool
    """Whether hope divides a cost, and so never makes an arm free, or is subtracted from it."""


class RoundReader:
    def __init__(self, problem: Problem, scales_costs: bool = False) -> None:
        self._shape = problem.n_arms, 1 + problem.n_resources
        mask = np.ones(problem.n_actions, np.int8)
        self.round = Round(
            np.zeros(problem.n_resources),
            mask,
            np.zeros(self._shape),
            settings.ENOUGH,
            settings.COUNTS_AFFORDABLE_PULLS,
            scales_costs,
        )
        self._trusted: Estimate | None = None

    def read(self, estimate: Estimate, outlook: Outlook) -> Estimate:
        """Copy the outlook, and give the estimate as a kernel needs it."""
        now = self.round
        now.budget[...], now.mask[...] = outlook.budget, outlook.mask
        if estimate is not self._trusted:
            checked = checked_estimate(estimate, self._shape)
            if checked is not estimate:
                return checked
            self._trusted = estimate
        return estimate

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_trusted": None}


def checked_estimate(estimate: Any, shape: tuple[int, int]) -> Estimate:
    """The estimate itself if it has plain arrays of floats, and else a copy that has."""
    parts = [np.require(part, np.float64, ["C", "W", "E"]) for part in estimate]
    if [part.shape for part in parts] != [shape, shape, shape[:1]]:
        raise ValueError("An Estimate needs shapes (K, 1 + m), (K, 1 + m) and (K,).")
    is_ready = type(estimate) is Estimate and all(map(operator.is_, parts, estimate))
    return estimate if is_ready else Estimate(*parts)


@kernel
def hopeful_outcomes(
    estimate: Estimate, now: Round, prices: Array, demand: float, payback: float, scale: float
) -> None:
    """Fill `now.hopes` with the point of each confidence ellipsoid that has most net reward.

    Raising the reward and lowering every cost, each by its own bound, would explore far more. A
    dear arm has fewer pulls to come, and so gets less optimism. No hope makes a cost negative.
    """
    means, variances, counts = estimate
    for arm in range(len(means)):
        share, variance = 1.0, variances[arm, 0]
        for r in range(len(now.budget)):
            need = means[arm, 1 + r] * demand
            if now.counts_affordable_pulls and share * need > now.budget[r] > 0:
                share = now.budget[r] / need
            variance += prices[r] * prices[r] * variances[arm, 1 + r]
        radius = _deviations(counts[arm], now.enough * payback * share, scale)
        reach = radius / math.sqrt(variance * counts[arm]) if variance > 0 else 0.0
        now.hopes[arm, 0] = means[arm, 0] + reach * variances[arm, 0]
        for r in range(len(now.budget)):
            cost, drop = means[arm, 1 + r], reach * prices[r] * variances[arm, 1 + r]
            if now.scales_costs and cost > 0:
                drop *= cost / (cost + drop)
            now.hopes[arm, 1 + r] = max(cost - drop, min(cost, 0.0))
