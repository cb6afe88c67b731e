"""For requests that are all alike: the LP on what is left, solved every round."""

import math

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.optimism import Round, RoundReader, hopeful_outcomes
from bwk_agents.pacer.parts import Belief, Estimate, Outlook, Planner
from bwk_agents.support.sampling import pick
from bwk_gym import Problem
from bwk_gym.solvers.prices import best_at_prices
from bwk_gym.solvers.pulls import Programme, PullPlanner, write_out
from bwk_gym.solvers.simplex import simplex
from bwk_gym.support.aliases import Array, Observation
from bwk_gym.support.compiled import state_kernel


class LPPlanner(Planner):
    saved = ("programme", "prices")
    sees_targets = True

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        self._n_limits = problem.n_resources + len(problem.targets)
        is_elastic = bool(problem.targets) or problem.gives_back
        self.programme = PullPlanner(problem.n_arms, self._n_limits, is_elastic)
        self.prices = self.programme.prices
        self._reader = RoundReader(problem)
        self._crowding = min(settings.FEW_ARMS / problem.n_arms, 1.0)

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        return None if problem.can_skip else "a skip"

    def choose(self, obs: Observation, belief: Belief, outlook: Outlook) -> int:
        _, demand, _, payback, scale = outlook
        estimate, now = self._reader.read(belief, obs, outlook), self._reader.round
        lp, coin = self.programme.programme, self.rng.random()
        action = _plan(estimate, now, lp, demand, payback * self._crowding, scale, coin)
        if action < 0:
            self.programme.solve_slowly()
            action = pick(lp.pulls[: self.problem.n_arms], demand * coin)
        return action if now.mask[action] else best_at_prices(now.hopes, lp.prices, now.mask)

    def shadow_prices(self) -> Array:
        return self.prices[: self._n_limits]


@state_kernel
def _plan(
    estimate: Estimate,
    now: Round,
    lp: Programme,
    demand: float,
    payback: float,
    scale: float,
    coin: float,
) -> int:
    """An action drawn from the LP's solution; or −1 if the simplex gave up."""
    hopeful_outcomes(estimate, now, lp.prices, demand, payback, scale)
    write_out(lp.objective, lp.matrix, lp.limits, now.hopes, now.budget, demand, now.mask)
    value = simplex(lp.objective, lp.matrix, lp.limits, lp.basis, lp.pulls, lp.prices)
    return -1 if math.isnan(value) else pick(lp.pulls[: len(now.hopes)], demand * coin)
