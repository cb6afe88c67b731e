"""From a table of ratings to the arms and contexts of BwK-Ratings-v0."""

from typing import Any

import numpy as np

from bwk_gym.data.ratings import Ratings
from bwk_gym.data.reading.names import name_list
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array


def choose_arms(
    ratings: Ratings, items: Any, n_arms: int | None, rng: np.random.Generator
) -> list[int]:
    if items is None:
        n_arms, n_items = (
            checks.whole("n_arms", 8 if n_arms is None else n_arms),
            len(ratings.items),
        )
        if n_arms > n_items:
            raise ValueError(
                f"{ratings.source} has {n_items} items, too few for n_arms={n_arms}; lower n_arms, "
                'or pass layout="long" if its columns are user, item and rating.'
            )
        return sorted(rng.choice(n_items, n_arms, replace=False).tolist())
    arms = [ratings.find(item) for item in name_list("items", items)]
    if not arms or len(set(arms)) < len(arms):
        raise ValueError(
            f"items must name one or more different columns, not {checks.show(items)}."
        )
    if n_arms not in (None, len(arms)):
        raise ValueError(f"items names {len(arms)} columns but n_arms={n_arms}; leave n_arms out.")
    return arms


def user_features(ratings: Ratings, arms: list[int], n_features: int) -> Array:
    """A constant, then principal components of the items that are not arms."""
    others = np.delete(ratings.values, arms, axis=1)
    if n_features > min(others.shape):
        raise ValueError(
            f"{ratings.source} has {others.shape[1]} items beside the arms and {len(others)} "
            f"users, too few for n_features={n_features}; lower n_features or use fewer arms."
        )
    features = np.ones((len(others), 1 + n_features))
    if n_features:
        centred = np.nan_to_num(others - np.nanmean(others, axis=0))
        scores, spreads, loadings = np.linalg.svd(centred, full_matrices=False)
        # The sign of a component is arbitrary, and differs between LAPACK builds.
        signs = np.sign(loadings[range(len(spreads)), abs(loadings).argmax(axis=1)])
        signs[spreads <= 1e-9 * spreads[0]] = 0
        features[:, 1:] = (scores * signs)[:, :n_features] * len(others) ** 0.5
    return features


def generated_ratings(rng: np.random.Generator) -> Ratings:
    """Ratings from −10 to 10, explained in part by four hidden tastes."""
    n_users, n_items, n_tastes = 10_000, 40, 4
    liking = rng.standard_normal((n_users, n_tastes)) @ rng.normal(0, 1.5, (n_tastes, n_items))
    values = rng.normal(1, 1.5, n_items) + liking + rng.normal(0, 3, liking.shape)
    items = [f"item_{index}" for index in range(n_items)]
    return Ratings("The generated table", items, values.clip(-10, 10).round(2))
