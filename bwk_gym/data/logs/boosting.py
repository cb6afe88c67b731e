"""Learning what a ridge regression leaves over, with boosted trees or a mean for each code.

Both follow the R-learner of Nie and Wager (2021). For a contrast between arms, which averages 0
over the rows, they fit the residual by that contrast times a function of the features.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bwk_gym.data.logs.assignment import best_pairs
from bwk_gym.models.effects import Effect, with_pairs
from bwk_gym.models.tree_arrays import TreeArrays
from bwk_gym.support.aliases import Array, Indices

_LEAST_ROWS, _MOST_ROWS, _MOST_ARMS = 300, 100_000, 6
_RATE, _LEAVES, _LEAST_ROWS_OF_A_LEAF = 0.12, 6, 50
_BINS, _ROWS_FOR_PAIRS = 64, 20_000
FOLDS, _ROUNDS = 3, (8, 20, 45, 100)
# In standard errors: trees count in full only well beyond this much evidence on unseen rows.
_LEAST_EVIDENCE = 1.0
_CODE_VARIANCES = np.append(0, np.logspace(-4, 1, 26))  # Over the variance of the noise


def contrasts(shares: Array, control: int | None) -> Iterator[Array]:
    """All arms alike; the treated against the control; then each common arm against the others."""
    arms = np.arange(len(shares))
    is_treated = arms != control
    yield np.ones(len(shares))
    if control is not None:
        yield is_treated - shares @ is_treated
    n_treated = np.count_nonzero(shares * is_treated)
    common = np.argsort(-shares * is_treated, kind="stable")[: min(n_treated, _MOST_ARMS)]
    for arm in common[: n_treated - (n_treated <= 2)]:
        yield is_treated * ((arms == arm) - shares[arm] / (shares @ is_treated))


def code_means(codes: Indices, n_codes: int, targets: Array, weights: Array) -> Array:
    """Each code's mean, shrunk to 0 by the variance between codes that is the most likely."""
    sizes, sums = (np.bincount(codes, each, n_codes) for each in (weights, weights * targets))
    squares = np.bincount(codes, weights**2, n_codes)
    noise = ((weights * targets) ** 2).sum() / squares.sum()
    if not noise:
        return np.zeros(n_codes)
    counts, means = sizes**2 / np.maximum(squares, 1e-300), sums / np.maximum(sizes, 1e-300)
    damping = 1 + _CODE_VARIANCES[:, None] * counts
    evidence = -(np.log(damping) + counts * means**2 / noise / damping).sum(axis=1)
    return np.asarray(means * (1 - 1 / damping[evidence.argmax()]))


def boosted(
    features: Array, targets: Array, weights: Array, fold_of: Indices
) -> tuple[list[Effect], Array] | None:
    """Trees for each fold, to be added up, and their predictions for rows that they did not see.

    Those predictions choose the number of trees and their scale. None if they explain nothing.
    """
    parts = [np.flatnonzero((fold_of != fold) & (weights > 0)) for fold in range(FOLDS)]
    if min(map(len, parts)) < _LEAST_ROWS or not features.size or not targets[weights > 0].any():
        return None
    weights, unit = weights / weights.mean(), np.sqrt(np.average(targets**2, weights=weights))
    boosters: list[_Booster] = []
    unseen, best = np.zeros(len(targets)), _Stage(0.0, 0, np.zeros(0))
    for rounds in _ROUNDS:
        for fold, rows in enumerate(part[:: 1 + len(part) // _MOST_ROWS] for part in parts):
            if fold == len(boosters):
                boosters.append(_Booster(features[rows], targets[rows] / unit, weights[rows]))
            trees, pairs = boosters[fold].trees(rounds), boosters[fold].pairs
            unseen[fold_of == fold] = trees(with_pairs(features[fold_of == fold], pairs))
            if rounds == _ROUNDS[0] and (weights * targets) @ unseen < 0:
                return None
        stage = _Stage(_score(weights * targets * unseen), rounds, unseen.copy())
        is_rising = stage.evidence > max(1.02 * best.evidence, _LEAST_EVIDENCE)
        best = stage if stage.evidence > best.evidence else best
        if not is_rising:
            break
    if best.evidence <= _LEAST_EVIDENCE:
        return None
    slope = (weights * targets) @ best.unseen / (weights @ best.unseen**2)
    each = np.array(slope / FOLDS)
    return [Effect(each, b.trees(best.rounds), b.pairs) for b in boosters], slope * best.unseen


def earned_share(targets: Array, weights: Array, held: Array, rival: Array) -> float:
    """How far to move from the predictions `held` to the `rival` ones, both of unseen rows.

    It is the share with least squared error, less what chance could account for.
    """
    matches = weights * (targets - held) * (rival - held)
    if (evidence := _score(matches)) <= _LEAST_EVIDENCE:
        return 0.0
    share = matches.sum() / (weights @ (rival - held) ** 2)
    return float(min(share * (1 - (_LEAST_EVIDENCE / evidence) ** 2), 1.0))


def _score(terms: Array) -> float:
    return float(terms.sum() / max(np.sqrt(terms @ terms), 1e-300))


class _Stage(NamedTuple):
    evidence: float
    rounds: int
    unseen: Array


class _Booster:
    """It bins the features itself, once, since scikit-learn would do so slowly at every stage."""

    def __init__(self, features: Array, targets: Array, weights: Array) -> None:
        from sklearn.ensemble import HistGradientBoostingRegressor

        some = slice(None, None, 1 + len(targets) // _ROWS_FOR_PAIRS)
        self.pairs = best_pairs(features[some], (weights * targets)[some])
        terms, levels = with_pairs(features, self.pairs), np.arange(1, _BINS) / _BINS
        self._edges = np.quantile(terms[some], levels, axis=0, method="lower").T
        # A flag that is rarely set would otherwise fall into one bin.
        self._edges[:, 0] = terms.min(axis=0)
        bins = np.column_stack(
            [e.searchsorted(x) for e, x in zip(self._edges, terms.T, strict=True)]
        )
        self._data, self._rounds = (bins.astype(float), targets, weights), 0
        self._model = HistGradientBoostingRegressor(
            learning_rate=_RATE,
            max_leaf_nodes=_LEAVES,
            min_samples_leaf=max(len(targets) // 200, _LEAST_ROWS_OF_A_LEAF),
            max_bins=_BINS,
            early_stopping=False,
            warm_start=True,
            random_state=0,
        )

    def trees(self, rounds: int) -> TreeArrays:
        if rounds > self._rounds:
            self._model.set_params(max_iter=rounds).fit(*self._data)
            self._rounds = rounds
        trees = TreeArrays.of_boosting(self._model, rounds)
        bins = trees.cuts.clip(0, _BINS - 2).astype(np.int64)
        return trees._replace(cuts=self._edges[trees.links[:, 0], bins])
