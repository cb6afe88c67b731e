"""The usual size of rewards, from a count of them by powers of two."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

_GAIN, _LOSS = "gains ", "losses "
FAR = 16.0
# A size is usual once it has been reached so often, and by this share of all rewards.
_TIMES, _SHARE = 3, 1e-4
_CLASSES = {f"{s}{e}": (2.0**e, s == _GAIN) for s in (_GAIN, _LOSS) for e in range(-60, 61)}


def size_class(reward: float) -> str:
    """The name of the total that counts it, by the least power of two that is no smaller."""
    fraction, exponent = math.frexp(max(abs(reward), 1e-18))
    return f"{_GAIN if reward > 0 else _LOSS}{exponent - (fraction == 0.5)}"


class RewardSizes(NamedTuple):
    """An outlier is `FAR` times beyond every size that recurs. A heavy tail soon recurs."""

    bounds: list[float]
    """Of the other rewards. Like a table's, they tell an agent the unit."""
    threshold: float
    n_outliers: int

    @classmethod
    def of(cls, totals: Mapping[str, int]) -> Self:
        classes = sorted(((*_CLASSES[k], totals[k]) for k in totals if k in _CLASSES), reverse=True)
        needed, threshold = max(_TIMES, _SHARE * sum(each[2] for each in classes)), math.inf
        for size, _, count in classes:
            if (needed := needed - count) <= 0:
                threshold = FAR * size
                break
        bounds, n_outliers = [0.0, 0.0], 0
        for size, is_gain, count in classes:
            if size > threshold:
                n_outliers += count
            elif not bounds[is_gain]:
                bounds[is_gain] = size if is_gain else -size
        return cls(bounds, threshold, n_outliers)

    def taught(self, reward: float) -> float:
        if abs(reward) <= self.threshold:
            return reward
        return self.bounds[reward > 0]
