"""Judging the plan of each fold on the rows that it was not fitted on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bwk_gym.data.logs.chances import sums_by
from bwk_gym.data.logs.log import Log
from bwk_gym.data.logs.model import CrossFit
from bwk_gym.offline.allocation import allocate, best_mix, over_control
from bwk_gym.offline.goals import Quotas
from bwk_gym.offline.intervals import least_margin, margins, usual_surprises
from bwk_gym.support.aliases import Array, Indices

_PROBES = 2000
# Each fold's outcomes shape the other folds' plans. At worst, that doubles the variance.
_MOST_INFLATION = 2.0


@dataclass(eq=False)
class Judge:
    """Doubly robust scores: for each row and arm, an unbiased guess at its gain and extra costs."""

    log: Log
    fitted: CrossFit
    quotas: Quotas
    is_usable: Any  # (K,)
    coverage: Array  # (K,): the share of the rows that had a chance of each arm
    rng: np.random.Generator

    def __post_init__(self) -> None:
        log, self._rows, self.control = self.log, np.arange(len(self.log)), self.quotas.control
        self._weights = 1 / (log.propensities * self.coverage[log.actions])
        self.surprises = log.outcomes - self.fitted.predictions[self._rows, log.actions]
        self._reach = max(usual_surprises(self.surprises[:, 0]))
        self.scores = self.fitted.predictions.copy()
        self.scores[self._rows, log.actions] += self._weights[:, None] * self.surprises
        self.control_reward = float(self.scores[:, self.control, 0].mean())
        self.control_costs = self.scores[:, self.control, 1:].mean(axis=0)
        self.scores -= self.scores[:, [self.control]]
        self._gains_by_fold = [self.scores[rows, :, 0] for rows in self.fitted.folds]

    def plans(self, budgets: Array, predictions: Array | None = None) -> Any:
        """(B, n) arms. Each fold has its own share of a budget, so folds are never compared."""
        predictions = self.fitted.predictions if predictions is None else predictions
        actions = np.empty((len(budgets), len(self.log)), np.int16)
        for rows in self.fitted.folds:
            actions[:, rows] = self._allocate(predictions[rows], budgets, self.rng)
        return actions

    def _allocate(self, predictions: Array, budgets: Array, rng: np.random.Generator) -> Any:
        outcomes = over_control(predictions, self.control, self.is_usable)
        return list(allocate(outcomes, budgets * len(outcomes), self.quotas, rng, self.is_usable))

    def terms(self, actions: Indices) -> Array:
        """(n, 1 + m), whose means are the gain and spend of these actions."""
        n_rows, n_arms, _ = self.scores.shape
        flat = self.scores.reshape(n_rows * n_arms, -1)
        return np.asarray(flat.take(self._rows * n_arms + actions, axis=0))

    def limits(
        self, terms: Array, actions: Indices, inflation: float = 1.0
    ) -> tuple[float, float, float]:
        """A gain and its 95% limits."""
        logged = self.log.actions
        is_telling = (actions != self.control) & ((logged == actions) | (logged == self.control))
        return self._limits(terms, is_telling, inflation)

    def mixed_limits(
        self, terms: Array, mix: Array, inflation: float
    ) -> tuple[float, float, float]:
        """The same for a mix of the arms, which takes its share away from the control."""
        changes = abs(mix - (np.arange(len(mix)) == self.control))
        return self._limits(terms, changes[self.log.actions], inflation)

    def _limits(self, terms: Array, parts: Any, inflation: float) -> tuple[float, float, float]:
        """`parts` says how much of each row's outcome enters the terms."""
        mean, least = float(terms.mean()), self._reach * least_margin(self._weights * parts)
        below, above = margins(terms, self.log.clusters, inflation * self.log.chances.inflation)
        return mean, mean - max(below, least), mean + max(above, least)

    def inflations(self, budgets: Array) -> Array:
        """For each budget, from 1 where another log would give the same plan, to 2.

        The folds' models are moved apart, as in a jackknife, until they differ as much as models
        of separate logs would. Their plans are then compared on the same rows.
        """
        probes = self.log.features[self.rng.permutation(len(self.log))[:_PROBES]]
        predictions = np.array([model(probes) for model in self.fitted.models])
        rewards, count = predictions[..., 0], len(predictions)
        rewards += (np.sqrt(count - 1) - 1) * (rewards - rewards.mean(axis=0))
        same_ties = self.rng.integers(2**32)
        actions = np.array(
            [
                self._allocate(each, budgets, np.random.default_rng(same_ties))
                for each in predictions
            ]
        )
        differing = (actions != np.roll(actions, 1, axis=0)).mean(axis=(0, 2))
        treated = (actions != self.control).mean(axis=(0, 2))
        return np.asarray(np.minimum(1 + differing / np.maximum(treated, 1e-9), _MOST_INFLATION))

    def untargeted(self, budgets: Array) -> Array:
        """(B, folds, K): the best mix at each budget, chosen on the other folds' rows."""
        log, n_arms = self.log, len(self.log.arms)
        weighted = np.column_stack([log.outcomes, np.ones(len(log))]) * self._weights[:, None]
        totals = [sums_by(log.actions[rows], weighted[rows], n_arms) for rows in self.fitted.folds]
        mixes = []
        for fold in range(len(totals)):
            others = np.delete(totals, fold, axis=0).sum(axis=0)
            is_seen = others[:, -1] > 0
            means = others[:, :-1] / np.where(is_seen, others[:, -1], 1)[:, None]
            means[:, 1:] = np.where(log.is_priced, log.prices, means[:, 1:])
            means = over_control(means[None], self.control, self.is_usable & is_seen)[0]
            mixes.append(
                [best_mix(means, budget, self.quotas, self.is_usable) for budget in budgets]
            )
        return np.swapaxes(mixes, 0, 1)

    def mixed_terms(self, mixes: Array) -> Array:
        """(n,), whose mean is the gain of giving each fold its mix."""
        terms = np.empty(len(self.log))
        for rows, gains, mix in zip(self.fitted.folds, self._gains_by_fold, mixes, strict=True):
            terms[rows] = gains @ mix
        return terms

    def lift(self, differences: Array, actions: Indices) -> tuple[float, float, float]:
        """The gain from targeting. The question is whether it is 0, which is the worst case."""
        return self.limits(differences, actions, _MOST_INFLATION)
