"""Real people's features with made-up effects, so that the best possible gain is known."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.docs import real_data

SHARE = 0.1
"""The budget pays for this share of the people."""
_CODES = ["wrkstat", "marital", "race", "reg16", "indus80", "occ80"]
_THRESHOLDS = {"charitable": ("hpa", "freq", "pwhite"), "welfare": ("age", "educ", "polviews")}
CASES = (
    ("charitable", "linear", 5000),
    ("welfare", "linear", 5000),
    ("charitable", "three thresholds", 5000),
    ("welfare", "three thresholds", 5000),
    ("welfare", "each occupation", 30_000),
)


class Case(NamedTuple):
    log: pd.DataFrame
    arguments: dict[str, Any]
    """Of `read_log`."""
    customers: pd.DataFrame
    """People who are not in the log."""
    effects: Any

    def share_of_best(self, is_treated: Any) -> float:
        best = np.sort(self.effects)[::-1][: round(SHARE * len(self.effects))]
        return float(self.effects[is_treated].sum() / best.sum())


def case(name: str, kind: str, n_rows: int, seed: int) -> Case:
    """The noise has a standard deviation of 1, and the effects one of about 0.35."""
    rng = np.random.default_rng(seed)
    people = pd.read_csv(real_data(f"logs/{name}.csv.gz"))
    people = people.drop(columns=["arm", "reward", "ratio", "amount"], errors="ignore")
    people = people.iloc[rng.permutation(len(people))[: n_rows + 6000]].reset_index(drop=True)
    codes = [column for column in _CODES if column in people]
    ranks = people.drop(columns=codes).rank(pct=True).fillna(0.5)
    scores = (ranks - ranks.mean()) / ranks.std()

    def line(size: float) -> Any:
        values = scores[rng.choice(scores.columns, 5, replace=False)] @ rng.normal(size=5)
        return size * values.to_numpy() / values.std()

    if kind == "linear":
        effects = 0.1 + line(0.35)
    elif kind == "three thresholds":
        effects = 1.0 * (ranks[list(_THRESHOLDS[name])] > 0.5).all(axis=1).to_numpy()
    else:
        occupation = people["occ80"].factorize(use_na_sentinel=False)[0]
        effects = 0.1 + rng.normal(0, 0.35, occupation.max() + 1)[occupation]
    is_treated = rng.random(len(people)) < 0.5
    rewards = line(0.5) + is_treated * effects + rng.normal(size=len(people))
    log = people.assign(arm=np.where(is_treated, "offer", "none"), reward=rewards)[:n_rows]
    arguments = {"action": "arm", "reward": "reward", "control": "none", "cost": 1}
    arguments |= {"features": list(people), "categories": codes}
    return Case(log, arguments, people[n_rows:], effects[n_rows:])
