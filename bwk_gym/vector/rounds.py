"""One round in every lane: the part of `BudgetEnv.step` and `Ledger.spend` that arrays repeat."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bwk_gym.envs.masks import compiled_fits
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


class Outcomes(NamedTuple):
    """The lanes' windows."""

    mean_rewards: Array
    rewards: Array
    costs: Array
    demand: Array


@kernel
def play_round(
    actions: Indices, now: Progress, coming: Outcomes, stops: bool
) -> tuple[Array, Array, Array, NDArray[np.bool_], NDArray[np.bool_]]:
    """Each lane's reward, consumption and demand, whether it tried an arm, and if that overdrew."""
    n_lanes, n_resources = now.remaining.shape
    earned, consumed, demanded = (
        np.zeros(n_lanes),
        np.zeros((n_lanes, n_resources)),
        np.zeros(n_lanes),
    )
    attempted, overdraft = np.zeros(n_lanes, np.bool_), np.zeros(n_lanes, np.bool_)
    for lane in range(n_lanes):
        if not now.running[lane]:
            continue
        arm, row = actions[lane], now.rows[lane]
        if arm < now.pulls.shape[1] and now.masks[lane, arm]:
            attempted[lane] = True
            for r in range(n_resources):
                cost = coming.costs[row, arm, r]
                overdraft[lane] |= not compiled_fits(
                    cost, now.remaining[lane, r], now.slack[lane, r]
                )
            if not overdraft[lane]:
                for r in range(n_resources):
                    consumed[lane, r] = cost = coming.costs[row, arm, r]
                    now.remaining[lane, r] = max(now.remaining[lane, r] - cost, 0.0)
                earned[lane] = coming.rewards[row, arm]
                now.expected_reward[lane] += coming.mean_rewards[row, arm]
                now.pulls[lane, arm] += 1
        demanded[lane] = coming.demand[row]
        now.demand_seen[lane] += coming.demand[row]
        now.rounds[lane] += 1
        is_over = (stops and overdraft[lane]) or now.rounds[lane] >= now.episode_rounds[lane]
        now.running[lane] = not is_over
        now.rows[lane] += now.running[lane]
    return earned, consumed, demanded, attempted, overdraft
