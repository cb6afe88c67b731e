"""How the real logs are read, and the baseline that agents must beat on them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.docs import real_data
from bwk_gym import BaseAgent, offline
from bwk_gym.support.aliases import Observation

HILLSTROM: dict[str, Any] = {
    "path": "hillstrom.csv.gz",
    "action": "segment",
    "reward": "visit",
    "control": "No E-Mail",
    "cost": 1,
    "features": "recency,history,mens,womens,zip_code,newbie,channel",
}
VOTING: dict[str, Any] = {
    "path": "voting.csv.gz",
    "action": "treatment",
    "reward": "voted",
    "control": "Control",
    "cost": {"Civic Duty": 1, "Hawthorne": 15, "Self": 30, "Neighbors": 45},
    "cluster": "hh_id",
    "features": "sex,yob,g2000,g2002,p2000,p2002,p2004,hh_size,numberofnames,p2004_mean,g2004_mean",
}
INCENTIVES: dict[str, Any] = {
    "path": "incentives.csv.gz",
    "action": "tinc",
    "reward": "got",
    "control": 0,
    "cost": "tinc",
    "paid_if": "got",
    "strata": "villnum",
    "features": "age,distvct,hiv2004",
}


def located(arguments: dict[str, Any]) -> dict[str, Any]:
    return arguments | {"path": real_data("logs") / arguments["path"]}


def read(arguments: dict[str, Any]) -> offline.Log:
    return offline.read_log(**located(arguments))


@dataclass(eq=False, kw_only=True)
class EvenSpend(BaseAgent):
    """Gives every priced arm the same chance, at the rate that spends what is left evenly."""

    name = "even-spend"

    def choose(self, obs: Observation) -> int:
        prices = obs["cost"][:, 0]
        (priced,) = np.nonzero((prices > 0) & (obs["action_mask"][:-1] > 0))
        pace = obs["budget"][0] / obs["rounds_left"][0]
        if len(priced) and self.rng.random() * prices[priced].sum() < pace * len(priced):
            return int(priced[int(self.rng.random() * len(priced))])
        return int(prices.argmin())
