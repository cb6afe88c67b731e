"""Which arms a budget can risk."""

import operator

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.filters.trials import AT_ONCE, IN_PLACE_OF_A_PULL, Trials, find_trials
from bwk_agents.pacer.optimism import Round, RoundReader
from bwk_agents.pacer.parts import Belief, Estimate, Outlook
from bwk_gym import Problem
from bwk_gym.support.aliases import Array, Mask, Observation
from bwk_gym.support.compiled import state_kernel


class Reserve:
    """It acts where costs are learnt only afterwards, while some arm's cost is wholly unknown or
    one pull is a real part of the stock.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._reader = problem, RoundReader(problem, has_targets=False)
        self._least_stake = settings.LEAST_STAKE
        is_at_risk = problem.can_skip and not problem.costs_known
        self._ample = (
            is_at_risk * 2 * problem.round_scale[1:] / min(self._least_stake, 0.1)
        ).tolist()
        self._ceilings = np.zeros((problem.n_arms, problem.n_resources))
        self._on_hand = np.zeros(problem.n_resources)
        self._trials, self._has_untried = Trials.blank(problem), is_at_risk

    def is_needed(self, on_hand: Array) -> bool:
        return self._has_untried or any(map(operator.lt, on_hand.tolist(), self._ample))

    def narrow(
        self, obs: Observation, belief: Belief, outlook: Outlook, awaits_stock: bool
    ) -> tuple[Outlook, bool]:
        """The outlook with only the safe arms, and whether some arm is due a trial."""
        estimate, now = self._reader.read(belief, obs, outlook), self._reader.round
        ceilings, problem, belief._held = self._ceilings, self._problem, (obs, estimate)
        ceilings[...], self._on_hand[...] = belief.ceilings(estimate), obs["budget"]
        if awaits_stock:
            np.minimum(ceilings, 2 * problem.cost_scale, out=ceilings)
        if problem.renews or problem.overdraft == "skip":
            self._ease(ceilings, estimate)
        if problem.most_demand != 1:
            ceilings *= problem.most_demand
        risks = (
            ceilings,
            self._on_hand,
            outlook.demand,
            self._least_stake,
            awaits_stock,
            settings.END_MARGIN,
        )
        has_untried = self._has_untried = _close_risky_arms(estimate, now, *risks)
        is_due = has_untried and find_trials(
            self._trials, estimate, now, ceilings, outlook.demand, outlook.payback
        )
        return Outlook(now.budget, outlook.demand, now.mask, *outlook[3:]), is_due

    def _ease(self, ceilings: Array, estimate: Estimate) -> None:
        """A full store opens every arm, and an overdraft that wastes one round is worth a risk."""
        problem, costs = self._problem, estimate.means[:, 1:]
        if problem.overdraft == "skip":
            likely = 0.0 if problem.gives_back else costs + np.sqrt(estimate.variances[:, 1:])
            np.minimum(ceilings, likely, out=ceilings, where=ceilings < np.inf)
        if problem.capacity is not None:
            np.minimum(ceilings, np.maximum(problem.capacity, costs), out=ceilings)
        if problem.gives_back:
            ceilings[costs < 0] = 0

    def trial(self, is_candidate: Mask, coin: float, planned: int) -> int:
        """After `narrow`: one of the arms that are due a trial, at random; or else `planned`."""
        # Under a target, no known arm may ever be worth a pull.
        waits = planned == self._problem.skip and not self._problem.targets
        least = AT_ONCE if waits else IN_PLACE_OF_A_PULL
        (arms,) = ((self._trials.urgency >= least) & is_candidate).nonzero()
        return int(arms[int(coin * len(arms))]) if len(arms) else planned


@state_kernel
def _close_risky_arms(
    estimate: Estimate,
    now: Round,
    ceilings: Array,
    on_hand: Array,
    demand: float,
    least_stake: float,
    awaits_stock: bool,
    end_margin: float,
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
    single, most, has_untried = -1, 0.0, False
    for arm in range(n_arms):
        served, is_safe = demand, True
        for r in range(n_resources):
            is_safe &= ceilings[arm, r] <= on_hand[r]
            has_untried |= ceilings[arm, r] == np.inf
            if means[arm, 1 + r] > 0:
                served = min(served, now.budget[r] / means[arm, 1 + r])
        if is_safe and served * means[arm, 0] > most:
            single, most = arm, served * means[arm, 0]
    for r in range(n_resources):
        stake = on_hand[r]
        if single >= 0:
            spare = now.budget[r] - demand * means[single, 1 + r]
            stake = min(stake, max(spare, least_stake * now.budget[r], ceilings[single, r]))
        for arm in range(n_arms):
            now.mask[arm] &= ceilings[arm, r] <= stake
        if single >= 0:  # That arm closes once less than its ceiling is left.
            margin = end_margin * max(ceilings[single, r] - means[single, 1 + r], 0.0)
            now.budget[r] = max(now.budget[r] - margin, now.budget[r] / 2)
    return has_untried
