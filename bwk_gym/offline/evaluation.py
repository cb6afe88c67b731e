"""What a policy would have earned and spent, judged from a log."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bwk_gym.data.logs.chances import sums_by
from bwk_gym.data.logs.log import Log, require_log
from bwk_gym.data.logs.model import OutcomeModel, cross_fit, fit_regressors
from bwk_gym.offline.intervals import effective_size, least_margin, margins, usual_surprises
from bwk_gym.offline.policies import FEW_ROWS, Weighted, weigh
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array

METHODS = ("dr", "ips", "snips")


@dataclass(frozen=True, eq=False)
class Estimate:
    """Means for one request, with 95% intervals as (low, high).

    Costs are numbers, or arrays in the order of `log.resources` where there are several.
    """

    reward: float
    """The estimated mean reward."""
    reward_interval: tuple[float, float]
    """Its 95% limits."""
    cost: Any
    """The estimated mean cost."""
    cost_interval: tuple[Any, Any]
    """Its 95% limits."""
    effective_sample_size: float
    """How many rows, all given the policy's arm, would tell as much as the log does."""
    method: str
    """The method that was used: `"dr"`, `"ips"` or `"snips"`; or a live `"holdout"`."""
    notes: tuple[str, ...] = field(repr=False)
    """Reasons to doubt the estimate, each of which was also a warning."""


def evaluate(
    log: Log, policy: Any, method: str = "dr", *, model: Any = None, seed: int | None = 0
) -> Estimate:
    """Estimate what a policy would earn and cost for one request. Returns an `Estimate`.

    ## Arguments
    - `log`: a `Log`, from `read_log`.
    - `policy`: an arm's name, a name for each row, or an (n, K) array of chances in the order of
      `log.arms`. A Series or a DataFrame is matched to the log's rows by its index. It must not
      have been fitted on these rows' outcomes.
    - `method`: `"ips"` (inverse propensity) weights each row that agrees with the policy by 1 ÷ the
      chance of its arm. `"snips"` divides by the sum of those weights, which is steadier. `"dr"`
      (doubly robust) predicts each outcome, and corrects the errors with the weighted rows.
    - `model`: a scikit-learn regressor for those predictions, in place of ridge regressions.
    - `seed`: draws the folds, each of which is predicted from the others.
    """
    return _estimate(log, [policy], method, model, seed)


def compare(
    log: Log,
    policy: Any,
    other: Any,
    method: str = "dr",
    *,
    model: Any = None,
    seed: int | None = 0,
) -> Estimate:
    """Estimate by how much `policy` earns and costs more than `other`, as an `Estimate`.

    Both are judged on the same rows of `log`, so shared luck cancels. The policies, `method`,
    `model` and `seed` are as in `evaluate`.
    """
    return _estimate(log, [policy, other], method, model, seed)


def _estimate(log: Log, policies: list[Any], method: str, model: Any, seed: int | None) -> Estimate:
    require_log(log)
    checks.one_of("method", method, METHODS)
    if model is not None and method != "dr":
        raise ValueError(f"Only method='dr' uses a model; leave it out for {method!r}.")
    sides = list(map(functools.partial(weigh, log), policies))
    fit: Any = OutcomeModel.fit if model is None else functools.partial(fit_regressors, model)
    predictions = cross_fit(log, seed, fit).predictions if method == "dr" else None
    terms, surprises = _terms(log, sides[0], method, predictions)
    weights = sides[0].weights
    if len(sides) == 2:
        terms -= _terms(log, sides[1], method, predictions)[0]
        weights = abs(weights - sides[1].weights)

    means = terms.mean(axis=0)
    below, above = np.transpose(
        [margins(column, log.clusters, log.chances.inflation) for column in terms.T]
    )
    reach = np.array([usual_surprises(column) for column in surprises.T]).T
    reach *= least_margin(weights) * np.append(True, ~log.is_priced)
    below, above = np.maximum([below, above], reach if len(sides) == 1 else reach.max(axis=0))
    low, high = means - below, means + above
    if len(sides) == 1:
        low[1:] = np.clip(low[1:], np.minimum(means[1:], 0), None)
    return Estimate(
        reward=float(means[0]),
        reward_interval=(float(low[0]), float(high[0])),
        cost=one_or_many(means[1:]),
        cost_interval=(one_or_many(low[1:]), one_or_many(high[1:])),
        effective_sample_size=min(effective_size(side.weights) for side in sides),
        method=method,
        notes=(*log.cautions, *(note for side in sides for note in side.notes)),
    )


def one_or_many(amounts: Array) -> Any:
    return float(amounts[0]) if len(amounts) == 1 else amounts


def _terms(log: Log, side: Weighted, method: str, predictions: Array | None) -> tuple[Array, Array]:
    """Each row's term, whose mean is the estimate; and its outcome less what was expected."""
    weights = side.weights[:, None]
    typical = (weights * log.outcomes).sum(axis=0) / weights.sum()
    surprises = log.outcomes - typical
    if predictions is not None:
        surprises = log.outcomes - predictions[np.arange(len(log)), log.actions]
        expected = np.einsum("nk,nko->no", side.policy, predictions)
        terms = expected + _allowing_for_estimation(log, weights * surprises)
    elif method == "snips":
        terms = typical + _allowing_for_estimation(log, weights * surprises) / weights.mean()
    else:
        terms = _allowing_for_estimation(log, weights * log.outcomes)
    terms[:, 1:][:, log.is_priced] = side.policy @ log.prices[:, log.is_priced]
    return terms, surprises


def _allowing_for_estimation(log: Log, terms: Array) -> Array:
    """Terms with the same mean, less the luck in how often each arm was drawn.

    Estimated propensities cancel that luck. Small cells keep it, and so err on the wide side.
    """
    if not log.chances.is_estimated:
        return terms
    strata, n_arms = log.chances.strata, len(log.arms)
    cells = np.unique(strata * n_arms + log.actions, return_inverse=True)[1]
    draws = np.bincount(np.unique(log.clusters * (cells.max() + 1) + cells) % (cells.max() + 1))
    cell_means = sums_by(cells, terms) / np.bincount(cells)[:, None]
    luck = (cell_means * (draws >= FEW_ROWS)[:, None])[cells]
    return np.asarray(terms - luck + (sums_by(strata, luck) / np.bincount(strata)[:, None])[strata])
