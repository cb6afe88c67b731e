"""What PPO is told of a round."""

from typing import Any

import numpy as np

from bwk_gym import Problem
from bwk_gym.structures import BiddingStructure
from bwk_gym.support.aliases import Array, Observation


def outcomes_of(problem: Problem, obs: Observation, reward: Any, consumption: Array) -> Array:
    """Reward, then consumption, of one round or of a stack.

    Clicks are too rare to learn from, so a win earns its rate.
    """
    if isinstance(problem.structure, BiddingStructure):
        reward = obs["payoff"][..., 0] * (consumption[..., 0] > 0)
    return np.concatenate([np.asarray(reward)[..., None], consumption], axis=-1)
