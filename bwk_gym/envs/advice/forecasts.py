"""The advice of BwK-Advice-v0: who forecasts total demand, and when."""

import functools
import math
from collections.abc import Callable, Container
from typing import Any, TypeAlias

import numpy as np

from bwk_gym.envs.advice import extrapolation
from bwk_gym.envs.advice.demand import Demand
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array

Forecaster: TypeAlias = Callable[[Array, int], float]

_NAMES = ("ar", "seasonal", "mean", "perfect")


class Advice:
    """Gives the forecast for each round. Between refreshes it repeats the last one."""

    def __init__(
        self,
        forecaster: Any,
        demand: Demand,
        forecast_of: str | None,
        refresh: Any,
        bias: float,
        noise: float,
        ar_order: int,
        period: int | None,
    ) -> None:
        self._horizon = len(demand.means)
        self._bias = checks.number("forecast_bias", bias, low=-1)
        self._noise = checks.number("forecast_noise", noise, low=0)
        fitted: dict[str, Forecaster] = {
            "ar": functools.partial(
                extrapolation.autoregression, order=checks.whole("ar_order", ar_order)
            ),
            "seasonal": functools.partial(
                extrapolation.seasonal,
                period=None if period is None else checks.whole("period", period),
            ),
        }
        self._name = forecaster if isinstance(forecaster, str) and forecaster in _NAMES else ""
        self._function = forecaster if callable(forecaster) else fitted.get(self._name)
        self._given = None if self._name or self._function else _read_forecasts(forecaster, demand)
        is_column = self._given is not None and isinstance(forecaster, str)
        self.column = demand.table.find(forecaster) if is_column and demand.table else None
        self._is_by_round = self._given is not None and _is_by_round(
            self._given, demand, forecast_of
        )
        if refresh is None:
            refresh = "doubling" if self._name in ("ar", "seasonal", "perfect") else 1
        self.refreshes = _rounds_played_at_refreshes(refresh, self._horizon)

    def start(self, demand: Array, rng: np.random.Generator) -> None:
        self._demand = demand
        # Its own stream, so that the choice of forecaster changes no outcome.
        self._rng = np.random.default_rng(rng.integers(2**63))
        seen = np.append(0, demand[:-1].cumsum())
        self._path: Array | None = self._given
        if self._name == "perfect":
            self._path = np.full(self._horizon, demand.sum())
        elif self._name == "mean":
            self._path = self._horizon * np.append(1, seen[1:] / np.arange(1, self._horizon))
        elif self._given is not None and self._is_by_round:
            self._path = seen + self._given[::-1].cumsum()[::-1]

    def forecast(self, rounds_played: int) -> float:
        if self._path is not None:
            total: float = self._path.item(rounds_played)
        elif rounds_played == 0:
            total = float(self._horizon)  # With no past, suppose one unit a round.
        else:
            total = self._ask(rounds_played)
        error = self._bias + (self._noise and self._noise * self._rng.standard_normal())
        return total * max(1 + error, 0.0)

    def _ask(self, rounds_played: int) -> float:
        assert self._function
        where = f"round {rounds_played + 1}"
        try:
            # A copy: a view would lead to the demand to come.
            total = self._function(self._demand[:rounds_played].copy(), self._horizon)
        except Exception as error:
            raise ValueError(
                f"The forecaster raised {checks.show(error)} in {where}; it must take "
                "(history, horizon), for any history of one round or more."
            ) from error
        values = np.asarray(total)
        if values.size != 1 or values.dtype.kind not in "fiu" or not 0 <= values.item() < math.inf:
            raise ValueError(
                f"The forecaster returned {checks.show(total)} in {where}; it must return the "
                "episode's total demand, as one finite number of at least 0."
            )
        return float(values.item())


def _read_forecasts(forecaster: Any, demand: Demand) -> Array:
    table, horizon = demand.table, len(demand.means)
    if isinstance(forecaster, str):
        if table is None or table.search(forecaster) is None:
            checks.one_of("forecaster", forecaster, [*_NAMES, *(table.names if table else ())])
        assert table
        return table.filled(table.find(forecaster), low=0)[:horizon]
    forecasts = checks.array("forecaster", forecaster, ("horizon",), low=0)
    if len(forecasts) < horizon:
        raise ValueError(
            f"The forecasts end at round {len(forecasts)}; give one for each of {horizon} rounds."
        )
    return forecasts[:horizon]


def _is_by_round(forecasts: Array, demand: Demand, forecast_of: str | None) -> bool:
    """Totals are about T times as large as single rounds, which usually leaves no doubt."""
    if forecast_of is not None:
        return checks.one_of("forecast_of", forecast_of, ("round", "total")) == "round"
    size, unit, horizon = forecasts.mean(), demand.means.mean(), len(forecasts)
    if unit * horizon ** (1 / 3) < size < unit * horizon ** (2 / 3):
        raise ValueError('Say what the forecasts are of, with forecast_of="round" or "total".')
    return bool(size <= unit * horizon ** (1 / 3))


def _rounds_played_at_refreshes(refresh: Any, horizon: int) -> Container[int]:
    if isinstance(refresh, str):
        checks.one_of("refresh", refresh, ("doubling",))
        return {2**power - 1 for power in range(horizon.bit_length())}
    if np.ndim(refresh) == 0:
        return range(0, horizon, checks.whole("refresh", refresh))
    rounds = {checks.whole("Each round in refresh", number) for number in refresh}
    return {0, *(number - 1 for number in rounds if number <= horizon)}
