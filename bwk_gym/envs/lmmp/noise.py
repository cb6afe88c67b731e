"""From the mean outcomes of one class's requests to their rows of a block."""

from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.compiled import light_kernel


@light_kernel()
def fill_outcomes(
    rows: Indices, means: Array, noise: Array, mean_rewards: Array, rewards: Array, costs: Array
) -> None:
    """Noise on a cost is cut off at the size of its mean."""
    for place in range(len(rows)):
        row = rows[place]
        for arm in range(means.shape[1]):
            mean_rewards[row, arm] = means[place, arm, 0]
            rewards[row, arm] = means[place, arm, 0] + noise[row, 0]
            for r in range(costs.shape[2]):
                mean = means[place, arm, 1 + r]
                costs[row, arm, r] = mean + min(max(noise[row, 1 + r], -abs(mean)), abs(mean))
