"""Drawing an action from a distribution over arms."""

from bwk_gym.support.aliases import Array, Mask
from bwk_gym.support.compiled import kernel


@kernel
def pick(probabilities: Array, coin: float) -> int:
    """The arm that a uniform `coin` falls on, or the skip if it falls beyond them all."""
    for arm in range(len(probabilities)):
        coin -= probabilities[arm]
        if coin < 0:
            return arm
    return len(probabilities)


@kernel
def pick_allowed(probabilities: Array, mask: Mask, coin: float) -> int:
    """An allowed arm, drawn in proportion to its probability; or the skip if there is none."""
    total, last = 0.0, len(probabilities)
    for arm in range(len(probabilities)):
        if mask[arm]:
            total, last = total + probabilities[arm], arm
    coin *= total
    for arm in range(last):
        coin -= probabilities[arm] if mask[arm] else 0.0
        if coin < 0:
            return arm
    return last


def inverse_gap_choice(scores: Array, gamma: float, coin: float) -> int:
    """SquareCB's draw: the further a score is below the best, the smaller its chance."""
    probabilities = 1 / (len(scores) + gamma * (scores.max() - scores))
    probabilities[scores.argmax()] += 1 - probabilities.sum()
    return min(pick(probabilities, coin), len(scores) - 1)
