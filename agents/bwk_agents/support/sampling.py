"""Drawing an action from a distribution over arms."""

from bwk_gym.support.aliases import Array
from bwk_gym.support.compiled import kernel


@kernel
def pick(probabilities: Array, coin: float) -> int:
    """The arm that a uniform `coin` falls on, or the skip if it falls beyond them all."""
    for arm in range(len(probabilities)):
        coin -= probabilities[arm]
        if coin < 0:
            return arm
    return len(probabilities)
