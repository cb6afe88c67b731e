"""Random trees as experts: each arm's mean in a node, shrunk towards its mean in the node above.

There are two experts. In the first, each arm stands alone. In the second, what is hard for one arm
may be hard for all, so each node first moves all arms together. That adds to a reward, and
multiplies a cost.
"""

from typing import NamedTuple

import numpy as np

from bwk_gym.models.experts import Experts
from bwk_gym.models.trees import NODE, Sample, Trees, grow
from bwk_gym.support.aliases import Array
from bwk_gym.support.compiled import inner_kernel, state_kernel

_MOST_SUMS, _FEWEST_NODES = 2**22, 255
_NEXT_TO_NOTHING = 1e-3  # Pulls


class Settings(NamedTuple):
    trees: int
    tries: int
    kept: int
    regrowth: float
    parent_alone: float
    parent_together: float
    """What the node above is worth to an arm, in pulls, for each expert."""
    parent_shared: float
    """And to the move of all arms together."""


class _Descent(NamedTuple):
    opinions: Array
    ignorance: Array
    means: Array  # (2 experts, outcomes, K), on the way down one tree
    shares: Array
    """(3, K): the parent's share of each arm's mean for each expert, and the first one's sum."""
    settings: Settings


class Forest(Experts):
    """One tree is regrown at a time, so that no round waits long. All take in a pull at once."""

    def __init__(self, n_arms: int, dim: int, n_outcomes: int, settings: Settings) -> None:
        super().__init__(n_arms, dim, n_outcomes, settings.kept, settings.regrowth)
        fitting = max(_MOST_SUMS // (settings.trees * (n_outcomes + 1) * n_arms), _FEWEST_NODES)
        shape = settings.trees, min(self._kept, fitting, np.iinfo(NODE["left"]).max)
        sums = np.zeros((*shape, n_outcomes + 1, n_arms), np.float32)  # More fit in a cache.
        self._trees = Trees(np.zeros(shape, NODE), sums)
        self._trees.nodes["is_telling"][:, 0] = True
        self._sample, self._due = Sample.blank(self.pulls.rows, self._trees, settings.tries), 0
        self.fitted_at = np.zeros(settings.trees, np.int64)
        self.opinions = np.zeros((3, n_outcomes, n_arms))
        room = np.zeros((2, n_outcomes, n_arms)), np.zeros((3, n_arms))
        self._descent = _Descent(self.opinions, self.ignorance, *room, settings)

    def predict(self, features: Array) -> None:
        _predict(self._trees, self._descent, features)

    def predict_many(self, features: Array) -> tuple[Array, Array]:
        opinions = np.empty((len(features), *self.opinions.shape))
        ignorance = np.empty((len(features), len(self.ignorance)))
        _predict_many(
            self._trees, self._descent, np.array(features, float, order="C"), opinions, ignorance
        )
        return opinions, ignorance

    def forget(self, arm: int) -> None:
        super().forget(arm)
        self._restored()

    def _take_in(self, row: Array) -> None:
        _add(self._trees, 0, len(self.fitted_at), row)
        if self.pulls.count >= self._due:
            tree = int(self.fitted_at.argmin())
            self.fitted_at[tree] = self.pulls.count
            self._regrow(tree)

    def _restored(self) -> None:
        """Later pulls are added in the order in which they came, to give the very same sums."""
        rows = self.pulls.rows
        for tree, last in enumerate(self.fitted_at.tolist()):
            self._regrow(tree)
            for number in range(last, self.pulls.count):
                if number >= self.changed_at[int((row := rows[number % len(rows)])[-1])]:
                    _add(self._trees, tree, tree + 1, row)

    def _regrow(self, tree: int) -> None:
        last, latest = self.fitted_at.item(tree), max(self.fitted_at.tolist())
        first = min(self._first_at(last), last)
        grow(self._trees, tree, self._sample, first, last, self.changed_at)
        self._due = latest + int(self._growth * min(latest, self._kept) / len(self.fitted_at))


@state_kernel
def _add(trees: Trees, first: int, end: int, pull: Array) -> None:
    (nodes, sums), n_outcomes, arm = trees, trees.sums.shape[2] - 1, int(pull[-1])
    for tree in range(first, end):
        node = 0
        while True:
            split = nodes[tree, node]
            if split.is_telling:
                sums[tree, node, n_outcomes, arm] += 1
                for outcome in range(n_outcomes):
                    sums[tree, node, outcome, arm] += pull[outcome - n_outcomes - 1]
            if not split.left:
                break
            node = split.left + (pull[split.feature] > split.cut)


def _opine(trees: Trees, descent: _Descent, features: Array) -> None:
    (nodes, sums), (opinions, ignorance, means, shares, settings) = trees, descent
    n_trees, (_, n_outcomes, n_arms) = len(nodes), means.shape
    opinions[1:].fill(0.0)
    ignorance.fill(0.0)
    for tree in range(n_trees):
        split, depth = nodes[tree, 0], 1
        _start(sums[tree, 0], means, settings.parent_together)
        shares.fill(0.0)
        while split.left:
            node = split.left + (features[split.feature] > split.cut)
            split = nodes[tree, node]
            if split.is_telling:
                _descend(sums[tree, node], means, shares, settings)
                depth += 1
        for arm in range(n_arms):
            ignorance[arm] += (shares[2, arm] / depth) ** 2 * (1 / n_trees)
            for outcome in range(n_outcomes):
                for expert in range(2):
                    opinions[1 + expert, outcome, arm] += means[expert, outcome, arm] * (
                        1 / n_trees
                    )


_predict, _predict_row = state_kernel(_opine), inner_kernel(_opine)


@state_kernel
def _predict_many(
    trees: Trees, descent: _Descent, features: Array, opinions: Array, ignorance: Array
) -> None:
    _, n_opinions, n_outcomes, n_arms = opinions.shape
    for row in range(len(features)):
        _predict_row(trees, descent, features[row])
        for arm in range(n_arms):
            ignorance[row, arm] = descent.ignorance[arm]
            for expert in range(n_opinions):
                for outcome in range(n_outcomes):
                    opinions[row, expert, outcome, arm] = descent.opinions[expert, outcome, arm]


@inner_kernel
def _start(sums: Array, means: Array, together: float) -> None:
    for outcome in range(len(sums) - 1):
        total, count = 0.0, 1e-300
        for arm in range(sums.shape[1]):
            total, count = total + sums[outcome, arm], count + sums[-1, arm]
        for expert, prior in enumerate((_NEXT_TO_NOTHING, together)):
            for arm in range(sums.shape[1]):
                own = sums[outcome, arm] + prior * (total / count)
                means[expert, outcome, arm] = own / (sums[-1, arm] + prior)


@inner_kernel
def _descend(sums: Array, means: Array, shares: Array, settings: Settings) -> None:
    alone, together, (_, n_outcomes, n_arms) = (
        settings.parent_alone,
        settings.parent_together,
        means.shape,
    )
    weight = settings.parent_shared
    for arm in range(n_arms):
        count = sums[n_outcomes, arm]
        both = 1 / ((alone + count) * (together + count))
        shares[0, arm], shares[1, arm] = (
            alone * (together + count) * both,
            together * (alone + count) * both,
        )
        shares[2, arm] += shares[0, arm]
        weight += shares[1, arm] * count
    for outcome in range(n_outcomes):
        excess = 0.0
        for arm in range(n_arms):
            if sums[n_outcomes, arm]:
                mean = means[1, outcome, arm]
                error = shares[1, arm] * (sums[outcome, arm] - sums[n_outcomes, arm] * mean)
                excess += error / (abs(mean) + 1e-300) if outcome else error
        shift, factor = (0.0, 1 + excess / weight) if outcome else (excess / weight, 1.0)
        for arm in range(n_arms):
            total, moved = sums[outcome, arm], factor * means[1, outcome, arm] + shift
            means[0, outcome, arm] = shares[0, arm] * (means[0, outcome, arm] + total * (1 / alone))
            means[1, outcome, arm] = shares[1, arm] * (moved + total * (1 / together))
