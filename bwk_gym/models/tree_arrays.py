"""Trees that scikit-learn has grown, as plain arrays, so that a file needs no pickle."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.compiled import kernel

_FEATURE, _LEFT = range(2)
_BLOCK_ROWS = 256  # They stay in the processor's cache while every tree is walked.


class TreeArrays(NamedTuple):
    """A sum of trees. A row goes left where its feature is at most the cut."""

    links: Indices
    """(nodes, 3): the feature and the two children, which are 0 in a leaf."""
    cuts: Array
    values: Array
    roots: Indices

    @classmethod
    def of_boosting(cls, model: Any, rounds: int | None = None) -> Self:
        """The first `rounds` trees of a `HistGradientBoostingRegressor`, without its constant."""
        fields = "feature_idx", "left", "right"
        return cls.joined(
            cls(
                np.column_stack([nodes[name] for name in fields]).astype(np.int64),
                nodes["num_threshold"],
                nodes["value"],
                np.zeros(1, np.int64),
            )
            for nodes in (each.nodes for (each,) in model._predictors[:rounds])
        )

    @classmethod
    def of_tree(cls, model: Any) -> Self:
        """A `DecisionTreeRegressor`. It rounds features to float32, which the cuts allow for."""
        tree = model.tree_
        links = np.column_stack([tree.feature, tree.children_left, tree.children_right]).clip(0)
        below = tree.threshold.astype(np.float32)
        below = np.where(below > tree.threshold, np.nextafter(below, np.float32(-np.inf)), below)
        cuts = (below.astype(float) + np.nextafter(below, np.float32(np.inf))) / 2
        return cls(links.astype(np.int64), cuts, tree.value[:, 0, 0], np.zeros(1, np.int64))

    @classmethod
    def joined(cls, sums: Iterable[Self], factor: float = 1.0) -> Self:
        links, cuts, values, roots = map(list, zip(*sums, strict=True))
        for place, start in enumerate(np.cumsum([0, *map(len, cuts[:-1])]).tolist()):
            links[place] = links[place] + np.array([0, start, start]) * (links[place] > 0)
            roots[place] = roots[place] + start
        whole = cls(*map(np.concatenate, (links, cuts, values, roots)))
        return whole._replace(values=factor * whole.values)

    def check(self, dim: int) -> None:
        """The arrays may come from a damaged file, and the kernel checks nothing."""
        links, nodes = self.links, np.arange(len(self.links))[:, None]
        children = links[:, 1:]
        is_sound = (
            links.shape == (len(self.cuts), 3) == (len(self.values), 3)
            and ((children < len(links)) & ((children > nodes) | (children[:, :1] == 0))).all()
            and 0 <= links[:, _FEATURE].min() <= links[:, _FEATURE].max() < dim
            and 0 <= self.roots.min() <= self.roots.max() < len(links)
        )
        if not is_sound:
            raise ValueError("These trees do not fit the features; fit them again.")

    def __call__(self, features: Array) -> Array:
        sums = np.zeros(len(features))
        arrays: Any = map(np.ascontiguousarray, (*self, features, sums))
        _walk(*arrays)
        return sums


@kernel
def _walk(
    links: Indices, cuts: Array, values: Array, roots: Indices, features: Array, sums: Array
) -> None:
    for start in range(0, len(features), _BLOCK_ROWS):
        for root in roots:
            for row in range(start, min(start + _BLOCK_ROWS, len(features))):
                node = root
                while links[node, _LEFT]:
                    node = links[node, _LEFT + (features[row, links[node, _FEATURE]] > cuts[node])]
                sums[row] += values[node]
