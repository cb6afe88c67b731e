"""Where the demand of BwK-Advice-v0 comes from: a model, or the user's series."""

import functools
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bwk_gym.data.demand import doubt_the_order, find_demand
from bwk_gym.data.reading.reader import read_table
from bwk_gym.data.reading.table import Table
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array
from bwk_gym.support.compiled import kernel

# The model needs bounded demand, so noise is cut off here. That happens once in 1.7 million rounds.
_DEVIATIONS = 5


@dataclass(frozen=True, eq=False)
class Demand:
    """A known mean for each round, plus stationary AR(1) noise."""

    means: Array
    sigma: float = 0.0
    beta: float = 0.0
    bound: float = 0.0
    table: Table | None = None
    column: int | None = None
    """Where the user's series stands in its table; None for a model."""
    notes: tuple[str, ...] = ()

    @property
    def _deviation(self) -> float:
        return float(self.sigma / (1 - self.beta**2) ** 0.5)

    @functools.cached_property
    def most(self) -> float:
        return self.bound or float(self.means.max() + _DEVIATIONS * self._deviation) or 1.0

    def draw(self, rng: np.random.Generator) -> Array:
        if self.sigma == 0:
            return self.means
        shocks = rng.standard_normal(len(self.means)) * self.sigma
        shocks[0] *= self._deviation / self.sigma
        return np.asarray((self.means + _accumulate(shocks, self.beta)).clip(0, self.most))


@kernel
def _accumulate(shocks: Array, beta: float) -> Array:
    for index in range(1, len(shocks)):
        shocks[index] += beta * shocks[index - 1]
    return shocks


def _ar1(horizon: int, alpha: float = 2.0, beta: float = 0.5, sigma: float = 0.5) -> Demand:
    checks.number("beta", beta, 0, 0.9999)
    return Demand(np.full(horizon, alpha / (1 - beta)), sigma, beta)


def _seasonal(
    horizon: int,
    level: float = 4.0,
    amplitude: float = 2.0,
    period: float = 500,
    sigma: float = 0.5,
) -> Demand:
    phase = 2 * np.pi * np.arange(horizon) / checks.positive("period", period)
    return Demand(np.maximum(level + amplitude * np.sin(phase), 0), sigma)


def _shift(
    horizon: int, before: float = 2.0, after: float = 6.0, at: float = 0.5, sigma: float = 0.5
) -> Demand:
    is_before = np.arange(horizon) < checks.number("at", at, 0, 1) * horizon
    return Demand(np.where(is_before, before, after), sigma)


MODELS: dict[str, Callable[..., Demand]] = {"ar1": _ar1, "seasonal": _seasonal, "shift": _shift}


def build_model(model: Callable[..., Any], horizon: int, params: Mapping[str, float] | None) -> Any:
    if not isinstance(params, Mapping | None):
        raise ValueError(f"demand_params must map names to numbers, not {checks.show(params)}.")
    checks.fits_in_memory("The horizon", horizon)
    checks.known_arguments("This demand model", params or {}, model, hidden=1)
    return model(horizon, **{k: checks.number(k, v, low=0) for k, v in (params or {}).items()})


def read_series(source: Any, column: Any, horizon: int | None, decimal: str | None) -> Demand:
    """The first `horizon` rows of a column or an array, in the order given."""
    is_table = isinstance(source, str | os.PathLike) or hasattr(source, "columns")
    if not is_table and checks.floats("demand", source).ndim != 1:
        raise ValueError("demand must be one number for each round, a table, or a model's name.")
    table = read_table(
        source if is_table else {"demand": checks.floats("demand", source)}, None, decimal
    )
    found = find_demand(table) if column is None else table.find(column)
    values = table.filled(found, low=0)
    if horizon is not None and horizon > len(values):
        raise ValueError(
            f"{table.source} ends at row {table.row_numbers[-1]}, after {len(values)} rounds, "
            f"short of horizon={horizon}; lower the horizon or leave it out."
        )
    doubts = doubt_the_order(table, found, getattr(source, "index", None))
    if not is_table:
        return Demand(values[:horizon], column=found, notes=table.notes + doubts)
    return Demand(values[:horizon], table=table, column=found, notes=doubts)


def explain_series(series: Demand, forecasts: int | None) -> tuple[str, ...]:
    """`forecasts` is the table's column of them, if it has one."""
    notes, table = series.notes, series.table
    if table is not None and series.column is not None:
        uses = {
            "demand": [series.column],
            "the forecasts": [] if forecasts is None else [forecasts],
        }
        notes = table.explain(uses) + notes
        if len(series.means) < len(table):
            notes += (f"The horizon ends the series after {len(series.means):,} of those rows.",)
    most = f"{series.most:,.10g}"
    return (*notes, f"Agents are told the series' largest value, {most}, as most_demand.")
