"""Growing one extremely randomised tree (Geurts, Ernst and Wehenkel, 2006) on bandit feedback.

Each pull shows one arm, so a split is scored by what it explains within each arm, and in all arms
together. A library's trees would need the arm as a feature, and could not take in a pull between
two fits.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.compiled import inner_kernel, state_kernel

# The right child follows the left, which is 0 in a leaf. A node is telling if it is a leaf, or much
# smaller than the last telling node above it.
NODE = np.dtype([("cut", "f8"), ("feature", "i4"), ("left", "i2"), ("is_telling", "?")], align=True)
_LEAST_PULLS = 3  # A node with fewer is a leaf.
_PRIOR = 3.0  # Pulls at the parent's mean that each side gets, so that a tiny side gains little
_TELLING = 0.4  # A larger share of the pulls above would mostly count the same ones again.
_COST_FLOOR = 0.01  # Of the mean cost, which is added before taking a logarithm


class Trees(NamedTuple):
    nodes: Any  # (trees, nodes) of `NODE`
    sums: Any
    """(trees, nodes, outcomes + 1, K): of each outcome, and then the count of pulls."""


class Sample(NamedTuple):
    """The pulls that a tree is grown on. Those of a node stand together, sorted by arm."""

    pulls: Array
    """A ring, whose rows hold the features, the outcomes and the arm."""
    numbers: Indices
    """(2, n): each pull's row in the ring, and its arm."""
    targets: Array
    """(outcomes, n): what the splits try to explain, by row."""
    features: Any
    cuts: Array
    gains: Array
    """These three are of the splits that are tried at one node."""
    tallies: Array
    """(2, outcomes + 1, splits + 1): for one arm and for all, the sums and the count to the left of
    each split, and then the whole sums.
    """
    spans: Indices
    """(nodes, 3): where a node's pulls start and end, and how many the last telling node had."""
    starts: Indices  # (K + 1,)
    spare: Indices
    dice: Any

    @classmethod
    def blank(cls, pulls: Array, trees: Trees, n_splits: int) -> Self:
        n, (_, n_nodes, n_rows, n_arms) = len(pulls), trees.sums.shape
        return cls(
            pulls=pulls,
            numbers=np.zeros((2, n), np.int64),
            targets=np.zeros((n_rows - 1, n)),
            features=np.zeros(n_splits, np.uint64),
            cuts=np.zeros(n_splits),
            gains=np.zeros(n_splits),
            tallies=np.zeros((2, n_rows, n_splits + 1)),
            spans=np.zeros((n_nodes, 3), np.int64),
            starts=np.zeros(n_arms + 1, np.int64),
            spare=np.zeros(n, np.int64),
            dice=np.zeros(1, np.uint64),
        )


@state_kernel
def grow(trees: Trees, tree: int, sample: Sample, first: int, last: int, since: Indices) -> None:
    """Grow `tree` level by level, on the pulls from `first` to `last`, and fill in its sums.

    Those leave out each arm's pulls before `since`. The same pulls always give the same tree.
    """
    nodes, spans, size = trees.nodes[tree], sample.spans, 1
    _prepare(sample, first, last)
    spans[0, 0], spans[0, 1], sample.dice[0] = 0, last - first, last * len(trees.nodes) + tree
    for node in range(len(nodes)):
        if node == size:
            break
        split, low, high = nodes[node], spans[node, 0], spans[node, 1]
        split.left, split.is_telling = 0, True
        if high - low < _LEAST_PULLS or size + 2 > len(nodes):
            continue
        n_splits = _draw_splits(sample, low, high)
        if n_splits:
            best = _best_split(sample, low, high, n_splits) if n_splits > 1 else 0
            split.feature, split.cut = sample.features[best], sample.cuts[best]
            middle = _partition(sample, low, high, split.feature, split.cut)
            split.is_telling = node == 0 or high - low <= _TELLING * spans[node, 2]
            above = high - low if split.is_telling else spans[node, 2]
            spans[size, 0], spans[size, 1], spans[size, 2] = low, middle, above
            spans[size + 1, 0], spans[size + 1, 1], spans[size + 1, 2] = middle, high, above
            split.left, size = size, size + 2
    sums, pulls, n_outcomes = trees.sums[tree], sample.pulls, len(sample.targets)
    for node in range(size - 1, -1, -1):
        left = nodes[node].left
        for row in range(n_outcomes + 1):
            own, one, other = sums[node, row], sums[left, row], sums[left + 1, row]
            for arm in range(len(own)):
                own[arm] = one[arm] + other[arm] if left else 0.0
        for i in range(spans[node, 0], 0 if left else spans[node, 1]):
            row, arm = sample.numbers[0, i], sample.numbers[1, i]
            if first + (row - first) % len(pulls) >= since[arm]:
                sums[node, n_outcomes, arm] += 1
                for outcome in range(n_outcomes):
                    sums[node, outcome, arm] += pulls[row, outcome - n_outcomes - 1]


@inner_kernel
def _prepare(sample: Sample, first: int, last: int) -> None:
    """Sort by arm. The targets are the reward and the costs' logarithms, with a variance of 1."""
    pulls, (rows, arms), starts, n = (
        sample.pulls,
        (sample.numbers[0], sample.numbers[1]),
        sample.starts,
        last - first,
    )
    starts.fill(0)
    for number in range(first, last):
        starts[int(pulls[number % len(pulls), -1]) + 1] += 1
    for arm in range(1, len(starts)):
        starts[arm] += starts[arm - 1]
    for number in range(first, last):
        row = number % len(pulls)
        arm = int(pulls[row, -1])
        rows[starts[arm]], arms[starts[arm]] = row, arm
        starts[arm] += 1
    for outcome in range(len(sample.targets)):
        targets, column = sample.targets[outcome], outcome - len(sample.targets) - 1
        size = mean = variance = 0.0
        for i in range(n):
            size += abs(pulls[rows[i], column]) / n
        for i in range(n):
            value = pulls[rows[i], column] / size if size else 0.0
            targets[rows[i]] = math.log(max(value, 0.0) + _COST_FLOOR) if outcome else value
            mean += targets[rows[i]] / n
        for i in range(n):
            variance += (targets[rows[i]] - mean) ** 2 / n
        scale = 1 / math.sqrt(variance) if variance > 1e-20 else 0.0
        for i in range(n):
            targets[rows[i]] = (targets[rows[i]] - mean) * scale


@inner_kernel
def _draw_splits(sample: Sample, low: int, high: int) -> int:
    """Each is a cut between two pulls, on a feature in which they differ. Returns how many."""
    pulls, rows, dice, n, found = sample.pulls, sample.numbers[0], sample.dice, high - low, 0
    dim = pulls.shape[1] - len(sample.targets) - 1
    for _ in range(min(len(sample.features), n // 2)):
        place = int(_uniform(dice) * n)
        further = place + 1 + int(_uniform(dice) * (n - 1))
        one, other = rows[low + place], rows[low + further - n * (further >= n)]
        feature = int(_uniform(dice) * dim)
        for _ in range(dim):
            feature = feature + 1 if feature + 1 < dim else 0
            gap = pulls[other, feature] - pulls[one, feature]
            if gap:
                sample.features[found] = feature
                sample.cuts[found] = pulls[one, feature] + (0.01 + 0.98 * _uniform(dice)) * gap
                found += 1
                break
    return found


@inner_kernel
def _best_split(sample: Sample, low: int, high: int, n_splits: int) -> int:
    """All the splits are scored in one pass over the pulls."""
    pulls, numbers, targets, features, cuts = sample[:5]
    (own, every), gains, n_outcomes, start = (
        (sample.tallies[0], sample.tallies[1]),
        sample.gains,
        len(targets),
        low,
    )
    sample.tallies.fill(0.0)
    gains.fill(0.0)
    for i in range(low, high):
        row = np.uint64(numbers[0, i])
        for split in range(n_splits):
            is_left = 1.0 * (pulls[row, features[split]] <= cuts[split])
            own[n_outcomes, split] += is_left
            for outcome in range(n_outcomes):
                own[outcome, split] += is_left * targets[outcome, row]
        for outcome in range(n_outcomes):
            own[outcome, n_splits] += targets[outcome, row]
        if i + 1 == high or numbers[1, i + 1] != numbers[1, i]:
            if i > start:
                _add_gains(own, i + 1 - start, n_splits, gains)
            for outcome in range(n_outcomes + 1):
                for split in range(n_splits + 1):
                    every[outcome, split] += own[outcome, split]
                    own[outcome, split] = 0
            start = i + 1
    _add_gains(every, high - low, n_splits, gains)
    best = 0
    for split in range(n_splits):
        best = split if gains[split] > gains[best] else best
    return best


@inner_kernel
def _add_gains(tallies: Array, n: int, n_splits: int, gains: Array) -> None:
    for split in range(n_splits):
        n_left, squares = tallies[-1, split], 0.0
        for outcome in range(len(tallies) - 1):
            squares += (tallies[outcome, split] * n - n_left * tallies[outcome, n_splits]) ** 2
        sides = n * n * (n_left + _PRIOR) * (n - n_left + _PRIOR)
        gains[split] += squares * (n + 2 * _PRIOR) / sides


@inner_kernel
def _partition(sample: Sample, low: int, high: int, feature: int, cut: float) -> int:
    """It keeps the order on each side, and returns where the right one starts."""
    rows, arms, spare, middle, n_right = sample.numbers[0], sample.numbers[1], sample.spare, low, 0
    for i in range(low, high):
        row, arm = rows[i], arms[i]
        is_left = sample.pulls[row, feature] <= cut
        rows[middle], arms[middle], spare[n_right] = row, arm, (arm << 32) + row
        middle, n_right = middle + is_left, n_right + 1 - is_left
    for i in range(n_right):
        rows[middle + i], arms[middle + i] = spare[i] & 0xFFFFFFFF, spare[i] >> 32
    return middle


@inner_kernel
def _uniform(dice: Any) -> float:
    """Knuth's linear congruential generator, which touches no state that others share."""
    dice[0] = dice[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(np.int64(dice[0] >> np.uint64(11))) * 2.0**-53
