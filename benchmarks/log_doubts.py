"""Whether plans claim gains from arms that do nothing, where more than luck chose them."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.docs import put_table
from bwk_gym import offline
from bwk_gym.support.aliases import Array

_LOGS, _ROWS, _FEATURES = 100, 2000, 10
# Each gives, for every row, what raises both its chance of the arm and its reward.
_CAUSES: dict[str, Callable[[Array], Array]] = {
    "Luck alone": lambda x: 0 * x[0],
    "The product of two features": lambda x: x[0] * x[1],
    "Whether two features are on the same side of a threshold": lambda x: np.sign(
        (x[0] - 0.5) * (x[1] + 0.4)
    ),
    "Three thresholds together": lambda x: np.where(
        (x[0] > 0) & (x[1] > -0.5) & (x[2] < 0.5), 1, -1
    ),
    "The time": lambda x: np.linspace(-1, 1, _ROWS),
}


def doubts() -> None:
    rows = []
    for name, cause in _CAUSES.items():
        counts = np.sum([_one_log(cause, seed) for seed in range(1000, 1000 + _LOGS)], axis=0)
        rows.append([name, *counts])
    columns = [
        "What chose the arm",
        "Doubted",
        "Claims a gain",
        "Estimated: doubted",
        "Estimated: claims a gain",
    ]
    put_table("logs-doubts", pd.DataFrame(rows, columns=columns))


def _one_log(cause: Callable[[Array], Array], seed: int) -> list[bool]:
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((_FEATURES, _ROWS))
    people = pd.DataFrame(x.T).add_prefix("x")
    frame = people.assign(
        arm=np.where(rng.random(_ROWS) < expit(1.2 * cause(x)), "coupon", "none"),
        reward=rng.random(_ROWS) < expit(cause(x) + 0.5 * x[3] - 0.7),
    )
    found = []
    for propensity in (None, "estimate"):
        log = offline.read_log(
            frame, control="none", cost=1, features=list(people), propensity=propensity
        )
        found += [bool(log.doubts), "to rise by" in offline.fit_plan(log, 0.5).summary()]
    return found
