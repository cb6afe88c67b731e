"""What a `cost` argument says: for each resource, columns to read or a price for each arm."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bwk_gym.data.reading.labels import search_label
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array


def by_resource(cost: Any) -> dict[str, Any]:
    """For each resource: text that names columns, or else prices for `read_prices`.

    >>> by_resource({"small": 1, "large": 5})
    {'cost': {'small': 1, 'large': 5}}
    >>> by_resource({"dollars": "paid", "seats": {"small": 1, "large": 5}})
    {'dollars': 'paid', 'seats': {'small': 1, 'large': 5}}
    """
    if hasattr(cost, "keys"):
        cost = dict(cost)
        if any(isinstance(part, str) or hasattr(part, "keys") for part in cost.values()):
            return {str(name): part for name, part in cost.items()}
    return {"cost": cost}


def read_prices(name: str, prices: Any, arms: Sequence[str], free: int | None = None) -> Array:
    """From a price by each arm's name, or one for all. The arm `free` is free unless named."""
    if not hasattr(prices, "keys"):
        if not isinstance(prices, int | float | np.number):
            raise ValueError(
                f"{name} must name a column, or give a price for each arm, such as "
                f"{{{arms[0]!r}: 1, …}}; not {checks.show(prices)}."
            )
        return np.where(np.arange(len(arms)) == free, 0.0, checks.number(name, prices, low=0))
    values = np.full(len(arms), np.nan)
    for label, price in dict(prices).items():
        arm = search_label(arms, label)
        if arm is None:
            raise ValueError(
                f"{name} prices {label!r}, which is no arm. {checks.choices(label, arms)}"
            )
        if not np.isnan(values[arm]):
            raise ValueError(f"{name} prices the arm {arms[arm]!r} twice; give it one price.")
        values[arm] = checks.number(f"{name}[{label!r}]", price, low=0)
    if free is not None:
        values[free] = np.nan_to_num(values[free])
    if np.isnan(values).any():
        lacking = arms[int(np.isnan(values).argmax())]
        raise ValueError(f"{name} has no price for the arm {lacking!r}; give one, even if it is 0.")
    return values
