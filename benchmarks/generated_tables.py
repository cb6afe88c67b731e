"""Generated tables of several kinds. Pacer's constants for tables were chosen on these."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

KINDS = ("right or wrong", "judged", "ratings", "sparse")


def table(kind: str, n_rows: int, n_arms: int, seed: int) -> dict[str, Any]:
    """The arguments of BwK-Table-v0. Of the 25 features, most tell little or nothing."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    x = rng.standard_normal((n_rows, 25))
    telling = 0.7 ** np.arange(25)

    def effect(size: float, columns: int) -> Any:
        return size * x @ (rng.permutation(telling)[:, None] * rng.normal(0, 0.7, (25, columns)))

    def noise(size: float, columns: int = n_arms) -> Any:
        return rng.normal(0, size, (n_rows, columns))

    rank, talent = rng.random(n_arms), rng.standard_normal(n_arms)
    if kind == "right or wrong":  # Prices spread 300-fold.
        ease = 2 * rank - 0.5 + 0.4 * talent + effect(0.6, 1) + effect(0.25, n_arms) + noise(1, 1)
        scores = 1.0 * (rng.random(ease.shape) < expit(ease))
        costs = 300**rank * np.exp(effect(0.6, 1) + noise(0.4, 1) + noise(0.3))
    elif kind == "judged":  # Most arms seldom win, and prices are close.
        ease = 7 * rank**2 - 6 + talent + effect(0.7, 1) + effect(0.3, n_arms) + noise(2, 1)
        scores = expit(ease + noise(3))
        costs = 4**rank * np.exp(effect(0.4, 1) + noise(0.5, 1) + noise(0.4))
    elif kind == "ratings":
        scores = 1 + 1.5 * talent + effect(2, 1) + effect(1.2, n_arms) + noise(4)
        costs = np.tile(10**rank, (n_rows, 1))
    else:  # Rewards and costs come together, and seldom. The features tell nothing.
        scores = 1.0 * (rng.random((n_rows, n_arms)) < 0.1 + 0.2 * rank + 0.03 * talent)
        costs = scores * 10**rank
    parts = {"x": x, "score": scores, "cost": costs}
    columns = {
        f"{name}|{k}": part[:, k] for name, part in parts.items() for k in range(part.shape[1])
    }
    features = [f"x|{j}" for j in range(25)]
    return {
        "path": pd.DataFrame(columns),
        "reward": "score|{arm}",
        "cost": "cost|{arm}",
        "features": features,
    }


def budgets(costs: Any) -> list[float]:
    """Tight, middling and loose, for each request: between the cheapest arm and the dearest."""
    low, high = float(np.min(costs)), float(np.max(costs))
    return [low * (high / low) ** place for place in (0.15, 0.5, 0.85)]
