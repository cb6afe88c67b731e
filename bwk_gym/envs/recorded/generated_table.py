"""The table that BwK-Table-v0 plays when it is given none."""

import numpy as np
import pandas as pd
from scipy.special import expit

_TOPICS = ("billing", "delivery", "returns", "technical", "legal")


def generated_table(rng: np.random.Generator, n_rows: int, n_arms: int) -> pd.DataFrame:
    """Questions for services that cost up to a hundred times as much as each other.

    Dearer services tend to be better, and each has topics that suit it. Long questions are harder
    and cost more. The column `hour` tells nothing.
    """
    rank = rng.permutation(np.linspace(0, 1, n_arms))
    skill = 2.2 * rank**0.7 + rng.normal(0, 0.3, n_arms)
    topics, size = rng.integers(len(_TOPICS), size=n_rows), rng.standard_normal((n_rows, 1))
    suits = rng.normal(0, 0.5, (len(_TOPICS), 1)) + rng.normal(0, 0.4, (len(_TOPICS), n_arms))
    ease = suits[topics] - 0.6 * size + rng.normal(0, 0.7, (n_rows, 1))
    scores = expit(skill + ease + rng.standard_normal((n_rows, n_arms)))
    costs = 100**rank * np.exp(0.5 * size + rng.normal(0, 0.4, (n_rows, n_arms)))
    columns = {
        "topic": np.take(_TOPICS, topics),
        "words": np.ceil(40 * np.exp(size[:, 0])),
        "hour": rng.integers(24, size=n_rows),
    }
    for kind, values in (("score", scores), ("cost", costs)):
        columns |= {f"{kind}|service {arm}": values[:, arm] for arm in range(n_arms)}
    return pd.DataFrame(columns)
