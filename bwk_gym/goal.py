"""Targets as linear rows, so that whatever prices a budget can price them too.

*Totals* are an episode's reward, its consumption, each arm's requests, and all requests. *Priced*
outcomes are the objective, the consumption, and then what each target loses. A target is thus one
more resource, whose use and whose limit may be negative.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bwk_gym.support.aliases import Array
from bwk_gym.targets import REWARD, Target

ROUNDING = 1e-9


def priced(outcomes: Array, rows: Array, allowed: Any = True) -> Array:
    n = outcomes.shape[-1]
    own = outcomes @ rows[:, :n].T + np.expand_dims(allowed, -1) * rows[:, n:-1].T
    # An arm may be right on a ratio.
    own[abs(own) < 2 * ROUNDING * (abs(outcomes) @ abs(rows[:, :n].T))] = 0
    return np.concatenate([own[..., :1], outcomes[..., 1:], own[..., 1:]], axis=-1)


class Goal:
    """With no targets it is the papers' goal, and priced outcomes are the outcomes themselves."""

    def __init__(
        self,
        targets: Sequence[Target],
        minimise: str | None,
        arms: Sequence[str],
        resources: Sequence[str],
    ) -> None:
        self.targets, outcomes = tuple(targets), [REWARD, *resources]
        n = len(outcomes)
        self.n_totals = n + len(arms) + 1
        self.minimised = None if minimise is None else resources.index(minimise)
        self.sense = 1.0 if minimise is None else -1.0
        """The objective times this is what users are told: a reward, or a cost."""
        self.above = [
            outcomes.index(str(t.outcome)) if t.arm is None else n + arms.index(str(t.arm))
            for t in targets
        ]
        self.below = [-1 if t.per is None else outcomes.index(str(t.per)) for t in targets]
        """These two are the places, among the totals, of each target's ratio."""
        self.levels = np.array([t.level for t in targets])
        self.signs = np.array([1.0 if t.is_floor else -1.0 for t in targets])
        self.rows = np.zeros((1 + len(targets), self.n_totals))
        """Times the totals, they give the objective, and then what each target has lost."""
        self.rows[0, 0 if self.minimised is None else 1 + self.minimised] = self.sense
        places = 1 + np.arange(len(targets))
        self.rows[places, self.above] = -self.signs
        self.rows[places, self.below] = self.signs * self.levels

    def priced(self, outcomes: Array, allowed: Any = True) -> Array:
        """(..., K, 1 + m + n), from (..., K, 1 + m) outcomes that are 0 where not `allowed`."""
        return priced(outcomes, self.rows, allowed) if self.targets else outcomes

    def limits(self, budget: Array, requests: float, surplus: Any = 0.0) -> Array:
        """(m + n,): what so many more `requests` may use of each resource and each target."""
        return np.append(budget, surplus - requests * self.rows[1:, -1])

    def surplus(self, totals: Array) -> Array:
        """(..., n): how far each target is on its good side, in the units of its outcome."""
        return np.asarray(0.0 - (self.rows[1:] * totals[..., None, :]).sum(axis=-1))

    def attained(self, totals: Array) -> Array:
        """(..., n): each target's figure. A ratio of nothing to nothing is NaN."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(totals[..., self.above] / totals[..., self.below])

    def shortfalls(self, totals: Array) -> Array:
        """(..., n): by what share of its level each target is missed, from 0 to 1."""
        misses = self.signs * (self.levels - self.attained(totals))
        shares = np.nan_to_num(misses / np.where(self.levels, abs(self.levels), 1.0))
        return np.where(shares > ROUNDING, shares.clip(max=1), 0.0)
