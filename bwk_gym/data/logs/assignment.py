"""Models of how arms were given, which see thresholds and products, and never their own rows."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import softmax
from threadpoolctl import threadpool_limits

from bwk_gym.data.logs.ridge import Basis
from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.seeding import generator

_PRODUCTS, _MOST_MULTIPLIED = 3, 200
_MOST_ROWS_FITTED = 50_000
_MOST_CLASSES, _LEAST_ROWS_OF_A_CLASS = 12, 25


def folds(clusters: Indices, count: int) -> Iterator[tuple[Indices, Indices]]:
    """The rows to fit on, and those to predict. A cluster is never split."""
    rng = generator(0, "folds")
    units = np.unique(clusters, return_inverse=True)[1]
    fold_of = rng.permutation(units.max() + 1)[units] % count
    for fold in range(fold_of.max() + 1):
        others = rng.permutation(np.flatnonzero(fold_of != fold))[:_MOST_ROWS_FITTED]
        yield others, np.flatnonzero(fold_of == fold)


def best_pairs(features: Array, residual: Array) -> Indices:
    """(2, pairs): the products of two features that best match `residual`.

    Trees are slow to find a product whose factors say nothing alone.
    """
    widest = np.argsort(-features.std(axis=0).round(6), kind="stable")[:_MOST_MULTIPLIED]
    factors, (first, second) = features[:, widest], np.triu_indices(len(widest), 1)
    weighted = factors * (residual - residual.mean())[:, None]
    scores = (weighted.T @ factors) ** 2 / np.maximum((weighted**2).T @ factors**2, 1e-12)
    best = np.argsort(-scores[first, second], kind="stable")[:_PRODUCTS]
    return np.array([widest[first[best]], widest[second[best]]])


def with_products(features: Array, residuals: Array, rows: Indices) -> Array:
    """The features, and the best products for each column of `residuals`, with their signs."""
    products = []
    for residual in residuals[rows].T:
        first, second = best_pairs(features[rows], residual)
        products += [pairs := features[:, first] * features[:, second], np.sign(pairs)]
    return np.hstack([features, *products])


def predict_residuals(features: Array, residuals: Array, clusters: Indices) -> Array:
    """(n,): a quick fit by a few small trees, with a mean of 0."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    model = HistGradientBoostingRegressor(
        learning_rate=0.25,
        max_iter=12,
        max_leaf_nodes=10,
        max_bins=32,
        early_stopping=False,
        random_state=0,
    )
    predicted = np.zeros(len(residuals))
    with threadpool_limits(1):
        for others, own in folds(clusters, 3):
            terms = with_products(features, residuals[:, None], others)
            predicted[own] = model.fit(terms[others], residuals[others]).predict(terms[own])
            predicted[own] -= predicted[own].mean()
    return predicted


def predict_arms(features: Array, actions: Indices, n_arms: int, clusters: Indices) -> Array:
    """(n, K) chances, from boosted trees and a logistic regression, weighted by how they fare.

    Arms that are too rare to be modelled alone are predicted together, and split by their shares.
    """
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.linear_model import LogisticRegression

    counts = np.bincount(actions, minlength=n_arms)
    ranks = np.argsort(np.argsort(-counts, kind="stable"))
    n_common = min(int((counts >= _LEAST_ROWS_OF_A_CLASS).sum()), _MOST_CLASSES)
    class_of = np.minimum(ranks, n_common)
    if 0 < counts[class_of == n_common].sum() < _LEAST_ROWS_OF_A_CLASS:
        class_of = np.minimum(ranks, max(n_common - 1, 0))
    classes, sizes = class_of[actions], np.bincount(class_of, counts)
    flags = np.eye(len(sizes))[classes]
    logits = np.zeros((3, *flags.shape)) + np.log(sizes / len(actions))
    trees = HistGradientBoostingClassifier(
        learning_rate=0.15,
        max_iter=150,
        max_leaf_nodes=8,
        l2_regularization=1.0,
        early_stopping=True,
        validation_fraction=0.15,
        random_state=0,
    )
    smooth, basis = LogisticRegression(max_iter=200), Basis.choose(features[:5000], 4 * len(sizes))
    bends = basis.expand(features)[1 + features.shape[1] :][: 3 * len(basis.bent)].T
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for others, own in folds(clusters, 5) if len(sizes) > 1 else ():
            if np.bincount(classes[others], minlength=len(sizes)).min() < 7:
                continue
            terms = with_products(features, flags[:, 1:], others)
            for place, (model, given) in enumerate(
                [(trees, terms), (smooth, np.hstack([terms, bends]))], 1
            ):
                chances = model.fit(given[others], classes[others]).predict_proba(given[own])
                logits[place, own] = np.log(chances.clip(1e-4))
    return np.asarray(_stacked(logits, flags)[:, class_of] * counts / sizes[class_of])


def _stacked(logits: Array, flags: Array) -> Array:
    """The plain shares, moved towards each model as far as its unseen rows bear out."""
    from scipy.optimize import minimize

    moves = logits[1:] - logits[0]

    def chances(weights: Array) -> Any:
        return softmax(logits[0] + np.tensordot(weights, moves, 1), axis=1)

    def loss(weights: Array) -> tuple[float, Array]:
        fitted = chances(weights)
        slope = np.tensordot(moves, fitted - flags, 2) / len(flags)
        return -np.log((fitted * flags).sum(axis=1)).mean(), slope

    return np.asarray(chances(minimize(loss, np.full(2, 0.5), jac=True, bounds=[(0, 2)] * 2).x))
