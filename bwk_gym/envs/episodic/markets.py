"""The three applications of Cheung and Li's Table 1. Arm k is the price or bid k + 1."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit

from bwk_gym.support import checks
from bwk_gym.support.aliases import Array

Market = dict[str, Any]
"""Default `contexts`, `payoff`, `cost`, `conversion` and `features`, and the known `form`."""


def with_price(prices: Array, contexts: Array, constant: bool = True) -> Array:
    """φ(θ, a) = (θ, a), and then a constant."""
    shape = len(contexts), len(prices)
    parts = [
        np.broadcast_to(contexts[:, None], (*shape, contexts.shape[1])),
        np.broadcast_to(prices[:, None], (*shape, 1)),
    ]
    return np.concatenate(parts + [np.ones((*shape, 1))] * constant, axis=2)


def with_own_parts(market: Market, prices: Array, own: dict[str, Any]) -> Market:
    """A conversion of the user's own changes what is known of its form, and may need a constant."""
    if (conversion := own["conversion"]) is not None:
        if callable(conversion):
            form = "smooth"
        else:
            form = "arm and step" if checks.floats("conversion", conversion).ndim == 2 else "arm"
        market = market | {"form": form, "features": functools.partial(with_price, prices)}
    return market | {name: part for name, part in own.items() if part is not None}


def _grid(points: int) -> Array:
    axis = np.linspace(0, 1, points)
    return np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)


def _logistic(prices: Array, sign: int, contexts: Array) -> Array:
    return np.asarray(expit(sign * (contexts.sum(axis=1, keepdims=True) - prices) / 3**0.5))


def _around_the_centre(prices: Array, contexts: Array) -> Array:
    """Customers near the centre of the square pay most, which no linear score can tell."""
    distance = np.linalg.norm(contexts - 0.5, axis=1, keepdims=True)
    willing = len(prices) * (0.6 + 0.45 * np.cos(np.pi * distance / 0.55))
    return np.asarray(expit(7.5 * (willing - prices) / len(prices)))


def _surplus(bids: Array, values: Array) -> Array:
    return values[:, :1] - bids


def _logistic_market(prices: Array, sign: int, payoff: Any, cost: Any) -> Market:
    return {
        "contexts": _grid(100),
        "payoff": payoff,
        "cost": cost,
        "conversion": functools.partial(_logistic, prices, sign),
        "features": functools.partial(with_price, prices, constant=False),
        "form": "logistic",
    }


def pricing(prices: Array, horizon: int) -> Market:
    return _logistic_market(prices, 1, payoff=prices, cost=1)


def nonlinear_pricing(prices: Array, horizon: int) -> Market:
    return pricing(prices, horizon) | {
        "contexts": _grid(40),
        "conversion": functools.partial(_around_the_centre, prices),
        "features": functools.partial(with_price, prices),
        "form": "smooth",
    }


def procurement(prices: Array, horizon: int) -> Market:
    """The mirror of pricing: a worker accepts a higher price more readily."""
    return _logistic_market(prices, -1, payoff=1, cost=prices)


def identical_items(bids: Array, horizon: int) -> Market:
    return {
        "contexts": np.arange(1.0, len(bids) + 2),
        "payoff": functools.partial(_surplus, bids),
        "cost": bids,
        "conversion": bids / (len(bids) + 1),
        "features": functools.partial(with_price, bids),
        "form": "arm",
    }


def distinct_items(bids: Array, horizon: int) -> Market:
    """Rivals bid low at the ends of the episode and high in its middle."""
    competition = 2.0 ** -np.cos(2 * np.pi * np.arange(horizon) / horizon)
    market = identical_items(bids, horizon)
    return market | {
        "conversion": market["conversion"] ** competition[:, None],
        "form": "arm and step",
    }


MarketMaker = Callable[[Array, int], Market]
