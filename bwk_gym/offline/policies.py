"""A policy as users give it, and the weights that make a log stand for it."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bwk_gym.data.logs.chances import is_unbalanced
from bwk_gym.data.logs.log import Log, find_arm
from bwk_gym.offline.intervals import effective_size
from bwk_gym.offline.matching import matched_rows
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array
from bwk_gym.support.alignment import labels_of

FEW_ROWS = 30
MOST_UNCOVERED = 0.5


@dataclass(frozen=True, eq=False)
class Weighted:
    policy: Array  # (n, K)
    weights: Array  # (n,)
    notes: tuple[str, ...]


def read_policy(log: Log, policy: Any) -> Array:
    """(n, K) chances. A policy may cover the usable rows, or every row of the table."""
    n_rows, n_arms = len(log), len(log.arms)
    if isinstance(policy, str | int | float | np.generic):
        return np.broadcast_to(
            np.eye(n_arms)[find_arm("policy", log.arms, policy)], (n_rows, n_arms)
        )
    values = np.asarray(policy, None if hasattr(policy, "shape") else object)
    if (index := labels_of(policy)) is not None and (rows := matched_rows(log, index)) is not None:
        values = values[rows]
    elif values.ndim and log.n_left_out and len(values) == n_rows + log.n_left_out:
        values = values[log.rows]
    if values.shape not in ((n_rows,), (n_rows, n_arms)):
        raise ValueError(
            f"policy must be an arm's name, a name for each of the {n_rows:,} rows, or chances of "
            f"shape ({n_rows}, {n_arms}) in the order of log.arms; not "
            f"{f'an array of shape {values.shape}' if values.ndim else checks.show(policy)}."
        )
    if values.ndim == 1:
        codes, names = pd.factorize(values, use_na_sentinel=False)
        places = np.array([find_arm("policy", log.arms, name) for name in names])
        return np.asarray(np.eye(n_arms)[places[codes]])
    chances = checks.array("policy", values, (n_rows, n_arms), low=0)
    if labels := checks.column_labels(policy):
        places = np.array([find_arm("policy", log.arms, label) for label in labels])
        chances = chances @ np.eye(n_arms)[places]
    totals = chances.sum(axis=1)
    if abs(totals[worst := abs(totals - 1).argmax()] - 1) > 1e-5:
        raise ValueError(
            f"Row {worst} of policy sums to {totals[worst]:.6g}; give chances that sum to 1, with "
            "the rest on the control."
        )
    return chances


def weigh(log: Log, policy: Any) -> Weighted:
    """Refuses, or warns of, a policy that goes where the log did not."""
    chances, notes = read_policy(log, policy), []
    weights = chances[np.arange(len(log)), log.actions] / log.propensities
    if not weights.any():
        raise ValueError(
            "No row of the log was given the arm that the policy chooses for it, so the log cannot "
            "judge it; log some random choices first."
        )
    uncovered = float((chances * ~log.chances.possible(len(log.arms))).sum() / len(log))
    gap = f"The policy gives {100 * uncovered:.3g}% of requests an arm that their stratum never had"
    if uncovered > MOST_UNCOVERED:
        raise ValueError(f"{gap}, so the log cannot judge it; merge strata, or group the arms.")
    if uncovered > 0:
        weights /= 1 - uncovered
        notes.append(f"{gap}. Other strata stand in for them, which may bias the estimate.")
    elif is_unbalanced(weights, log.clusters):
        notes.append(
            f"The rows that agree with the policy stand for {weights.mean():.0%} of the log "
            "instead of all of it. Either the policy goes where the log rarely or never did, or "
            "the propensities are wrong, so the estimate may be far off."
        )
    if (size := effective_size(np.bincount(log.clusters, weights))) < FEW_ROWS:
        notes.append(
            f"The estimate rests on an effective sample of only {size:.0f}, so even its interval "
            "is unsure; log more choices like the policy's."
        )
    for note in notes:
        warnings.warn(note, stacklevel=4)
    return Weighted(chances, weights, tuple(notes))
