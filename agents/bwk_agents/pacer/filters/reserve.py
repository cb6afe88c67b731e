"""Which arms a budget can risk, and which arm of unknown cost is due a trial."""

import operator

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.optimism import Round, RoundReader
from bwk_agents.pacer.parts import Belief, Estimate, Outlook
from bwk_gym import Problem
from bwk_gym.support.aliases import Array, Mask, Observation
from bwk_gym.support.compiled import state_kernel


class Reserve:
    """It acts where costs are learnt only afterwards, and one pull is a real part of the stock."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._reader = problem, RoundReader(problem)
        self._least_stake, self._trial_share = settings.LEAST_STAKE, settings.TRIAL_SHARE
        is_at_risk = problem.can_skip and not problem.costs_known
        self._ample = (
            is_at_risk * 2 * problem.round_scale[1:] / min(self._least_stake, 0.1)
        ).tolist()
        self._ceilings, self._on_hand = (
            np.zeros((problem.n_arms, problem.n_resources)),
            np.zeros(problem.n_resources),
        )
        self._is_due = np.zeros(problem.n_arms, np.int8)

    def is_needed(self, on_hand: Array) -> bool:
        return any(map(operator.lt, on_hand.tolist(), self._ample))

    def narrow(
        self, obs: Observation, belief: Belief, outlook: Outlook, awaits_stock: bool
    ) -> tuple[Outlook, bool]:
        """The outlook with only the safe arms, and whether some arm is due a trial."""
        estimate, now = self._reader.read(belief.estimate(obs), outlook), self._reader.round
        ceilings, problem = self._ceilings, self._problem
        ceilings[...], self._on_hand[...] = belief.ceilings(estimate), obs["budget"]
        if awaits_stock:
            np.minimum(ceilings, 2 * problem.cost_scale, out=ceilings)
        if problem.most_demand != 1:
            ceilings *= problem.most_demand
        risks = ceilings, self._on_hand, outlook.demand, self._least_stake, awaits_stock
        has_untried = _close_risky_arms(estimate, now, *risks)
        is_due = has_untried and _find_trials(
            estimate, now, ceilings, self._trial_share, self._is_due
        )
        return outlook._replace(mask=now.mask), is_due

    def trial(self, is_candidate: Mask, coin: float, otherwise: int) -> int:
        """After `narrow`: one of the arms that are due a trial, at random."""
        (arms,) = (self._is_due & is_candidate).nonzero()
        return int(arms[int(coin * len(arms))]) if len(arms) else otherwise


@state_kernel
def _close_risky_arms(
    estimate: Estimate,
    now: Round,
    ceilings: Array,
    on_hand: Array,
    demand: float,
    least_stake: float,
    awaits_stock: bool,
) -> bool:
    """Close the arms that could overdraw, or eat what the remaining requests need.

    That need is what it takes to serve them with the best single arm. Returns whether some arm's
    cost is wholly unknown.
    """
    means, (n_arms, n_resources) = estimate.means, ceilings.shape
    for r in range(n_resources):
        # What no arm can use any more is not worth guarding from arms that have never used it.
        is_spent = not awaits_stock
        for arm in range(n_arms):
            is_spent &= means[arm, 1 + r] == 0 or ceilings[arm, r] > on_hand[r]
        for arm in range(n_arms):
            if is_spent and means[arm, 1 + r] == 0 and ceilings[arm, r] < np.inf:
                ceilings[arm, r] = 0.0
    single, most, has_untried, has_safe = -1, 0.0, False, False
    for arm in range(n_arms):
        served, is_safe = demand, True
        for r in range(n_resources):
            is_safe &= ceilings[arm, r] <= on_hand[r]
            has_untried |= ceilings[arm, r] == np.inf
            if means[arm, 1 + r] > 0:
                served = min(served, now.budget[r] / means[arm, 1 + r])
        has_safe |= is_safe and now.mask[arm] > 0
        if is_safe and served * means[arm, 0] > most:
            single, most = arm, served * means[arm, 0]
    if not (has_safe or awaits_stock or has_untried):
        return False  # To skip until the end would lose all that an overdraft can.
    for r in range(n_resources):
        stake = on_hand[r]
        if single >= 0:
            spare = now.budget[r] - demand * means[single, 1 + r]
            stake = min(stake, max(spare, least_stake * now.budget[r], ceilings[single, r]))
        for arm in range(n_arms):
            now.mask[arm] &= ceilings[arm, r] <= stake
    return has_untried


@state_kernel
def _find_trials(
    estimate: Estimate, now: Round, ceilings: Array, most_share: float, is_due: Mask
) -> bool:
    means, can_earn, has_due = estimate.means, False, False
    for arm in range(len(means)):
        can_earn |= now.mask[arm] > 0 and means[arm, 0] > 0
    for arm in range(len(means)):
        is_untried, is_affordable = False, True
        for r in range(len(now.budget)):
            is_untried |= ceilings[arm, r] == np.inf
            is_affordable &= means[arm, 1 + r] < most_share * now.budget[r]
        is_due[arm] = is_untried and (is_affordable or not can_earn)
        has_due |= is_due[arm] > 0
    return has_due
