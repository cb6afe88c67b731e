"""Choosing among the allowed actions."""

import numpy as np

from bwk_gym import Problem
from bwk_gym.support.aliases import Array, Mask, Observation
from bwk_gym.support.compiled import kernel


def read_mask(obs: Observation, problem: Problem) -> Mask:
    """The action mask, as kernels may trust it, for an agent that overrides `act`."""
    mask = np.asarray(obs["action_mask"], np.int8)
    if mask.shape != (problem.n_actions,):
        raise ValueError(
            f"obs['action_mask'] has shape {mask.shape}, not ({problem.n_actions},); "
            "use the agent on the problem that it was made for."
        )
    return mask


@kernel
def best_or_skip(scores: Array, mask: Mask, skip_score: float) -> int:
    """The first allowed arm with the highest score, unless an allowed skip scores more."""
    if len(mask) < len(scores):
        raise ValueError("obs['action_mask'] is too short; pass it as the environment gave it.")
    best = len(scores)
    highest = skip_score if len(mask) == best or mask[best] else -np.inf
    for arm in range(len(scores) - 1, -1, -1):
        if mask[arm] and scores[arm] >= highest:
            best, highest = arm, scores[arm]
    return best
