"""What Pacer expects of the rest of an episode: demand, stock, and what the targets need."""

import math
from typing import Any

import numpy as np

from bwk_agents.pacer import settings
from bwk_gym import Problem
from bwk_gym.support.aliases import Array, Observation
from bwk_gym.support.moments import welford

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
    """The total of the deliveries is known, but not their times. A refill is known whole."""

    saved = ("spent",)
    saved_if_set = ("sizes",)

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.spent = np.zeros(problem.n_resources)
        self._refill = 0 * problem.budget if problem.refill is None else problem.refill
        self._renews = (self._refill > 0) | problem.gives_back
        self._capacity = np.inf if problem.capacity is None else problem.capacity
        self.sizes = np.zeros((3, problem.n_resources)) if problem.renews else None
        """The rounds, and the sum of the squares of their consumption, and the largest."""

    def record(self, consumption: Array) -> None:
        self.spent += consumption
        if (sizes := self.sizes) is not None:
            sizes[:2] += np.ones_like(consumption), consumption**2
            np.maximum(sizes[2], consumption, out=sizes[2])

    def to_come(self, obs: Observation) -> Array:
        problem, on_hand = self._problem, obs["budget"]
        undelivered = np.maximum(problem.budget - self.spent, on_hand)
        if self.sizes is None:
            return np.asarray(undelivered)
        # Stock that comes in every round is steered to a buffer, which is run down at the end.
        (rounds, squares, largest), left = self.sizes, max(obs["rounds_left"].item(), 1.0)
        largest = np.where(largest > 0, largest, problem.cost_scale)
        buffer = np.minimum(self._capacity / 2, settings.BUFFER * largest)
        # A random walk that is pulled back over so many rounds seldom strays by that much room.
        rooms = np.array([buffer, self._capacity - buffer])
        windows = (settings.SETTLING * rooms**2 * (rounds + 1) / (squares + largest**2)).clip(1)
        buffer *= np.minimum(left / (2 * windows[0]), 1)
        window = np.minimum(np.where(on_hand < buffer, *windows), left)
        renewed = (left - 1) * self._refill + (on_hand - buffer) * left / window
        renewed = renewed if problem.gives_back else np.maximum(renewed, 0)
        return np.asarray(np.where(self._renews, renewed, undelivered))

    def is_awaited(self, obs: Observation) -> Any:
        """For each resource, whether some is still to arrive."""
        is_due = self._problem.budget - self.spent - obs["budget"] > 1e-9 * self._problem.budget
        return is_due | self._renews

    def end_episode(self) -> None:
        self.spent[:] = 0


class TargetOutlook:
    """What each target may still lose. It keeps back a margin for luck, which ends at nothing."""

    saved = ("surplus", "rounds_left", "count", "mean", "squares", "stalled")

    def __init__(self, problem: Problem) -> None:
        self._goal, self._margin = problem.goal, settings.TARGET_MARGIN
        self._repayment = settings.REPAYMENT * problem.horizon
        self.surplus, self.mean, self.squares = (np.zeros(len(problem.targets)) for _ in range(3))
        self.rounds_left, self.count, self.stalled = 0.0, 0, 0
        """The last is for how many rounds a target has been behind, and has not moved."""

    def watch(self, obs: Observation) -> None:
        """Learn how much one round moves each surplus."""
        surplus, left = obs["targets"], obs["rounds_left"].item()
        if left == self.rounds_left - 1:
            self.count += 1
            self.mean, square = welford(self.count, self.mean, surplus - self.surplus)
            self.squares += square
            is_stalled = ((surplus < 0) & (surplus == self.surplus)).any()
            self.stalled = (self.stalled + 1) * bool(is_stalled)
        self.surplus[:], self.rounds_left = surplus, left

    def limits(self, obs: Observation, budget: Array, demand: float) -> Array:
        """(m + n,): `budget`, and then the targets' limits for the `demand` to come."""
        surplus, left = obs["targets"], max(obs["rounds_left"].item(), 1.0)
        luck = np.sqrt(self.squares) * math.sqrt(left / max(self.count, 1))
        # Hopes are too high while beliefs are young, so what they have lost is made up early.
        hurry = max(left / max(self._repayment, self.count), 1.0)
        surplus = np.minimum(surplus, hurry * surplus) - self._margin * luck
        return self._goal.limits(budget, demand, surplus)
