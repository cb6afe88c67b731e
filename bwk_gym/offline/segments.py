"""A few groups of people, which one small tree cuts out to stand for a plan's model."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bwk_gym.data.features.columns import Categories, Numbers
from bwk_gym.data.features.encoder import FeatureEncoder
from bwk_gym.offline.wording import figure
from bwk_gym.support.aliases import Array, Indices

_MOST_GROUPS, _MOST_CONDITIONS, _LEAST_SHARE = 8, 3, 0.02
# Of the variance among people: a cut that explains less is the model's noise.
_LEAST_EXPLAINED = 0.02


@dataclass(frozen=True, eq=False)
class Segments:
    """A binary tree, whose nodes come after their parents. A leaf has no children, written as 0."""

    children: Indices  # (nodes, 2): at most the cut, and above it
    features: Indices
    cuts: Array
    shares: Array
    """Of the rows, in each node."""
    outcomes: Array
    """(nodes, K, 1 + m): the mean predicted gains and extra costs."""

    @classmethod
    def fit(cls, encoder: FeatureEncoder, features: Array, outcomes: Array) -> Self:
        """It follows each arm's gain for its cost, and cuts only at round numbers."""
        from sklearn.tree import DecisionTreeRegressor

        columns, costs = _readable(encoder), outcomes[..., 1:].clip(0)
        costs = (costs / np.maximum(costs.mean(axis=(0, 1)), 1e-300)).sum(axis=2)
        worth = outcomes[..., 0] / np.maximum(
            costs, 0.25 * costs[costs > 0].mean() if costs.any() else 1
        )
        worth = (worth / max(worth.std(), 1e-300)).round(6)
        tree = DecisionTreeRegressor(
            max_depth=_MOST_CONDITIONS,
            max_leaf_nodes=_MOST_GROUPS,
            min_samples_leaf=_LEAST_SHARE,
            min_impurity_decrease=_LEAST_EXPLAINED * float(worth.var(axis=0).mean()),
            random_state=0,
        )
        given = features[:, columns] if len(columns) else np.zeros((len(features), 1))
        grown = tree.fit(given, worth).tree_
        children = np.column_stack([grown.children_left, grown.children_right]).clip(0)
        n_nodes = len(children)
        segments = cls(
            children.astype(np.int64),
            np.zeros(n_nodes, np.int64),
            np.zeros(n_nodes),
            np.zeros(n_nodes),
            np.zeros((n_nodes, *outcomes.shape[1:])),
        )
        for node in np.flatnonzero(children[:, 0]):
            segments.features[node] = feature = columns[grown.feature[node]]
            segments.cuts[node] = _rounded(
                encoder, feature, grown.threshold[node], features[:, feature]
            )
        leaves = segments.leaves(features)
        for leaf in np.unique(leaves):
            segments.shares[leaf] = (leaves == leaf).mean()
            segments.outcomes[leaf] = outcomes[leaves == leaf].mean(axis=0)
        return segments

    def leaves(self, features: Array) -> Indices:
        nodes = np.zeros(len(features), np.int64)
        for node in np.flatnonzero(self.children[:, 0]):
            is_here = nodes == node
            sides = features[is_here, self.features[node]] > self.cuts[node]
            nodes[is_here] = self.children[node, sides.astype(int)]
        return nodes

    def conditions(self, encoder: FeatureEncoder, node: int) -> list[str]:
        """In the columns' own units, from the root down. Two on one column become a range."""
        bounds: dict[int, list[float]] = {}
        while node:
            node, side = np.argwhere(self.children == node)[0].tolist()
            own = bounds.setdefault(int(self.features[node]), [np.inf, -np.inf])
            own[side] = (min, max)[side](own[side], self.cuts[node])
        sources, by_column = _sources(encoder), dict[Any, dict[int, list[float]]]()
        for feature in reversed(bounds):
            by_column.setdefault(sources[feature][0], {})[feature] = bounds[feature]
        return [_condition(encoder, part, own) for part, own in by_column.items()]


def _sources(encoder: FeatureEncoder) -> list[tuple[Any, int]]:
    """For each feature, its column's part, and its place among that part's features."""
    return [(part, k) for part, kept in zip(encoder.parts, encoder.kept, strict=True) for k in kept]


def unreadable(encoder: FeatureEncoder) -> list[str]:
    """The columns of which a rule cannot use everything."""
    return sorted({part.name for part in encoder.parts if type(part) not in (Numbers, Categories)})


def _readable(encoder: FeatureEncoder) -> Indices:
    """Numbers and categories, by name. Nobody could apply a condition on the other features."""
    is_readable = np.array([type(p) in (Numbers, Categories) for p, _ in _sources(encoder)], bool)
    by_name = np.argsort(encoder.feature_names, kind="stable")
    return np.asarray(by_name[is_readable[by_name]])


def _in_own_units(encoder: FeatureEncoder, feature: int, encoded: Any) -> Any:
    part, _ = _sources(encoder)[feature]
    level = encoded * encoder.scales[feature] + encoder.means[feature]
    return np.interp(level, part.levels, part.knots)


def _rounded(encoder: FeatureEncoder, feature: int, cut: float, encoded: Array) -> float:
    """The number with the fewest digits that moves under 1% of the rows to the other side."""
    part, place = _sources(encoder)[feature]
    if not isinstance(part, Numbers) or place:
        return cut
    # The largest value at or below the cut, so that whole numbers are cut at a whole number
    exact = _in_own_units(encoder, feature, encoded[encoded <= cut].max(initial=-np.inf)) * (
        1 + 1e-12
    )
    usual = (encoded <= cut).mean()
    top = int(np.log10(max(abs(part.knots).max(), 1e-300))) + 1
    for unit in 10.0 ** np.arange(top, top - 12, -1):
        for value in unit * np.floor(exact / unit + np.array([0.0, 1.0])):
            level = np.interp(value, part.knots, part.levels)
            moved = (level - encoder.means[feature]) / encoder.scales[feature] + 1e-12
            if (
                part.knots[0] <= value < part.knots[-1]
                and abs((encoded <= moved).mean() - usual) < 0.01
            ):
                return float(moved)
    return cut


def _condition(encoder: FeatureEncoder, part: Any, bounds: dict[int, list[float]]) -> str:
    """All that the path says of one column. `bounds` has each feature's upper and lower one."""
    sources, is_number = _sources(encoder), isinstance(part, Numbers)
    flags = {
        "missing" if is_number else part.levels[sources[feature][1]] or "missing": high == np.inf
        for feature, (high, _) in bounds.items()
        if not is_number or sources[feature][1]
    }
    if any(flags.values()):
        return f"{part.name} is {max(flags, key=flags.__getitem__)}"
    if len(flags) == len(bounds):
        return f"{part.name} is not {' or '.join(flags)}"
    high, low = bounds[feature := sources.index((part, 0))]
    least, most = (
        figure(round(float(_in_own_units(encoder, feature, end - 1e-12)) / unit) * unit, 9)
        for unit in [10.0 ** (int(np.log10(max(np.ptp(part.knots), 1e-300))) - 8)]
        for end in (low, high)
    )
    limits = [f"over {least}"] * bool(low > -np.inf) + [f"at most {most}"] * bool(high < np.inf)
    words = " and ".join(limits)
    if part.knots.tolist() == [0, 1]:
        words = {"over 0": "yes", "at most 0": "no"}.get(words, words)
    gap = (part.typical - encoder.means[feature]) / encoder.scales[feature]
    takes_gaps = (part, 1) in sources and not flags and low < gap <= high
    return f"{part.name} is {words}{' (or missing)' * bool(takes_gaps)}"
