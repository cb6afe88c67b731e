"""How much benefit of the doubt an arm gets."""

import math
from typing import Any, NamedTuple

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.beliefs.blended import ForestBelief
from bwk_agents.pacer.beliefs.gaussian import GaussianBelief
from bwk_agents.pacer.beliefs.linear import LinearBelief
from bwk_agents.pacer.beliefs.per_arm import PerArmBelief
from bwk_agents.pacer.parts import Belief, Estimate, Outlook
from bwk_gym import Problem
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Mask, Observation
from bwk_gym.support.compiled import inner_kernel, kernel

# Their estimates need no check.
_SOUND = frozenset([GaussianBelief, LinearBelief, PerArmBelief, ForestBelief])


def deviations(counts: Any, pulls_to_come: Any, scale: float) -> Any:
    """Standard errors of optimism: many while a lesson has long to pay, and none at the end."""
    return scale * np.sqrt(2 * np.log1p(pulls_to_come / counts))


_deviations = kernel(deviations)


class Round(NamedTuple):
    """A planner's own copy of what it is told, which its kernel can trust."""

    budget: Array
    """(m + n,): the limits of the resources, and then of the targets."""
    mask: Mask
    hopes: Array
    """(K, 1 + m + n): priced outcomes."""
    goal: Array
    """The goal's rows, and then a spare one."""
    enough: float
    counts_affordable_pulls: bool
    scales_costs: bool
    """Whether hope divides a cost, and so never makes an arm free, or is subtracted from it."""
    least_cost: float
    """No hope takes a cost below this. It is 0, unless arms may give stock back."""


class RoundReader:
    def __init__(
        self, problem: Problem, scales_costs: bool = False, has_targets: bool = True
    ) -> None:
        n_limits = problem.n_resources + has_targets * len(problem.targets)
        self._shape = problem.n_arms, 1 + problem.n_resources
        mask = np.ones(problem.n_actions, np.int8)
        self.round = Round(
            np.zeros(n_limits),
            mask,
            np.zeros((problem.n_arms, 1 + n_limits)),
            np.pad(problem.goal.rows, ((0, 1), (0, 0))),
            settings.ENOUGH,
            settings.COUNTS_AFFORDABLE_PULLS and not problem.gives_back,
            scales_costs and not problem.gives_back,
            -np.inf if problem.gives_back else 0.0,
        )

    def read(self, belief: Belief, obs: Observation, outlook: Outlook) -> Estimate:
        """Copy the outlook, and give the belief's estimate as a kernel needs it."""
        now = self.round
        now.budget[...], now.mask[...] = outlook.budget, outlook.mask
        if belief._held[0] is obs:
            return belief._held[1]  # type: ignore[no-any-return]
        estimate = belief.estimate(obs)
        return estimate if type(belief) in _SOUND else self._checked(estimate)

    def _checked(self, estimate: Any) -> Estimate:
        """A copy with plain arrays of floats. A wrong number would silently close an arm."""
        try:
            means, variances, counts = (np.array(part, np.float64, order="C") for part in estimate)
        except (TypeError, ValueError):
            raise ValueError(
                f"The belief's estimate() gave {checks.show(estimate)}; return an Estimate."
            ) from None
        shapes = (means.shape, variances.shape, counts.shape)
        wanted = (self._shape, self._shape, self._shape[:1])
        if shapes != wanted:
            raise ValueError(f"The belief's Estimate has the shapes {shapes}; give {wanted}.")
        if not (
            math.isfinite(means.sum() + variances.sum()) and variances.min() >= 0 < counts.min()
        ):
            raise ValueError(
                "The belief's Estimate needs finite means, finite variances of 0 or more, and "
                "counts above 0; give an untried arm a guess, a wide variance and a count of 0.1."
            )
        return Estimate(means, variances, counts)


@kernel
def hopeful_outcomes(
    estimate: Estimate, now: Round, prices: Array, demand: float, payback: float, scale: float
) -> None:
    """Fill `now.hopes` with the point of each confidence ellipsoid that has most net reward.

    Raising the reward and lowering every cost, each by its own bound, would explore far more. A
    dear arm has fewer pulls to come, and so gets less optimism.
    """
    (means, variances, counts), n_resources = estimate, estimate.means.shape[1] - 1
    worths, n_targets = now.goal[-1], len(now.budget) - n_resources
    for index in range(1 + n_resources):
        worths[index] = now.goal[0, index] - (prices[index - 1] if index else 0.0)
        for target in range(n_targets):
            worths[index] -= prices[n_resources + target] * now.goal[1 + target, index]
    for arm in range(len(means)):
        share, variance = 1.0, worths[0] * worths[0] * variances[arm, 0]
        for r in range(n_resources):
            need = means[arm, 1 + r] * demand
            if now.counts_affordable_pulls and share * need > now.budget[r] > 0:
                share = now.budget[r] / need
            variance += worths[1 + r] * worths[1 + r] * variances[arm, 1 + r]
        radius = _deviations(counts[arm], now.enough * payback * share, scale)
        reach = radius / math.sqrt(variance * counts[arm]) if variance > 0 else 0.0
        now.hopes[arm, 0] = means[arm, 0] + reach * worths[0] * variances[arm, 0]
        for r in range(n_resources):
            cost, drop = means[arm, 1 + r], -reach * worths[1 + r] * variances[arm, 1 + r]
            if now.scales_costs and cost > 0 and drop > 0:
                drop *= cost / (cost + drop)
            now.hopes[arm, 1 + r] = max(cost - drop, min(cost, now.least_cost))
        if n_targets:
            _use_the_rest(estimate, now, arm, radius)
            write_priced(now, now.hopes[arm], arm)


@inner_kernel
def _use_the_rest(estimate: Estimate, now: Round, arm: int, radius: float) -> None:
    """The optimism that would have taken a cost below 0 goes to the reward instead.

    Under a ratio, costs carry most of the doubt, so a cheap arm would otherwise get hardly any.
    """
    (means, variances, _), rest = estimate, radius * radius / estimate.counts[arm]
    for index in range(1, means.shape[1]):
        if variances[arm, index] > 0:
            rest -= (now.hopes[arm, index] - means[arm, index]) ** 2 / variances[arm, index]
    if now.goal[-1, 0] > 0:
        now.hopes[arm, 0] = means[arm, 0] + math.sqrt(max(rest, 0.0) * variances[arm, 0])


@inner_kernel
def write_priced(now: Round, outcomes: Array, arm: int) -> None:
    """`Goal.priced` in place, for one arm. The objective is last, as it replaces the reward."""
    n_outcomes = len(outcomes) - (len(now.goal) - 2)
    for row in range(len(now.goal) - 2, -1, -1):
        total = now.goal[row, n_outcomes + arm]
        for index in range(n_outcomes):
            total += now.goal[row, index] * outcomes[index]
        outcomes[n_outcomes + row - 1 if row else 0] = total
