"""Logs whose truth is known, each awkward in its own way."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from bwk_gym import offline
from bwk_gym.support.aliases import Array

FEATURES = ["x", "z", "noise", "is new"]


@dataclass(frozen=True)
class World:
    """Arm "0" is the control, and arm k costs k."""

    rows: int = 3000
    n_arms: int = 3
    effect: float = 1.0
    variation: float = 1.0
    """How much the effect depends on the features."""
    household: int = 1
    """The size of the clusters, which share their arm, their features and some luck."""
    chances: str = "even"
    """Or "column", where they depend on the features; or "strata", where they must be estimated."""
    is_heavy: bool = False
    is_paid_on_success: bool = False

    def people(self, rng: np.random.Generator, count: int) -> pd.DataFrame:
        people = pd.DataFrame(rng.standard_normal((count, 3)), columns=FEATURES[:3])
        people["is new"], people["region"] = rng.random(count) < 0.4, rng.integers(4, size=count)
        return people

    def successes(self, people: pd.DataFrame) -> Array:
        """(n, K): the chance of a reward."""
        x, z, is_new, region = (
            people[[name]].to_numpy(float) for name in ("x", "z", "is new", "region")
        )
        pull = np.sqrt(np.arange(self.n_arms)) * (1 + self.variation * (z + is_new - 0.4))
        base = 0.1 + 0.3 * expit(2 * x) + 0.05 * region
        return np.asarray(
            np.clip(base + 0.08 * self.effect * pull, 0, 1) * (0.1 if self.is_heavy else 1)
        )

    def costs(self, people: pd.DataFrame) -> Array:
        paid = self.successes(people) if self.is_paid_on_success else np.ones((len(people), 1))
        return np.asarray(paid * np.arange(self.n_arms))

    def frame(self, rng: np.random.Generator) -> pd.DataFrame:
        count = self.rows // self.household
        homes = self.people(rng, count)
        tilt = {
            "even": 0 * homes["x"],
            "column": homes["x"].clip(-2, 2),
            "strata": homes["region"] - 1.5,
        }
        chances = softmax(np.outer(tilt[self.chances], np.linspace(-0.9, 0.9, self.n_arms)), axis=1)
        arms = (chances.cumsum(axis=1)[:, :-1] < rng.random((count, 1))).sum(axis=1)
        homes["given"], homes["chance"] = arms, chances[np.arange(count), arms]
        homes["home"], homes["luck"] = np.arange(count), rng.random(count)
        log = homes.loc[homes.index.repeat(self.household)].reset_index(drop=True)
        luck = np.where(rng.random(len(log)) < 0.7, log.pop("luck"), rng.random(len(log)))
        log["won"] = luck < self.successes(log)[np.arange(len(log)), log["given"]]
        log["reward"] = log["won"] * (rng.lognormal(-0.72, 1.2, len(log)) if self.is_heavy else 1.0)
        return log

    def arguments(self) -> dict[str, Any]:
        return {
            "action": "given",
            "reward": "reward",
            "control": "0",
            "cost": {arm: arm for arm in range(self.n_arms)},
            "features": FEATURES,
            "propensity": "chance" if self.chances == "column" else None,
            "strata": "region" if self.chances == "strata" else None,
            "cluster": "home" if self.household > 1 else None,
            "paid_if": "won" if self.is_paid_on_success else None,
        }

    def log(self, seed: int) -> offline.Log:
        return offline.read_log(self.frame(np.random.default_rng(seed)), **self.arguments())


WORLDS = {
    "Even chances": World(),
    "Chances that depend on the features": World(chances="column"),
    "Chances estimated in strata": World(chances="strata"),
    "Clusters of 20": World(household=20),
    "Rare, heavy-tailed rewards": World(is_heavy=True),
    "Paid only on success": World(is_paid_on_success=True),
    "The same effect for all": World(variation=0),
    "No effect": World(effect=0),
    "No effect, and ten arms": World(effect=0, n_arms=10),
}
