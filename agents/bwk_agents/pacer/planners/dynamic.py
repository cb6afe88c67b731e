"""For offers on a small, whole budget: the Bellman equations, on the requests seen so far."""

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.optimism import deviations
from bwk_agents.pacer.parts import Belief, Outlook, Planner
from bwk_agents.support.offers import RecentOffers, usable_budget
from bwk_gym import Problem
from bwk_gym.solvers import bellman
from bwk_gym.structures import ConversionStructure
from bwk_gym.support.aliases import Array, Indices, Observation

_MOST_DECISIONS = 2 * 10**6
_REQUESTS_A_PLAN = 2400
_REPLAN_GROWTH = 1.1
_MOST_NUMBERS_KEPT = 2**19


class DynamicPlanner(Planner):
    """Plans again whenever it has seen a tenth more requests."""

    saved = ("offers", "values", "planned_at")

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        size = max(_MOST_NUMBERS_KEPT // (problem.n_arms * (problem.dim + 2)), 64)
        self.offers, self.planned_at = RecentOffers(problem, size), 0
        self.values: Array | None = None

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        if not isinstance(problem.structure, ConversionStructure):
            return "offers of known payoff and whole cost"
        budget = usable_budget(problem, problem.budget[0])
        if problem.horizon * budget * problem.n_arms > _MOST_DECISIONS:
            return f"horizon × budget × arms of at most {_MOST_DECISIONS:,}"
        return None

    def choose(self, obs: Observation, belief: Belief, outlook: Outlook) -> int:
        problem = self.problem
        (step, request), n_seen = self.offers.add(obs), self.offers.steps.count
        payoffs, costs = request[:, -2], request[:, -1]
        budget = usable_budget(problem, outlook.budget[0])
        if not outlook.mask[:-1].any():
            return problem.skip
        is_stale = n_seen > _REPLAN_GROWTH * self.planned_at
        if self.values is None or is_stale or budget >= self.values.shape[1]:
            self.values = self._plan(belief, max(budget, usable_budget(problem, problem.budget[0])))
            self.planned_at = n_seen
        means, variances, counts = belief.estimate(obs)
        radii = deviations(counts, settings.ENOUGH * outlook.payback, outlook.confidence_scale)
        chances = _chances(means[:, 1] + radii * np.sqrt(variances[:, 1] / counts), costs)
        later = self.values[step + 1]
        return bellman.best_offer(later, budget, payoffs, costs, chances, chances, outlook.mask)

    def _plan(self, belief: Belief, budget: int) -> Array:
        horizon = self.problem.horizon
        rows = self._sample(belief)
        means = belief.means(
            self.offers.batch(rows.ravel(), np.arange(horizon).repeat(rows.shape[1]))
        )
        payoffs, costs = (self.offers.requests.rows[rows, :, place] for place in (-2, -1))
        chances = _chances(means[..., 1].reshape(costs.shape), costs)
        weights = np.full(rows.shape[1], 1 / rows.shape[1])
        values = np.zeros((horizon + 1, budget + 1))
        for step in reversed(range(horizon)):
            offers = payoffs[step], costs[step], chances[step], chances[step]
            values[step] = bellman.step_back(values[step + 1], weights, *offers)
        return values

    def _sample(self, belief: Belief) -> Indices:
        """Requests to stand for each step: its own as far as steps are seen to differ, else any."""
        horizon, n_kept = self.problem.horizon, self.offers.steps.filled
        size = max(_REQUESTS_A_PLAN // horizon, 4)
        rows = np.resize(self.rng.permutation(n_kept), (horizon, size))
        steps = self.offers.steps.held.astype(np.int64)
        counts = np.bincount(steps, minlength=horizon)
        if counts.min() >= 2:
            some = np.arange(min(n_kept, max(_REQUESTS_A_PLAN, 4 * horizon)))
            worth = belief.means(self.offers.batch(some, np.zeros_like(some)))[..., 0].max(axis=1)
            n_own = round(size * _distinctness(worth, steps[some], n_kept / len(some)))
            places = (np.arange(n_own) + self.rng.random()) / max(n_own, 1) * counts[:, None]
            starts = counts.cumsum() - counts
            rows[:, :n_own] = steps.argsort(kind="stable")[starts[:, None] + places.astype(int)]
        return rows


def _chances(mean_costs: Array, costs: Array) -> Array:
    return np.minimum(np.maximum(mean_costs / np.maximum(costs, 1), 0), 1)


def _distinctness(worth: Array, steps: Indices, growth: float) -> float:
    """The weight that empirical Bayes gives a step's own mean, with `growth` times this data."""
    _, groups, counts = np.unique(steps, return_inverse=True, return_counts=True)
    means = np.bincount(groups, worth) / counts
    error = (
        np.square(worth - means[groups]).sum() / max(len(worth) - len(counts), 1) / counts.mean()
    )
    between = means.var() - error
    return float(between / (between + error / growth)) if between > 0 else 0.0
