"""A fitted function of the features, as arrays: trees, a line, or a number for each code."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from bwk_gym.models.tree_arrays import TreeArrays
from bwk_gym.support.aliases import Array, Indices


@dataclass(frozen=True, eq=False)
class Effect:
    """Each arm's reward gains its `contrast` times the sum of whichever parts are given."""

    contrast: Array  # (K,)
    trees: TreeArrays | None = None
    pairs: Indices = field(default_factory=lambda: np.zeros((2, 0), np.int64))
    """The trees see the products of these features too, after the features themselves."""
    slopes: Array | None = None
    code: int | None = None
    by_code: Array | None = None
    """A number for each value of that column of codes."""
    regressor: Any = None
    """A user's own, where it is neither a line nor trees. It cannot be saved."""

    def __call__(self, features: Array, codes: Any = None) -> Array:
        values = np.zeros(len(features))
        if self.trees is not None:
            values += self.trees(with_pairs(features, self.pairs))
        if self.slopes is not None:
            values += features @ self.slopes
        if self.by_code is not None:
            values += self.by_code[codes[:, self.code]]
        if self.regressor is not None:
            values += np.ravel(self.regressor.predict(features))
        return values

    def record(self) -> dict[str, Any]:
        if self.regressor is not None:
            raise ValueError(
                f"Cannot save a plan whose model is a {type(self.regressor).__name__}, since a "
                "file holds only lines and trees; use assign() now, or choose another model."
            )
        return vars(self) | {"trees": self.trees and list(self.trees)}

    @classmethod
    def from_record(cls, record: dict[str, Any], dim: int) -> Self:
        if trees := record["trees"] and TreeArrays(*record["trees"]):
            trees.check(dim + record["pairs"].shape[1])
        parts: dict[str, Any] = {"trees": trees, "regressor": None}
        return cls(**record | parts)

    @classmethod
    def of_regressor(cls, contrast: Array, fitted: Any, probes: Array) -> tuple[Self, float]:
        """As arrays and a constant, if those predict `probes` just as the regressor does."""
        # Points between the rows too, since few rows may lie on one plane by themselves.
        probes = np.vstack([probes, 0.3 * probes + 0.7 * np.roll(probes, 1, axis=0)])
        wanted, dim = np.ravel(fitted.predict(probes)), probes.shape[1]
        if (trees := _trees_of(fitted, dim)) is not None:
            form = cls(contrast, trees)
        else:
            axes = np.ravel(fitted.predict(np.eye(dim + 1, dim)))
            form = cls(contrast, slopes=axes[:-1] - axes[-1])
        rest = wanted - form(probes)
        if np.ptp(rest) <= 1e-9 * abs(wanted).max():
            return form, float(rest.mean())
        return cls(contrast, regressor=fitted), 0.0


def with_pairs(features: Array, pairs: Indices) -> Array:
    products = features[:, pairs[0]] * features[:, pairs[1]]
    return np.hstack([features, products]) if products.size else features


def _trees_of(fitted: Any, dim: int) -> TreeArrays | None:
    if hasattr(fitted, "_predictors"):
        return TreeArrays.of_boosting(fitted)
    members = getattr(fitted, "estimators_", [fitted])
    members = members.ravel() if isinstance(members, np.ndarray) else members
    if not all(hasattr(each, "tree_") and each.n_features_in_ == dim for each in members):
        return None
    factor = getattr(fitted, "learning_rate", 1 / len(members))
    return TreeArrays.joined(map(TreeArrays.of_tree, members), factor)
