"""A linear model of a ratings table, as in Tirinzoni et al. (2020), Appendix K.4."""

import hashlib
import io
import os
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bwk_gym.data.ratings import Ratings
from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.atomic import write_atomically

# Part of the cache's key, so a new recipe never meets an old file.
_RECIPE = b"embedding 1"
_RANK, _WIDTH, _EPOCHS = 36, 64, 15


@dataclass(frozen=True, eq=False)
class Embedding:
    """Factors of users and items, and a network of two hidden layers that rates their pairs."""

    users: Array
    items: Array
    first: Array
    second: Array
    theta: Array
    """The layers' weights, each with its bias in the last row."""
    r_squared: Array
    """On the quarter of the users that the network was not trained on."""

    def features(self, users: Indices) -> Array:
        """The last hidden layer and a constant, with shape (users, items, 65)."""
        hidden = _pairs(self.users[users], self.items)
        for layer in (self.first, self.second):
            hidden = np.maximum(hidden @ layer[:-1] + layer[-1], 0)
        return np.concatenate([hidden, np.ones((*hidden.shape[:2], 1))], axis=2)


def embed(ratings: Ratings) -> Embedding:
    """Built once for a table, and then read from `$BWK_CACHE`, or else `~/.cache/bwk-gym`."""
    if len(ratings.values) < 8:
        raise ValueError(f"{ratings.source} has too few users to train on; give at least 8.")
    content = _RECIPE + str(ratings.values.shape).encode() + ratings.values.tobytes()
    folder = Path(os.environ.get("BWK_CACHE") or Path.home() / ".cache" / "bwk-gym")
    path = folder / f"embedding-{hashlib.sha256(content).hexdigest()[:32]}.npz"
    try:
        return Embedding(**np.load(io.BytesIO(path.read_bytes()), allow_pickle=False))
    except (EOFError, OSError, TypeError, ValueError, zipfile.BadZipFile):
        embedding = _train(ratings.values)
    np.savez(archive := io.BytesIO(), **vars(embedding))
    try:
        write_atomically(path, archive.getvalue())
    except OSError as error:
        warnings.warn(f"Cannot cache in {folder} ({error}); set BWK_CACHE.", stacklevel=2)
    return embedding


def _pairs(users: Array, items: Array) -> Array:
    return np.concatenate(np.broadcast_arrays(users[:, None], items[None]), axis=2)


def _train(values: Array) -> Embedding:
    from sklearn.neural_network import MLPRegressor  # Slow to import, and needed once.

    filled = np.where(np.isnan(values), np.nanmean(values, axis=0), values)
    left, spreads, right = np.linalg.svd(filled, full_matrices=False)
    users, items = (left * spreads**0.5)[:, :_RANK], (right.T * spreads**0.5)[:, :_RANK]
    users, items = users / (users.std() or 1.0), items / (items.std() or 1.0)

    def examples(rows: Indices) -> tuple[Array, Array]:
        rated = ~np.isnan(values[rows])
        return _pairs(users[rows], items)[rated].astype(np.float32), values[rows][rated].astype(
            np.float32
        )

    order = np.random.default_rng(0).permutation(len(values))
    training, held_out = map(examples, np.split(order, [len(order) * 3 // 4]))
    network = MLPRegressor(
        hidden_layer_sizes=(_WIDTH, _WIDTH),
        max_iter=_EPOCHS,
        learning_rate_init=2e-3,
        random_state=0,
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Stochastic Optimizer: Maximum iterations")
        network.fit(*training)
    first, second, last = (
        np.vstack(layer).astype(np.float64)
        for layer in zip(network.coefs_, network.intercepts_, strict=True)
    )
    return Embedding(users, items, first, second, last[:, 0], np.array(network.score(*held_out)))
