"""A plan's model: the ridge regression, and whatever else the log's own rows bear out."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from bwk_gym.data.features.columns import Categories, Codes
from bwk_gym.data.logs.boosting import FOLDS, boosted, code_means, contrasts, earned_share
from bwk_gym.data.logs.log import Log
from bwk_gym.data.logs.model import OutcomeModel, fit_one
from bwk_gym.data.logs.ridge import Basis
from bwk_gym.models.effects import Effect
from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.regressors import one_thread
from bwk_gym.support.seeding import generator

_PROBES = 2000


@dataclass(frozen=True, eq=False)
class PlanModel(OutcomeModel):
    """The ridge sees `columns`, in that order. The effects see `plain` and `coded`."""

    columns: Indices
    plain: Indices
    coded: Indices
    effects: list[Effect]
    ceded: list[float] = field(default_factory=list)
    """For each contrast between the arms, the share of it that trees have taken from the ridge."""

    @classmethod
    def fitted(cls, log: Log, rows: Indices, seed: int | None, regressor: Any = None) -> Self:
        """`log` may end with columns of codes. A `regressor` takes over the rewards."""
        model = cls._ridge(log, rows, regressor is None)
        if regressor is not None:
            return model._with_regressor(log, rows, regressor)
        with one_thread():
            model._widen(log, rows, generator(seed, "trees"))
        return model

    @classmethod
    def of_all_rows(cls, log: Log, of_folds: list[Any], regressor: Any = None) -> Self:
        """The ridge is fitted again. What the folds' models added to theirs is averaged."""
        rows = np.arange(len(log))
        if regressor is not None:
            return cls.fitted(log, rows, None, regressor)
        model = cls._ridge(log, rows, True)
        ceded = np.mean([each.ceded for each in of_folds], axis=0)
        for contrast, share in zip(_contrasts(log), ceded, strict=True):
            model._cede(log, rows, contrast, share)
        for effect in (effect for each in of_folds for effect in each.effects):
            model.effects.append(replace(effect, contrast=effect.contrast / len(of_folds)))
        return model

    def _widen(self, log: Log, rows: Indices, rng: np.random.Generator) -> None:
        """For each contrast between arms: add the codes' means, and let trees challenge the ridge.

        What all arms share is different. There the trees only fit what the ridge has left.
        """
        actions, (features, codes) = log.actions[rows], self._split(log.features[rows])
        ridge = self(log.features[rows])[..., 0]
        left = log.outcomes[rows, 0] - ridge[np.arange(len(rows)), actions]
        # Weighted so, the rows are like those of a log whose chances were the same for everyone.
        balance = _shares(log)[actions] / log.propensities[rows]
        fold_of = rng.permutation(log.clusters.max() + 1)[log.clusters[rows]] % FOLDS
        sizes = [len(part.levels) + 1 for part in log.encoder.parts if isinstance(part, Codes)]
        unseen: Array | None = None
        for contrast in _contrasts(log):
            signs, share = contrast[actions], 0.0
            weights, factors = balance * signs**2, signs / np.where(signs, signs**2, 1)
            for code, size in enumerate(sizes if weights.any() else ()):
                means = code_means(codes[:, code], size, left * factors, weights)
                self.effects.append(Effect(contrast, code=code, by_code=means))
                left -= signs * means[codes[:, code]]
            along = _along(log, contrast) * (np.ptp(contrast) > 0)
            own = ridge @ along - (ridge @ along).mean()
            targets = left * factors + own
            if found := boosted(features, targets, weights, fold_of):
                if unseen is None and along.any():
                    unseen = self._unseen_ridge(log, rows, fold_of)
                held = own if unseen is None else unseen @ along
                share = earned_share(targets, weights, held, found[1])
            if found and share:
                self.effects.extend(
                    replace(e, contrast=e.contrast * share * contrast) for e in found[0]
                )
                self._cede(log, rows, contrast, share)
                left -= signs * share * (found[1] - own)
            self.ceded.append(share)

    def _unseen_ridge(self, log: Log, rows: Indices, fold_of: Indices) -> Array:
        """(n, K): the rewards, about each arm's mean, by ridges that did not see the row."""
        rewards = np.zeros((len(rows), len(log.arms)))
        for fold in range(FOLDS):
            ridge, is_own = self._ridge(log, rows[fold_of != fold], True), fold_of == fold
            predicted = ridge(log.features[rows[is_own]])[..., 0]
            rewards[is_own] = predicted - predicted.mean(axis=0)
        return rewards

    def _cede(self, log: Log, rows: Indices, contrast: Array, share: float) -> None:
        """Take away that share of how the ridge's `contrast` varies among the rows."""
        if share and np.ptp(contrast):
            terms = _along(log, contrast) @ self.rewards
            terms[0] -= self.basis.predict(
                terms[None], log.features[np.ix_(rows, self.columns)]
            ).mean()
            self.rewards[:] -= share * np.outer(contrast, terms)

    @classmethod
    def _ridge(cls, log: Log, rows: Indices, has_codes: bool) -> Self:
        """Its bends and products go to the features that matter most, in any given order."""
        encoder = log.encoder
        kinds = [part for part, kept in zip(encoder.parts, encoder.kept, strict=True) for _ in kept]
        is_code = np.array([isinstance(part, Codes) for part in kinds], bool)
        wide = {part.name for part in encoder.parts if isinstance(part, Codes) and has_codes}
        is_replaced = np.array([isinstance(p, Categories) and p.name in wide for p in kinds], bool)
        by_name = np.argsort(encoder.feature_names, kind="stable")
        plain = by_name[~(is_code | is_replaced)[by_name]]
        others = by_name[(is_replaced & ~is_code)[by_name]]
        columns = plain[np.argsort(-_relevance(log, rows, plain).round(6), kind="stable")]
        columns = np.append(columns, others if not log.is_priced.all() else others[:0])
        model = OutcomeModel.fit(replace(log, features=log.features[:, columns]), rows, len(plain))
        return cls(
            **vars(model), columns=columns, plain=plain, coded=np.flatnonzero(is_code), effects=[]
        )

    def _with_regressor(self, log: Log, rows: Indices, regressor: Any) -> Self:
        features, self.rewards[:] = log.features[:, self.plain], 0
        for arm, contrast in enumerate(np.eye(len(log.arms))):
            own = rows[log.actions[rows] == arm]
            self.rewards[arm, 0] = log.outcomes[own if len(own) else rows, 0].mean()
            if fitted := fit_one(regressor, features[own], log.outcomes[own, 0]):
                probes = features[:: 1 + len(features) // _PROBES]
                effect, self.rewards[arm, 0] = Effect.of_regressor(contrast, fitted[0], probes)
                self.effects.append(effect)
        return self

    def __call__(self, features: Array) -> Array:
        outcomes, given = super().__call__(features[:, self.columns]), self._split(features)
        for effect in self.effects:
            outcomes[..., 0] += np.outer(effect(*given), effect.contrast)
        if not np.isfinite(outcomes).all():
            raise ValueError("model predicted NaN or infinity; give another regressor.")
        return outcomes

    def _split(self, features: Array) -> tuple[Array, Indices]:
        """A log's own features have no codes, which then count as unknown."""
        codes = np.zeros((len(features), len(self.coded)), np.int64)
        if features.shape[1] > self.coded.max(initial=0):
            codes[:] = features[:, self.coded]
        return np.ascontiguousarray(features[:, self.plain]), codes

    def record(self) -> dict[str, Any]:
        effects = [effect.record() for effect in self.effects]
        return vars(self) | {"basis": asdict(self.basis), "effects": effects}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        effects = [Effect.from_record(each, len(record["plain"])) for each in record["effects"]]
        parts: dict[str, Any] = {"basis": Basis(**record["basis"]), "effects": effects}
        return cls(**record | parts)


def _shares(log: Log) -> Array:
    return np.asarray(np.bincount(log.actions, minlength=len(log.arms)) / len(log))


def _contrasts(log: Log) -> list[Array]:
    return list(
        contrasts(_shares(log), None if log.control is None else log.arms.index(log.control))
    )


def _along(log: Log, contrast: Array) -> Array:
    """(K,): the arms' rewards times this are the multiple of `contrast` that is nearest to them."""
    weighted = _shares(log) * contrast
    return np.asarray(weighted / (weighted @ contrast))


def _relevance(log: Log, rows: Indices, columns: Indices) -> Array:
    """The squared score of each feature's slope, summed over the arms."""
    scores = np.zeros(len(columns))
    for arm in np.unique(log.actions[rows]):
        own = rows[log.actions[rows] == arm]
        features, rewards = log.features[np.ix_(own, columns)], log.outcomes[own, 0]
        features, rewards = features - features.mean(axis=0), rewards - rewards.mean()
        scores += (rewards @ features) ** 2 / np.maximum(rewards**2 @ features**2, 1e-300)
    return scores
