"""What the context-blind agents share: confidence bounds on each arm, and an LP over them."""

import math
from dataclasses import dataclass
from typing import ClassVar

from bwk_agents.estimators.arm_bounds import ArmBounds, make_radius
from bwk_agents.support.needs import whole_budget_at_start
from bwk_agents.support.sampling import pick
from bwk_gym import BaseAgent, Problem
from bwk_gym.solvers.pulls import PullPlanner
from bwk_gym.support.aliases import Array, Mask, Observation


@dataclass(eq=False, kw_only=True)
class BoundsAgent(BaseAgent):
    """Treats whole rounds as draws from one distribution, so it ignores contexts and forecasts."""

    saved: ClassVar[tuple[str, ...]] = ("bounds", "planner")
    _plans_at_start = True

    confidence_scale: float = 1.0
    radius: str = "hoeffding"
    """`"hoeffding"` is √(2 log T / n); `"bernstein"` is √(2v log T / n) + 4 log T / n."""

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        return whole_budget_at_start(problem)

    def start(self) -> None:
        problem = self.problem
        radius = make_radius(self.radius, math.log(max(problem.horizon, 2)), self.confidence_scale)
        low, high = (bound / problem.reward_scale for bound in problem.reward_range)
        self.bounds = ArmBounds(problem.n_arms, problem.round_scale, radius, (min(low, 0.0), high))
        self.planner = PullPlanner(problem.n_arms, problem.n_resources)

    def learn(
        self, obs: Observation, action: int, reward: float, consumption: Array, demand: float
    ) -> None:
        if action < self.problem.n_arms and obs["action_mask"][action]:
            self.bounds.add(action, reward, consumption)

    def arm_scores(self, obs: Observation) -> Array:
        """Optimistic reward, net of consumption at the LP's prices."""
        optimistic = self.bounds.optimistic
        return optimistic[:, 0] - optimistic[:, 1:] @ self.planner.prices[:-1]

    def follow_optimistic_lp(self, budget: Array, rounds: float, mask: Mask) -> int:
        """Draw an arm from the LP's mix. The skip takes the rounds that the LP leaves unused."""
        self.planner.solve(self.bounds.optimistic, budget, rounds, mask)
        return pick(self.planner.pulls, rounds * self.rng.random())
