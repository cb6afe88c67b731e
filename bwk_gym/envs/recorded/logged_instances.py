"""What agents may know of a log, and the log that BwK-Logged-v0 fits when it is given none."""

import numpy as np
import pandas as pd
from scipy.special import expit

from bwk_gym.data.logs.log import Log
from bwk_gym.data.reading.notes import default_budget
from bwk_gym.envs.recorded.table_instances import Records
from bwk_gym.support.aliases import Array


def log_records(log: Log) -> Records:
    """The log as a table, for its problem, features, prices and default budget.

    Each arm stands there with its row's logged outcome, so only bounds and means can be read off.
    """
    shape = len(log), len(log.arms)
    return Records(
        features=np.column_stack([np.ones(len(log)), log.features]),
        outcomes=np.broadcast_to(log.outcomes[:, None], (*shape, log.outcomes.shape[1])),
        allowed=np.broadcast_to(True, shape),
        prices=np.nan_to_num(log.prices),
        costs_known=bool(log.is_priced.all()),
        is_chosen=np.ones(len(log), bool),
        arms=log.arms,
        resources=log.resources,
        notes=log.notes,
    )


def generated_log(rng: np.random.Generator, n_rows: int) -> pd.DataFrame:
    """Coupons given at random. Most customers buy nothing, and a few buy a great deal."""
    loyalty, is_new = rng.standard_normal(n_rows), rng.random(n_rows) < 0.3
    arms = rng.integers(3, size=n_rows)
    pull = np.array([0.0, 0.6, 1.1]) * rng.uniform(0.7, 1.3, 3)
    buys = rng.random(n_rows) < expit(-1.8 + 0.8 * loyalty + pull[arms] * (0.5 + 1.5 * is_new))
    log = pd.DataFrame({"arm": np.take(["none", "5 off", "10 off"], arms)})
    log["loyalty"], log["is new"] = loyalty, is_new
    log["reward"], log["cost"] = buys * rng.lognormal(3, 0.6, n_rows), buys * 5.0 * arms
    log.attrs = {"features": ["loyalty", "is new"], "control": "none"}
    return log


def log_budget(records: Records, horizon: int) -> tuple[Array, tuple[str, ...]]:
    """The default budget, and a note on it."""
    budget = horizon * records.outcomes[:, 0, 1:].mean(axis=0) / 2
    return budget, (default_budget(budget, "half of what the log spent on as many requests"),)
