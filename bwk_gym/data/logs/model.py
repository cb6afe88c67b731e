"""Predicting every arm's reward and costs, always for rows that the model has not seen."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bwk_gym.data.logs.assignment import predict_residuals
from bwk_gym.data.logs.log import Log
from bwk_gym.data.logs.ridge import Basis, fit_arms
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.regressors import regressor_of
from bwk_gym.support.seeding import generator

FOLDS = 5
_LEAST_COST = 0.05  # Of the arm's mean: a line that dips below 0 must not make an arm look free.
_LEAST_ROWS_FOR_A_REGRESSOR = 10

Predictor = Callable[[Array], Array]
"""From (n, d) features to (n, K, 1 + m) outcomes."""


@dataclass(frozen=True, eq=False)
class OutcomeModel:
    """Ridge regressions of the rewards, and of the costs that are not fixed prices."""

    basis: Basis
    rewards: Array  # (K, terms)
    usual_costs: Array  # (K, m): the price, or the mean of what was paid
    relative_costs: list[Array | None]  # For each resource, (K, terms); None where it has prices

    @classmethod
    def fit(cls, log: Log, rows: Indices, n_for_rewards: float = np.inf) -> Self:
        """Rewards depend on the first `n_for_rewards` features; by default on all."""
        basis = Basis.choose(log.features, len(log.arms))
        control = None if log.control is None else log.arms.index(log.control)
        by_arm = [rows[log.actions[rows] == arm] for arm in range(len(log.arms))]
        is_used = np.arange(log.features.shape[1]) < n_for_rewards
        features = log.features if is_used.all() else log.features * is_used
        rewards = fit_arms(basis, features, log.outcomes[:, 0], by_arm, control)
        usual = log.prices.copy()
        relative: list[Array | None] = [None] * len(log.resources)
        for resource in np.flatnonzero(~log.is_priced):
            paid = log.outcomes[:, 1 + resource]
            means = np.array([paid[own if len(own) else rows].mean() for own in by_arm])
            # Arms differ in cost many times over, and share only how it varies among requests.
            ratios = paid / np.where(means > 0, means, 1.0)[log.actions]
            paying = [own if mean > 0 else own[:0] for own, mean in zip(by_arm, means, strict=True)]
            usual[:, resource] = means
            relative[resource] = fit_arms(basis, log.features, ratios, paying, None)
        return cls(basis, rewards, usual, relative)

    def __call__(self, features: Array) -> Array:
        shape = len(features), len(self.rewards), 1 + len(self.relative_costs)
        checks.fits_in_memory("Rows × arms × outcomes", np.prod(shape, dtype=float))
        outcomes = np.empty(shape)
        outcomes[..., 0] = self.basis.predict(self.rewards, features)
        outcomes[..., 1:] = self.usual_costs
        for place, relative in enumerate(self.relative_costs, 1):
            if relative is not None:
                outcomes[..., place] *= self.basis.predict(relative, features).clip(_LEAST_COST)
        return outcomes


def fit_one(regressor: Any, features: Array, values: Array) -> list[Any]:
    """A fitted copy in a list, which is empty where there is too little to fit."""
    from sklearn.base import clone

    is_enough = len(values) >= _LEAST_ROWS_FOR_A_REGRESSOR and features.size and np.ptp(values)
    return [clone(regressor).fit(features, values)] if is_enough else []


def fit_regressors(regressor: Any, log: Log, rows: Indices) -> Predictor:
    """A copy of a scikit-learn regressor for each arm and outcome."""
    regressor = regressor_of(regressor)

    def predict(features: Array) -> Array:
        outcomes = np.empty((len(features), len(log.arms), log.outcomes.shape[1]))
        for arm in range(len(log.arms)):
            own = rows[log.actions[rows] == arm]
            for place, values in enumerate(log.outcomes[own if len(own) else rows].T):
                outcomes[:, arm, place] = values.mean()
                for fitted in fit_one(regressor, log.features[own], values[: len(own)]):
                    outcomes[:, arm, place] = np.ravel(fitted.predict(features))
        if not np.isfinite(outcomes).all():
            raise ValueError("model predicted NaN or infinity; give another regressor.")
        return outcomes

    return predict


@dataclass(frozen=True, eq=False)
class CrossFit:
    folds: list[Indices]
    """The rows of each fold. A cluster is never split."""
    models: list[Predictor]
    """Each is fitted on all the folds but its own."""
    predictions: Array  # (n, K, 1 + m)


def cross_fit(
    log: Log,
    seed: int | None,
    fit: Callable[[Log, Indices], Predictor] = OutcomeModel.fit,
    progress: Callable[[], object] = lambda: None,
) -> CrossFit:
    shape = len(log), len(log.arms), log.outcomes.shape[1]
    checks.fits_in_memory("Rows × arms × outcomes", np.prod(shape, dtype=float))
    fold_of = generator(seed, "folds").permutation(log.clusters.max() + 1)[log.clusters] % FOLDS
    fitted = CrossFit([], [], np.empty(shape))
    for fold in range(fold_of.max() + 1):
        own, others = np.flatnonzero(fold_of == fold), np.flatnonzero(fold_of != fold)
        model = fit(log, others)
        fitted.predictions[own] = model(log.features[own])
        fitted.folds.append(own)
        fitted.models.append(model)
        progress()
    if log.chances.is_modelled and log.features.size:
        # An estimate is then off by the product of two models' errors, so the rewards' model must
        # see what the propensities' does. A shift of all arms alike leaves every plan as it is.
        rewards = fitted.predictions[..., 0]
        left = log.outcomes[:, 0] - rewards[np.arange(len(log)), log.actions]
        rewards += predict_residuals(
            log.features[:, np.argsort(log.encoder.feature_names)], left, log.clusters
        )[:, None]
    return fitted
