"""Reading a conversion problem's observation."""

from typing import Any

import numpy as np

from bwk_gym import Problem
from bwk_gym.envs.spaces import observation
from bwk_gym.structures import ConversionStructure
from bwk_gym.support.aliases import Array, Indices, Observation
from bwk_gym.support.ring import Ring


def read_request(obs: Observation, problem: Problem) -> Array:
    """A row for each arm: its features, payoff and cost."""
    return np.concatenate([obs["context"], obs["payoff"][:, None], obs["cost"]], axis=1)


def past_requests(problem: Problem) -> Array:
    """(M, H, K, d + 2): the unlabelled episodes, with rows as `read_request` gives them."""
    known = problem.structure
    assert isinstance(known, ConversionStructure)
    parts = known.past_contexts, known.past_payoffs[..., None], known.past_costs[..., None]
    return np.concatenate(parts, axis=3)


class RecentOffers:
    """Past requests, which stand for those to come. It starts from the unlabelled episodes."""

    saved = ("requests", "steps")

    def __init__(self, problem: Problem, size: int) -> None:
        self._problem = problem
        self.requests, self.steps = Ring(size, problem.n_arms, problem.dim + 2), Ring(size)
        for episode in past_requests(problem):
            for step, request in enumerate(episode):
                self.requests.add(request)
                self.steps.add(step)

    def add(self, obs: Observation) -> tuple[int, Array]:
        """Returns the step of the episode, and the request as `read_request` gives it."""
        horizon, request = self._problem.horizon, read_request(obs, self._problem)
        step = min(max(horizon - int(obs["rounds_left"].item()), 0), horizon - 1)
        self.requests.add(request)
        self.steps.add(step)
        return step, request

    def batch(self, rows: Indices, steps: Any) -> Observation:
        """The observations that would bring these requests at `steps`, with a whole budget."""
        problem, requests, n = self._problem, self.requests.rows[rows], len(rows)
        clock = problem.horizon - steps, np.full(n, problem.horizon), steps
        budgets, masks = np.tile(problem.budget, (n, 1)), np.ones((n, problem.n_actions), np.int8)
        obs = observation(requests[..., :-2], np.zeros_like(rows), budgets, *clock, masks)
        return obs | {"payoff": requests[..., -2], "cost": requests[..., -1:]}


def usable_budget(problem: Problem, budget: float) -> int:
    """More than this cannot be spent."""
    return int(min(budget, problem.horizon * problem.cost_scale[0]))
