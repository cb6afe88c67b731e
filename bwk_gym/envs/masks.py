"""The action mask of a problem whose costs are known in advance."""

import numpy as np
from numpy.typing import NDArray

from bwk_gym.envs.ledger import fits
from bwk_gym.support.aliases import Array, Indices, Mask
from bwk_gym.support.compiled import kernel

compiled_fits = kernel(fits)


@kernel
def fill_mask(
    mask: Mask,
    costs: Array,
    allowed: NDArray[np.bool_] | None,
    row: int,
    remaining: Array,
    slack: Array,
) -> None:
    """Allow the arms of this row that are on offer, and that the ledger would pay for."""
    if costs.shape[1] > len(mask) or costs.shape[2] != len(remaining):
        raise ValueError("known_costs must have shape (n, n_arms, n_resources).")
    for arm in range(costs.shape[1]):
        is_open = True if allowed is None else allowed[row, arm]
        for resource in range(len(remaining)):
            is_open &= compiled_fits(
                costs[row, arm, resource], remaining[resource], slack[resource]
            )
        mask[arm] = is_open


@kernel
def fill_masks(
    masks: Mask,
    costs: Array,
    allowed: NDArray[np.bool_],
    rows: Indices,
    remaining: Array,
    slack: Array,
) -> None:
    """The same for several lanes, each with its own row and ledger."""
    for lane in range(len(rows)):
        fill_mask(masks[lane], costs, allowed, rows[lane], remaining[lane], slack[lane])
