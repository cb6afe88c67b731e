"""A trial of an arm of unknown cost is an investment, which what is left must be able to repay.

It is judged by Kelly's rule, on the logarithm of the episode's whole reward. So a small chance of a
far cheaper arm does not outweigh a fair chance of ruin. Costs are in shares of what is left.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.optimism import Round
from bwk_agents.pacer.parts import Estimate
from bwk_gym import Problem
from bwk_gym.support.aliases import Array, Mask
from bwk_gym.support.compiled import inner_kernel, state_kernel

NEVER, IN_PLACE_OF_A_PULL, AT_ONCE = range(3)
_COST_GUESSES = 8
_UNFORESEEN = 0.3  # A chance of overdraft beyond all the guesses, wherever one is possible
# A standard normal reward in four points, with their chances; and the luck of one pull's cost
_REWARD_GUESSES, _LUCK = ((-1.2, 0.27), (0.0, 0.48), (1.1, 0.22), (2.5, 0.03)), (0.5, 2.0)


class Trials(NamedTuple):
    urgency: Mask
    scales: Array
    dearest_cost: float
    unmet_dearest: float
    least_return: float
    overdraft_loss: float
    span: float

    @classmethod
    def blank(cls, problem: Problem) -> Self:
        return cls(
            np.zeros(problem.n_arms, np.int8),
            problem.cost_scale.astype(float),
            settings.DEAREST_COST,
            settings.UNMET_DEAREST,
            settings.LEAST_RETURN,
            settings.OVERDRAFT_LOSS,
            settings.COST_SPAN,
        )


class _Known(NamedTuple):
    """What the arms that have been tried say."""

    reward: float
    cost: float
    """These two are of the open arm that would earn most alone."""
    earned: float
    cheapest: float
    dearest: float
    tried: int


@state_kernel
def find_trials(
    trials: Trials, estimate: Estimate, now: Round, ceilings: Array, demand: float, payback: float
) -> bool:
    """Set each arm's `urgency`, and return whether any is due.

    A trial waits for a request that is worth a pull, unless no known arm can earn anything.
    """
    (means, variances, counts), urgency = estimate, trials.urgency
    reward, cost, earned, cheapest, dearest, tried, untried = 0.0, 1.0, 0.0, np.inf, 0.0, 0, 0
    for arm in range(len(means)):
        share, urgency[arm] = 0.1 / demand, NEVER  # Any cheaper is as good as free.
        for r in range(len(now.budget)):
            urgency[arm] |= ceilings[arm, r] == np.inf
            share = max(share, means[arm, 1 + r] / max(now.budget[r], 1e-300))
        if urgency[arm]:
            untried = arm
            continue
        tried, cheapest, dearest = tried + 1, min(cheapest, share), max(dearest, share)
        earned += counts[arm] * max(means[arm, 0], 0.0)
        alone = _alone(means[arm, 0], share, 1.0, demand)
        if now.mask[arm] and alone > _alone(reward, cost, 1.0, demand):
            reward, cost = means[arm, 0], share
    verdict = IN_PLACE_OF_A_PULL if reward else AT_ONCE
    if tried:
        error = math.sqrt(variances[untried, 0] / counts[untried])
        known = _Known(reward, cost, earned + 1e-3 * error + 1e-300, cheapest, dearest, tried)
        verdict *= _repays(trials, known, now.budget, means[untried, 0], error, demand, payback)
    for arm in range(len(means)):
        urgency[arm] *= verdict
    return verdict != NEVER


@inner_kernel
def _repays(
    trials: Trials,
    known: _Known,
    budget: Array,
    mean: float,
    error: float,
    demand: float,
    payback: float,
) -> bool:
    """The new arm's cost is guessed evenly in the logarithm, down to a step below the cheapest."""
    most = gain = 0.0
    for r in range(len(budget)):
        most = max(most, trials.scales[r] / max(budget[r], 1e-300))
    top = max(known.dearest, trials.dearest_cost * most)
    loss = trials.overdraft_loss * _UNFORESEEN * (most > 1)
    span = math.log(top / known.cheapest)
    span += (span + trials.span) / (2 * known.tried)
    # While no arm has cost nearly as much as some arm must, that one may be among the untried.
    on_top = trials.unmet_dearest * (top > 2 * known.dearest) / (len(trials.urgency) - known.tried)
    now = known.earned + _alone(known.reward, known.cost, 1.0, demand)
    for guess in range(_COST_GUESSES + 1):
        cost = top * math.exp(-span * max(guess - 0.5, 0) / _COST_GUESSES)
        chance = (1 - on_top) / _COST_GUESSES if guess else on_top
        for luck in _LUCK:
            left = max(1 - luck * cost, 0.0)
            without = _alone(known.reward, known.cost, left, demand)
            loss += chance * math.log(now / (known.earned + without))
            loss += chance * trials.overdraft_loss * (left == 0)
            for deviation, odds in _REWARD_GUESSES:
                more = _mixed(known, mean + deviation * error, cost, left, demand) - without
                gain += (
                    chance * odds * math.log1p(more * payback / demand / (known.earned + without))
                )
    return gain >= trials.least_return * loss


@inner_kernel
def _alone(reward: float, cost: float, left: float, demand: float) -> float:
    return reward * min(demand, left / cost)


@inner_kernel
def _mixed(known: _Known, reward: float, cost: float, left: float, demand: float) -> float:
    """What the best mix of the known arm, this one and the skip would earn."""
    most = max(_alone(known.reward, known.cost, left, demand), _alone(reward, cost, left, demand))
    pulls = (left - demand * known.cost) / (cost - known.cost)
    both = pulls * reward + (demand - pulls) * known.reward
    return max(most, both) if 0 < pulls < demand else most
