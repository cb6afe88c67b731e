"""Learning rewards and costs apart, with a copy of a model for each.

Each copy is asked only about its own half, so each half has the doubt that its own count leaves.
"""

from bwk_gym.models.model import Prediction

REWARD, COSTS, WHOLE = slice(0, 1), slice(1, None), slice(None)
"""The parts of an outcome that feedback can hold."""


def joined(rewards: Prediction, costs: Prediction) -> Prediction:
    """`costs`, with the reward of `rewards` written into it.

    An arm has one count. It is the costs', as that follows the pulls, with which planners compare
    it. The reward's variance is put in those terms, so that of its mean stays what it was.
    """
    costs.means[:, 0] = rewards.means[:, 0]
    costs.variances[:, 0] = rewards.variances[:, 0] * (costs.counts / rewards.counts)
    return costs
