"""The instances of BwK-Linear-v0."""

from typing import Any, NamedTuple

import numpy as np

from bwk_gym.data.embedding import embed
from bwk_gym.data.ratings import Ratings
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array

_TRIES = 1000


class LinearInstance(NamedTuple):
    features: Array  # (contexts, K, d)
    theta: Array
    noise: float
    arm_names: tuple[str, ...] = ()
    r_squared: float | None = None


def toy_instance(xi: float = 0.1) -> LinearInstance:
    """Section 6: in each context, a bad arm tells the two good ones apart."""
    xi = checks.number("xi", xi)
    first = [[1, 0, 0], [0, 1, 0], [1 - xi, 2 * xi, 0]]
    second = [[0, 0.6, 0.8], [0, 0, 1], [0, xi / 10, 1 - xi]]
    return LinearInstance(np.array([first, second]), np.array([1.0, 0, 1]), noise=0.5)


def random_instance(
    rng: np.random.Generator,
    n_classes: int = 4,
    n_arms: int = 4,
    dim: int = 8,
    density: float = 0.5,
) -> LinearInstance:
    """K.2: sparse uniform entries, drawn again while the optimal arms alone would reveal θ."""
    shape = (
        checks.whole("n_classes", n_classes),
        checks.whole("n_arms", n_arms),
        checks.whole("dim", dim),
    )
    checks.fits_in_memory("n_classes × n_arms × dim", shape[0] * shape[1] * shape[2])
    checks.number("density", density, 0.01, 1)
    for _ in range(_TRIES):
        features, theta = (rng.random(s) * (rng.random(s) < density) for s in (shape, shape[2:]))
        optimal = features[range(shape[0]), (features @ theta).argmax(axis=1)]
        if theta.any() and np.linalg.matrix_rank(optimal) < shape[2]:
            break
    # With many contexts the optimal arms nearly always span the space, and the last draw stands.
    return LinearInstance(features, theta, noise=1.0)


def own_instance(features: Any, theta: Any) -> LinearInstance:
    table = checks.array("features", features, ("contexts", "n_arms", "dim"))
    return LinearInstance(table, checks.array("theta", theta, table.shape[2:]), noise=1.0)


def ratings_instance(
    ratings: Ratings, rng: np.random.Generator, n_classes: int | None
) -> LinearInstance:
    """K.4: the contexts are some of the users, 1% by default, and the arms are all the items."""
    n_users = len(ratings.values)
    n_classes = (
        max(1, n_users // 100) if n_classes is None else checks.whole("n_classes", n_classes)
    )
    if n_classes > n_users:
        raise ValueError(f"{ratings.source} has {n_users} users; give n_classes of at most that.")
    checks.fits_in_memory("n_classes × items × 72", n_classes * len(ratings.items) * 72)
    embedding = embed(ratings)
    features = embedding.features(rng.choice(n_users, n_classes, replace=False))
    return LinearInstance(
        features, embedding.theta, 0.5, tuple(ratings.items), float(embedding.r_squared)
    )
