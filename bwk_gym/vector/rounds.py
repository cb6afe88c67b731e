"""One round in every lane: the part of `BudgetEnv.step` and `Ledger.spend` that arrays repeat."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bwk_gym.support.aliases import Array, Indices, Mask
from bwk_gym.support.compiled import kernel


class Progress(NamedTuple):
    """What changes in every round, with a row for each lane."""

    running: NDArray[np.bool_]
    rows: Indices
    """Where the current request stands in the windows."""
    rounds: Indices
    episode_rounds: Indices
    masks: Mask
    remaining: Array
    slack: Array
    demand_seen: Array
    expected_reward: Array
    pulls: Indices


@kernel
def play_round(
    actions: Indices,
    running: NDArray[np.bool_],
    rows: Indices,
    rounds: Indices,
    episode_rounds: Indices,
    masks: Mask,
    remaining: Array,
    slack: Array,
    demand_seen: Array,
    expected_reward: Array,
    pulls: Indices,
    mean_rewards: Array,
    rewards: Array,
    costs: Array,
    demand: Array,
) -> tuple[Array, Array, Array, NDArray[np.bool_], NDArray[np.bool_]]:
    """Each lane's reward, consumption and demand, whether it tried an arm, and if that overdrew."""
    n_lanes, n_resources = remaining.shape
    earned, consumed = np.zeros(n_lanes), np.zeros((n_lanes, n_resources))
    demanded, attempted = np.zeros(n_lanes), np.zeros(n_lanes, np.bool_)
    overdraft = np.zeros(n_lanes, np.bool_)
    for lane in range(n_lanes):
        if not running[lane]:
            continue
        arm, row = actions[lane], rows[lane]
        if arm < pulls.shape[1] and masks[lane, arm]:
            attempted[lane] = True
            for resource in range(n_resources):
                if remaining[lane, resource] - costs[row, arm, resource] < -slack[lane, resource]:
                    running[lane], overdraft[lane] = False, True
            if running[lane]:
                for resource in range(n_resources):
                    consumed[lane, resource] = cost = costs[row, arm, resource]
                    remaining[lane, resource] = max(remaining[lane, resource] - cost, 0.0)
                earned[lane] = rewards[row, arm]
                expected_reward[lane] += mean_rewards[row, arm]
                pulls[lane, arm] += 1
        demanded[lane] = demand[row]
        demand_seen[lane] += demand[row]
        rounds[lane] += 1
        if rounds[lane] == episode_rounds[lane]:
            running[lane] = False
        rows[lane] += running[lane]
    return earned, consumed, demanded, attempted, overdraft
