"""Remembered requests, which stand for those that an episode of offers has yet to bring."""

import numpy as np

from bwk_agents.support.offers import as_batch, past_requests, read_request
from bwk_gym import Problem
from bwk_gym.support.aliases import Array, Observation

_MOST_KEPT = 1024


class OffersToCome:
    """It starts from the problem's unlabelled episodes."""

    saved = ("requests", "steps", "n_seen")

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.requests = np.zeros((_MOST_KEPT, problem.n_arms, problem.dim + 2))
        self.steps, self.n_seen = np.zeros(_MOST_KEPT, np.int64), 0
        for episode in past_requests(problem)[-_MOST_KEPT:]:
            for step, request in enumerate(episode):
                self._keep(step, request)

    def sample(self, obs: Observation, size: int, rng: np.random.Generator) -> Observation:
        """Remember `obs`, and draw a batch: from later steps than its own, if any were seen."""
        horizon = self._problem.horizon
        step = min(max(horizon - int(obs["rounds_left"].item()), 0), horizon - 1)
        self._keep(step, read_request(obs, self._problem))
        steps = self.steps[: self.n_seen]
        (later,) = np.nonzero(steps > step)
        rows = rng.integers(len(later) or len(steps), size=size)
        rows = later[rows] if len(later) else rows
        return as_batch(self.requests[rows], np.maximum(steps[rows], step), horizon)

    def _keep(self, step: int, request: Array) -> None:
        place = self.n_seen % _MOST_KEPT
        self.requests[place], self.steps[place] = request, step
        self.n_seen += 1
