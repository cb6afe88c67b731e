"""The candidates that tuning tries."""

import itertools
import math
from typing import Any

from bwk_gym.support import checks
from bwk_gym.support.seeding import generator


def check_space(space: dict[str, Any]) -> None:
    for name, values in space.items():
        if isinstance(values, dict):
            checks.known_keys(f"tune.{name}", values, ("low", "high", "log", "whole"))
            is_log = checks.flag(f"tune.{name}.log", values.get("log", False))
            low = (checks.positive if is_log else checks.number)(
                f"tune.{name}.low", values.get("low")
            )
            checks.number(f"tune.{name}.high", values.get("high"), low=low)
        elif not isinstance(values, list) or not values:
            raise ValueError(
                f"tune.{name} must list values, or give a range such as "
                f"{{ low = 0.01, high = 1, log = true }}; not {checks.show(values)}."
            )


def candidates(space: dict[str, Any], trials: int) -> list[dict[str, Any]]:
    """Every combination if there are at most `trials`; otherwise a Latin hypercube of that many."""
    if math.prod(len(v) if isinstance(v, list) else math.inf for v in space.values()) <= trials:
        points = itertools.product(*space.values())
    else:
        rng = generator(0, "tuning")
        axes = [
            [_value_at(values, rank, trials) for rank in rng.permutation(trials).tolist()]
            for values in space.values()
        ]
        points = zip(*axes, strict=True)  # type: ignore[assignment]
    return [dict(zip(space, point, strict=True)) for point in points]


def _value_at(values: Any, rank: int, trials: int) -> Any:
    if isinstance(values, list):
        return values[rank * len(values) // trials]
    low, high, place = values["low"], values["high"], rank / (trials - 1) if trials > 1 else 0.5
    value = low * (high / low) ** place if values.get("log") else low + (high - low) * place
    return round(value) if values.get("whole") else float(f"{value:.3g}")
