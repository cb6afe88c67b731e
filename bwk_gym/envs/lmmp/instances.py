"""The hidden truth of an LMMP: each class's parameters and its distribution of contexts."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bwk_gym.solvers.fluid import Sample
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array
from bwk_gym.support.seeding import generator

ContextSampler: TypeAlias = Callable[[np.random.Generator, int, int], ArrayLike]


@dataclass(frozen=True, eq=False)
class UniformContexts:
    """Features that are independent and uniform, on an interval for each class, arm and feature."""

    low: Array  # (J, K, d)
    width: Array  # (J, K, d)

    def __call__(self, rng: np.random.Generator, request_class: int, n: int) -> Array:
        contexts = rng.random((n, *self.low.shape[1:]))
        contexts *= self.width[request_class]
        if self.low.any():
            contexts += self.low[request_class]
        return contexts


@dataclass(frozen=True, eq=False)
class Instance:
    parameters: Array  # (J, d, 1 + m): θ, then the columns of W
    class_probs: Array
    sampler: ContextSampler
    n_arms: int
    reward_range: tuple[float, float]
    cost_scale: Array | float
    cost_noise: Array | float
    reward_noise: float = 0.1
    context_scale: float = 1.0

    def contexts(self, rng: np.random.Generator, request_class: int, n: int) -> Array:
        if isinstance(self.sampler, UniformContexts):
            return self.sampler(rng, request_class, n)
        shape = (n, self.n_arms, self.parameters.shape[1])
        call = f"context_sampler(rng, {request_class}, {n})"
        return checks.array(call, self.sampler(rng, request_class, n), shape)

    def means(self, contexts: Array, request_class: int) -> Array:
        """Mean reward and consumption, (n, K, 1 + m), for contexts of one class."""
        # One large product is several times quicker than n small ones.
        flat: Array = contexts.reshape(-1, contexts.shape[-1]) @ self.parameters[request_class]
        return flat.reshape(*contexts.shape[:-1], -1)

    def sample(self, rng: np.random.Generator, n: int) -> Sample:
        """About n requests, weighted so that each class has exactly its probability."""
        counts = np.ceil(n * self.class_probs).astype(np.int64)
        present = np.flatnonzero(counts).tolist()
        means = [self.means(self.contexts(rng, j, int(counts[j])), j) for j in present]
        weights = np.repeat(self.class_probs / np.maximum(counts, 1), counts)
        return Sample(np.concatenate(means), weights)

    def mean_request(self, rng: np.random.Generator) -> Sample:
        """One request of each class, with its mean contexts: all that a blind policy can use."""
        present = np.flatnonzero(self.class_probs).tolist()
        means = [self.means(self._mean_contexts(rng, j), j) for j in present]
        return Sample(np.array(means), self.class_probs[present])

    def _mean_contexts(self, rng: np.random.Generator, request_class: int) -> Array:
        if isinstance(self.sampler, UniformContexts):
            return np.asarray((self.sampler.low + self.sampler.width / 2)[request_class])
        batches = [self.contexts(rng, request_class, 4096).mean(axis=0) for _ in range(256)]
        return np.asarray(np.mean(batches, axis=0))


# Environments made with the same arguments get the same object, and so share its optimum.
@functools.lru_cache(maxsize=32)
def random_instance(seed: int, n_classes: int, n_arms: int, dim: int, n_resources: int) -> Instance:
    """Each feature is uniform from 0 to a ceiling that belongs to the class and the arm.

    θ and each column of W sum to 1, which keeps means in [0, 1]. They lean on few features, so that
    an arm can earn much and cost little.
    """
    rng = generator(seed, "instance")
    weights = rng.dirichlet(np.full(dim, 0.5), (n_classes, 1 + n_resources))
    ceilings = rng.uniform(0.1, 1, (n_classes, n_arms, dim))
    return Instance(
        parameters=np.ascontiguousarray(weights.transpose(0, 2, 1)),
        class_probs=rng.dirichlet(np.full(n_classes, 5.0)),
        sampler=UniformContexts(np.zeros_like(ceilings), ceilings),
        n_arms=n_arms,
        reward_range=(0.0, 1.0),
        cost_scale=1.0,
        cost_noise=0.05,
    )


@functools.lru_cache(maxsize=32)
def dimension_instance(seed: int, n_arms: int, dim: int, pace: tuple[float, ...]) -> Instance:
    """Appendix A.1: one arm earns 1 and consumes exactly ρ, and the others are noisy copies."""
    rho = np.array(pace)
    first_half = np.arange(dim) < dim // 2
    share = 1 / math.ceil(dim / 2)
    theta = np.where(first_half, -1.0, share)
    cost_weights = np.outer(np.where(first_half, 1.0, share), rho)

    low = np.tile(np.where(first_half, 0.0, 0.95), (1, n_arms, 1))
    width = np.full_like(low, 0.05)
    best_arm = generator(seed, "instance").integers(n_arms)
    low[0, best_arm], width[0, best_arm] = ~first_half, 0.0
    spread = 0.05 * (dim // 2)
    return Instance(
        parameters=np.column_stack([theta, cost_weights])[None],
        class_probs=np.ones(1),
        sampler=UniformContexts(low, width),
        n_arms=n_arms,
        reward_range=(min(-1.0, 0.95 - spread), 1.0),
        cost_scale=np.maximum(1.0, rho * (1 + spread)),
        cost_noise=0.1 * rho,
    )


@functools.lru_cache(maxsize=32)
def sensitivity_instance(
    seed: int, n_classes: int, n_arms: int, dim: int, n_resources: int
) -> Instance:
    """Appendix A.2: features uniform on kj/(KJ) ± 1, so that consumption can be negative."""
    centres = np.outer(np.arange(1, n_classes + 1), np.arange(1, n_arms + 1)) / (n_classes * n_arms)
    low = np.repeat(centres[:, :, None] - 1, dim, axis=2)
    return Instance(
        parameters=generator(seed, "instance").random((n_classes, dim, 1 + n_resources)),
        class_probs=np.full(n_classes, 1 / n_classes),
        sampler=UniformContexts(low, np.full_like(low, 2.0)),
        n_arms=n_arms,
        reward_range=(-1.0 * dim, 2.0 * dim),
        cost_scale=2.0 * dim,
        cost_noise=0.1,
    )


@functools.cache
def two_classes_instance() -> Instance:
    """One arm, which costs 1 in both classes and earns 1 in the first and 0.1 in the second."""
    return Instance(
        parameters=np.array([[[1.0, 1.0]], [[0.1, 1.0]]]),
        class_probs=np.full(2, 0.5),
        sampler=UniformContexts(np.ones((2, 1, 1)), np.zeros((2, 1, 1))),
        n_arms=1,
        reward_range=(0.0, 1.0),
        cost_scale=1.0,
        cost_noise=0.05,
    )
