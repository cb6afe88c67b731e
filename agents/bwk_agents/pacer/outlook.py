"""What Pacer expects of the rest of an episode: demand, and stock that is still to arrive."""

from typing import Any

import numpy as np

from bwk_agents.pacer import settings
from bwk_gym import Problem
from bwk_gym.support.aliases import Array, Observation

_CHECKPOINTS = 32


class DemandOutlook:
    """Blends the advice with the recent rate of demand, by the inverse of their squared errors.

    At each checkpoint both say what the rate will be from there on. Each such claim is scored on
    the demand since, and counts in proportion to how much of its span has passed.
    """

    saved = ("claims", "n_claims", "past_errors", "errors")

    def __init__(self, problem: Problem) -> None:
        self._horizon, self._most = problem.horizon, problem.most_demand
        self._spacing = -(-problem.horizon // _CHECKPOINTS)
        self.claims = np.zeros((_CHECKPOINTS + 1, 4))  # Round, demand seen, advice, own
        self.n_claims = 0
        self.past_errors = np.full(2, settings.FORECAST_ERROR**2 / 10)
        self.errors = self.past_errors.copy()

    @property
    def trust(self) -> float:
        """The weight of the advice."""
        of_advice, of_own = self.errors.tolist()
        return float(of_own / (of_advice + of_own))

    def to_come(self, obs: Observation) -> float:
        left, seen = max(obs["rounds_left"].item(), 1.0), obs["demand_seen"].item()
        played = self._horizon - left
        advice = min(max((obs["demand_forecast"].item() - seen) / left, 0.0), self._most)
        # The later half of the episode so far, which forgets a level that no longer holds.
        since, seen_then, _, _ = self.claims[self.n_claims // 2].tolist()
        own = (seen - seen_then) / (played - since) if played > since else advice
        if played >= (self.n_claims + 1) * self._spacing:
            self._score(played, seen)
            self.n_claims += 1
            self.claims[self.n_claims] = played, seen, advice, own
        trust = self.trust
        return float(left * (trust * advice + (1 - trust) * own) or self._most)

    def end_episode(self) -> None:
        self.past_errors[:] = self.errors
        self.n_claims = 0

    def _score(self, played: float, seen: float) -> None:
        claims = self.claims[1 : self.n_claims + 1]
        rounds, rates = claims[:, :1], claims[:, 2:]
        actual = (seen - claims[:, 1:2]) / (played - rounds)
        misses = (rates - actual) / np.maximum((rates + actual) / 2, 1e-9 * self._most)
        weights = (played - rounds) / (self._horizon - rounds) / _CHECKPOINTS
        self.errors[:] = self.past_errors + (weights * misses**2).sum(axis=0)


class StockOutlook:
    """The total of the deliveries is known, but not their times."""

    saved = ("spent",)

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.spent = np.zeros(problem.n_resources)

    def to_come(self, obs: Observation) -> Array:
        return np.asarray(np.maximum(self._problem.budget - self.spent, obs["budget"]))

    def is_awaited(self, obs: Observation) -> Any:
        """For each resource, whether some is still to arrive."""
        return self.to_come(obs) - obs["budget"] > 1e-9 * self._problem.budget

    def end_episode(self) -> None:
        self.spent[:] = 0
