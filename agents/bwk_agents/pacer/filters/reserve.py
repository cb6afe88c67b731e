"""Which arms a budget can risk, and whether an arm of unknown cost is worth a trial."""

import math
import operator
from typing import NamedTuple

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.optimism import Round, RoundReader
from bwk_agents.pacer.parts import Belief, Estimate, Outlook
from bwk_gym import Problem
from bwk_gym.support.aliases import Array, Mask, Observation
from bwk_gym.support.compiled import inner_kernel, state_kernel


class _Risks(NamedTuple):
    ceilings: Array
    on_hand: Array
    prices: Array
    is_candidate: Mask
    """Whether an arm is on offer, and has no trial under way."""
    most_demand: float
    least_stake: float
    end_margin: float
    trial_share: float
    trial_worth: float


class Reserve:
    """It matters where costs are learnt only afterwards, and one pull is a real part of the stock."""

    def __init__(self, problem: Problem) -> None:
        n_arms, n_resources = problem.n_arms, problem.n_resources
        self._reader, self._most_costs = RoundReader(problem), 2 * problem.cost_scale
        is_needed = problem.can_skip and not problem.costs_known and settings.RESERVE
        self._ample = (
            is_needed * 2 * problem.round_scale[1:] / max(settings.LEAST_STAKE, 0.02)
        ).tolist()
        arrays = (
            np.zeros((n_arms, n_resources)),
            np.zeros(n_resources),
            np.zeros(n_resources),
            np.zeros(n_arms, np.int8),
        )
        self._risks = _Risks(
            *arrays,
            problem.most_demand,
            settings.LEAST_STAKE,
            settings.END_MARGIN,
            settings.TRIAL_SHARE,
            settings.TRIAL_WORTH,
        )

    def is_needed(self, on_hand: Array) -> bool:
        return any(map(operator.lt, on_hand.tolist(), self._ample))

    def narrow(
        self, obs: Observation, belief: Belief, outlook: Outlook, awaits_stock: bool
    ) -> tuple[Outlook, bool]:
        """The outlook with only the safe arms, and whether an arm's cost is wholly unknown."""
        risks, now = self._risks, self._reader.round
        self._estimate = self._reader.read(belief.estimate(obs), outlook)
        risks.ceilings[...], risks.on_hand[...] = belief.ceilings(self._estimate), obs["budget"]
        if awaits_stock:
            np.minimum(risks.ceilings, self._most_costs, out=risks.ceilings)
        has_untried = _close_risky_arms(self._estimate, now, risks, outlook.demand, awaits_stock)
        return Outlook(now.budget, outlook.demand, now.mask, *outlook[3:]), has_untried

    def trial(self, is_candidate: Mask, prices: Array | None, payback: float, coin: float) -> int:
        """After `narrow`: an untried arm whose trial is worth its likely cost; or else −1."""
        self._risks.is_candidate[...] = is_candidate
        self._risks.prices[...] = 0 if prices is None else prices
        return _trial(self._estimate, self._reader.round, self._risks, payback, coin)


@state_kernel
def _close_risky_arms(
    estimate: Estimate, now: Round, risks: _Risks, demand: float, awaits_stock: bool
) -> bool:
    """Close the arms that could overdraw, or eat what the remaining requests need.

    That need is what it takes to serve them with the best single arm. Returns whether some arm's
    cost is wholly unknown.
    """
    means, ceilings, (n_arms, n_resources) = estimate.means, risks.ceilings, risks.ceilings.shape
    for r in range(n_resources):
        # What no arm can use any more is not worth guarding from arms that have never used it.
        is_spent = True
        for arm in range(n_arms):
            ceilings[arm, r] *= risks.most_demand
            is_spent &= means[arm, 1 + r] == 0 or ceilings[arm, r] > risks.on_hand[r]
        for arm in range(n_arms if is_spent and not awaits_stock else 0):
            if means[arm, 1 + r] == 0:
                ceilings[arm, r] = 0.0
    single, most, has_untried, has_safe = -1, 0.0, False, False
    for arm in range(n_arms):
        served, is_safe = demand, True
        for r in range(n_resources):
            is_safe &= ceilings[arm, r] <= risks.on_hand[r]
            has_untried |= ceilings[arm, r] == np.inf
            if means[arm, 1 + r] > 0:
                served = min(served, now.budget[r] / means[arm, 1 + r])
        has_safe |= is_safe and now.mask[arm] > 0
        if is_safe and served * means[arm, 0] > most:
            single, most = arm, served * means[arm, 0]
    if not (has_safe or awaits_stock or has_untried):
        return False  # To skip until the end would lose all that an overdraft can.
    for r in range(n_resources):
        stake = risks.on_hand[r]
        if single >= 0:
            spare = now.budget[r] - demand * means[single, 1 + r]
            stake = min(stake, max(spare, risks.least_stake * now.budget[r], ceilings[single, r]))
            # The best single arm itself closes once less than its ceiling is left.
            margin = risks.end_margin * max(ceilings[single, r] - means[single, 1 + r], 0.0)
            now.budget[r] = max(now.budget[r] - margin, 0.0)
        for arm in range(n_arms):
            now.mask[arm] &= ceilings[arm, r] <= stake
    return has_untried


@state_kernel
def _trial(estimate: Estimate, now: Round, risks: _Risks, payback: float, coin: float) -> int:
    (means, variances, counts), (n_arms, n_resources) = estimate, risks.ceilings.shape
    n_untried = 0
    for arm in range(n_arms):
        n_untried += risks.ceilings[arm, 0] == np.inf and risks.is_candidate[arm] > 0
    chosen, turn = -1, int(coin * n_untried)
    for arm in range(n_arms):
        if risks.ceilings[arm, 0] == np.inf and risks.is_candidate[arm]:
            chosen, turn = arm if turn == 0 else chosen, turn - 1
    if chosen < 0:
        return -1
    surplus, least_cost, least_share, n_tried, can_serve = 0.0, np.inf, np.inf, 0, False
    for arm in range(n_arms):
        cost, share = _cost_and_share(means, risks, arm)
        if now.mask[arm]:
            surplus, can_serve = max(surplus, means[arm, 0] - cost), can_serve or means[arm, 0] > 0
        if risks.ceilings[arm, 0] < np.inf:
            least_cost, least_share, n_tried = (
                min(least_cost, cost),
                min(least_share, share),
                n_tried + 1,
            )
    own_cost, own_share = _cost_and_share(means, risks, chosen)
    if n_tried == 0:
        return chosen
    if can_serve and own_share > risks.trial_share:
        return -1
    # It may cost what any arm tried so far does, or less than all of them.
    hope = means[chosen, 0] + 2 * math.sqrt(variances[chosen, 0] / counts[chosen]) - surplus
    gain = min(payback, 2 / least_share) * max(hope - least_cost / 2, 0.0)
    for arm in range(n_arms):
        cost, share = _cost_and_share(means, risks, arm)
        gain += (
            min(payback, 1 / share) * max(hope - cost, 0.0)
            if risks.ceilings[arm, 0] < np.inf
            else 0.0
        )
    return chosen if risks.trial_worth * own_cost <= gain / (n_tried + 1) else -1


@inner_kernel
def _cost_and_share(means: Array, risks: _Risks, arm: int) -> tuple[float, float]:
    """A pull's consumption: at the prices, and as a share of the stock."""
    cost = share = 0.0
    for r in range(len(risks.prices)):
        cost += risks.prices[r] * means[arm, 1 + r]
        share += means[arm, 1 + r] / max(risks.on_hand[r], 1e-300)
    return cost, share
