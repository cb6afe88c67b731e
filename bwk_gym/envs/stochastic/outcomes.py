"""Distributions on [0, 1] with given means, each as a map from uniform noise."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy  # It loads `special` on first use, which most runs never come to.

from bwk_gym.support import checks
from bwk_gym.support.aliases import Array

Quantiles: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Bernoulli:
    means: Array

    def __call__(self, noise: Array) -> Array:
        return (noise < self.means).astype(np.float64)


@dataclass(frozen=True, eq=False)
class Uniform:
    """On the widest interval around the mean that fits."""

    means: Array

    def __call__(self, noise: Array) -> Array:
        return self.means + np.minimum(self.means, 1 - self.means) * (2 * noise - 1)


@dataclass(frozen=True, eq=False)
class Constant:
    means: Array

    def __call__(self, noise: Array) -> Array:
        return self.means + 0 * noise


class TruncatedGaussian:
    """A Gaussian of unit variance, centred so that it has the given mean *after* truncation.

    A mean below ½ is mirrored, which keeps [0, 1] in the Gaussian's left tail, where logarithms of
    its distribution function stay accurate.
    """

    _EDGE = 1e-4

    def __init__(self, means: Array) -> None:
        self._means, self._mirrored = means, means < 0.5
        target = np.maximum(means, 1 - means)
        self._at_edge = target > 1 - self._EDGE
        low, high = np.full_like(means, 0.5), np.full_like(means, 2 / self._EDGE)
        for _ in range(70):
            self._centre = (low + high) / 2
            self._log_top = scipy.special.log_ndtr(1 - self._centre)
            self._cut = np.exp(scipy.special.log_ndtr(-self._centre) - self._log_top)
            hazard = (2 / np.pi) ** 0.5 / scipy.special.erfcx((self._centre - 1) / 2**0.5)
            mean = self._centre + hazard * np.expm1(0.5 - self._centre) / (1 - self._cut)
            low, high = np.where(mean < target, (self._centre, high), (low, self._centre))

    def __call__(self, noise: Array) -> Array:
        log_level = self._log_top + np.log(self._cut + (1 - self._cut) * (1 - noise))
        values = (self._centre + scipy.special.ndtri_exp(log_level)).clip(0, 1)
        return np.where(self._at_edge, self._means, np.where(self._mirrored, 1 - values, values))


DISTRIBUTIONS: dict[str, Callable[[Array], Quantiles]] = {
    "bernoulli": Bernoulli,
    "uniform": Uniform,
    "gaussian": TruncatedGaussian,
    "constant": Constant,
}


@dataclass(frozen=True, eq=False)
class Apart:
    """One distribution for the reward, and one for the costs, which keep their signs."""

    reward: Quantiles
    costs: Quantiles
    signs: Array

    def __call__(self, noise: Array) -> Array:
        parts = self.reward(noise[..., :1]), self.signs * self.costs(noise[..., 1:]) + 0.0
        return np.concatenate(parts, axis=-1)


def quantiles_of(names: Any, means: Array) -> Quantiles:
    """`names` is one distribution's, or the reward's and then the costs'."""
    is_pair = isinstance(names, list | tuple) and len(names) == 2
    of_reward, of_costs = (
        DISTRIBUTIONS[checks.one_of("outcomes", name, DISTRIBUTIONS)]
        for name in (names if is_pair else (names, names))
    )
    if of_reward is of_costs and means.min() >= 0:
        return of_reward(means)
    return Apart(of_reward(means[:, :1]), of_costs(abs(means[:, 1:])), np.sign(means[:, 1:]))
