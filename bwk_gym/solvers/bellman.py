"""The Bellman equations of a conversion problem with one whole budget (Cheung and Li, eq. 1)."""

from bwk_gym.support.aliases import Array, Mask
from bwk_gym.support.compiled import kernel

MOST_STATES = 10**7
MOST_WORK = 10**10


def check_size(horizon: int, budget: int, offers_a_step: int) -> None:
    states = (horizon + 1) * (budget + 1)
    if states > MOST_STATES or states * offers_a_step > MOST_WORK:
        raise ValueError(
            f"The dynamic programme has {states:,} states and {offers_a_step:,} offers in each, "
            f"past the limits of {MOST_STATES:.0e} states and {MOST_WORK:.0e} in all; shorten "
            "the horizon, use fewer contexts, or count the budget in larger units."
        )


@kernel
def gain(
    later: Array, budget: int, payoff: float, cost: float, upper: float, lower: float
) -> float:
    """What an offer adds to skipping, if it pays with chance `upper` and costs with `lower`."""
    if payoff < 0 or not 0 < cost <= budget:
        return -1.0
    return float(upper * payoff + lower * (later[budget - int(cost)] - later[budget]))


@kernel
def step_back(
    later: Array, weights: Array, payoffs: Array, costs: Array, upper: Array, lower: Array
) -> Array:
    """The value of each budget one step earlier. The tables have a row for each context."""
    values = later.copy()
    for context in range(len(weights)):
        for budget in range(1, len(later)):
            best = 0.0
            for arm in range(payoffs.shape[1]):
                at = context, arm
                best = max(best, gain(later, budget, payoffs[at], costs[at], upper[at], lower[at]))
            values[budget] += weights[context] * best
    return values


@kernel
def best_offer(
    later: Array, budget: int, payoffs: Array, costs: Array, upper: Array, lower: Array, mask: Mask
) -> int:
    """The first allowed arm with the largest gain, or the skip if none gains."""
    best, largest = len(upper), 0.0
    for arm in range(len(upper)):
        value = gain(later, budget, payoffs[arm], costs[arm], upper[arm], lower[arm])
        if mask[arm] and value > largest:
            best, largest = arm, value
    return best
