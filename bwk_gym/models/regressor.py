"""Any scikit-learn regressor as an expert."""

import warnings
from typing import Any

import numpy as np

from bwk_gym.models.effects import Effect
from bwk_gym.models.experts import Experts
from bwk_gym.support.aliases import Array
from bwk_gym.support.regressors import one_thread, regressor_of

_KEPT, _GROWTH, _PROBES = 8192, 0.2, 32
_LEAST_PULLS = 8
_NEAR = 3.0  # Pulls, at which an arm is half known


class Regressor(Experts):
    """One copy for each outcome sees the features, and a flag for each arm.

    The copies are fitted again whenever the pulls have grown by a fifth. That round waits for them.
    """

    _has_complained = False

    def __init__(self, n_arms: int, dim: int, n_outcomes: int, model: Any) -> None:
        from sklearn.base import clone

        super().__init__(n_arms, dim, n_outcomes, _KEPT, _GROWTH)
        self._model = clone(regressor_of(model))
        # The same pulls must give the same fit, or a loaded agent would not continue exactly.
        unseeded = (
            k
            for k, v in self._model.get_params().items()
            if k.endswith("random_state") and v is None
        )
        self._model.set_params(**dict.fromkeys(unseeded, 0))
        self.fitted_at, self.opinions = np.zeros(1, np.int64), np.zeros((2, n_outcomes, n_arms))
        self._rows = np.hstack([np.zeros((n_arms, dim)), np.eye(n_arms)])
        self._restored()

    def predict(self, features: Array) -> None:
        self._rows[:, : features.shape[-1]] = features  # The request's, or a row for each arm
        self._opine(self._rows, self.opinions[1])

    def predict_many(self, features: Array) -> tuple[Array, Array]:
        n, (_, n_outcomes, n_arms) = len(features), self.opinions.shape
        rows, opinions = np.tile(self._rows, (n, 1, 1)), np.zeros((n, *self.opinions.shape))
        rows[..., : features.shape[-1]] = features[:, None] if features.ndim == 2 else features
        flat = np.empty((n_outcomes, n * n_arms))
        self._opine(rows.reshape(n * n_arms, rows.shape[2]), flat)
        opinions[:, 1] = flat.reshape(n_outcomes, n, n_arms).swapaxes(0, 1)
        return opinions, np.tile(self.ignorance, (n, 1))

    def _opine(self, rows: Array, opinions: Array) -> None:
        for opinion, (function, constant, mean) in zip(opinions, self._fits, strict=True):
            try:
                opinion[:] = function(rows) + constant
            except ValueError as error:
                opinion[:] = mean
                self._complain(f"failed to predict ({error})")
            if not (is_finite := np.isfinite(opinion)).all():
                opinion[~is_finite] = mean
                self._complain("predicted NaN or infinity")

    def forget(self, arm: int) -> None:
        super().forget(arm)
        self.fitted_at[0] = self.pulls.count
        self._restored()

    def _take_in(self, row: Array) -> None:
        last = self.fitted_at.item()
        if self.pulls.count > last + self._growth * min(last, self._kept):
            self.fitted_at[0] = self.pulls.count
            self._restored()

    def _restored(self) -> None:
        from sklearn.base import clone

        last, (n_arms, width) = self.fitted_at.item(), self._rows.shape
        numbers = np.arange(min(self._first_at(last), last), last)
        pulls = self.pulls.rows[numbers % len(self.pulls.rows)]
        pulls = pulls[numbers >= self.changed_at[pulls[:, -1].astype(np.int64)]]
        flags, dim = np.equal.outer(pulls[:, -1], np.arange(n_arms)), width - n_arms
        rows = np.hstack([pulls[:, :dim], flags])
        self.ignorance[:] = _NEAR / (_NEAR + flags.sum(axis=0))
        self._fits = []
        for values in pulls[:, dim:-1].T:
            mean = values.sum() / max(len(values), 1)
            fit = Effect(np.ones(1)), mean
            if len(values) >= _LEAST_PULLS and np.ptp(values):
                try:
                    with one_thread():
                        fitted = clone(self._model).fit(rows, values)
                        fit = Effect.of_regressor(np.ones(1), fitted, rows[-_PROBES:])
                except ValueError as error:  # Many need more rows than the first fits have.
                    if len(values) > 25 * _LEAST_PULLS:
                        self._complain(f"could not be fitted ({error})")
            self._fits.append((*fit, mean))

    def _complain(self, fault: str) -> None:
        """A service must go on deciding, so this is only a warning, and is given once."""
        if not self._has_complained:
            self._has_complained, name = True, type(self._model).__name__
            fix = "so the mean outcome stands in for it there; give another model."
            warnings.warn(" ".join(f"The {name} {fault}, {fix}".split()), stacklevel=2)
