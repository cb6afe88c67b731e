"""Ten real tables on which effects are not linear, and the protocol for playing them."""

from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

from benchmarks.docs import real_data

TABLES = (
    "aslib-asp-potassco",
    "aslib-maxsat12-pms",
    "aslib-qbf-2011",
    "aslib-sat12-indu",
    "api-ferplus",
    "api-yelp",
    "hints-dsb",
    "uci-magic",
    "uci-pendigits",
    "uci-shuttle",
)
ROWS, BUDGETS = 3000, (0.15, 0.4, 1.0)


def read(name: str, first_row: int = 0) -> pd.DataFrame:
    return pd.read_csv(real_data(f"tables/{name}.csv.gz")).iloc[first_row : first_row + ROWS]


def arguments_of(table: pd.DataFrame) -> dict[str, Any]:
    """A cost that never varies is a price, which the agent is told."""
    costs = table.filter(regex=r"^cost\|")
    prices = {name.removeprefix("cost|"): cost for name, cost in costs.iloc[0].items()}
    return {
        "path": table,
        "reward": "score|{arm}",
        "cost": prices if (costs.nunique() == 1).all() else "cost|{arm}",
        "features": [name for name in table if not name.startswith(("score|", "cost|"))],
    }


def environments(table: pd.DataFrame) -> list[gym.Env[Any, Any]]:
    """One for each budget."""
    scores, costs = (table.filter(regex=rf"^{kind}\|") for kind in ("score", "cost"))
    is_class = np.allclose(scores.sum(axis=1), 1)
    usual = (
        (scores.to_numpy() * costs).sum(axis=1)
        if is_class
        else costs.iloc[:, scores.mean().argmax()]
    )
    return [
        gym.make("BwK-Table-v0", budget_per_request=share * usual.mean(), **arguments_of(table))
        for share in BUDGETS
    ]
