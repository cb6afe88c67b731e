"""The agent, and its choice of parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bwk_agents.pacer.beliefs.beta import BetaBelief
from bwk_agents.pacer.beliefs.gaussian import GaussianBelief
from bwk_agents.pacer.beliefs.linear import LinearBelief
from bwk_agents.pacer.beliefs.logistic import LogisticBelief
from bwk_agents.pacer.beliefs.market import MarketBelief
from bwk_agents.pacer.beliefs.per_arm import PerArmBelief
from bwk_agents.pacer.outlook import DemandOutlook, StockOutlook
from bwk_agents.pacer.parts import Belief, Outlook, Planner
from bwk_agents.pacer.planners.dynamic import DynamicPlanner
from bwk_agents.pacer.planners.lp import LPPlanner
from bwk_agents.pacer.planners.network import NetworkPlanner
from bwk_agents.pacer.planners.prices import PricePlanner
from bwk_agents.pacer.planners.thrifty import ThriftyPlanner
from bwk_gym import BaseAgent, Problem
from bwk_gym.structures import BiddingStructure, ConversionStructure, RequestStructure
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Observation

BELIEFS: dict[str, type[Belief]] = {
    "gaussian": GaussianBelief,
    "linear": LinearBelief,
    "per-arm": PerArmBelief,
    "beta": BetaBelief,
    "logistic": LogisticBelief,
    "market": MarketBelief,
}
PLANNERS: dict[str, type[Planner]] = {
    "lp": LPPlanner,
    "prices": PricePlanner,
    "thrifty": ThriftyPlanner,
    "dynamic": DynamicPlanner,
    "network": NetworkPlanner,
}


def default_belief(problem: Problem) -> str:
    match problem.structure:
        case ConversionStructure(form="arm" | "arm and step"):
            return "beta"
        case ConversionStructure() | BiddingStructure(payment="first"):
            return "logistic"
        case BiddingStructure():
            return "market"
        case RequestStructure():
            return "per-arm"
    return "linear" if problem.contextual else "gaussian"


def default_planner(problem: Problem) -> str:
    for name in ("dynamic", "network", "thrifty"):
        if not PLANNERS[name].unmet_need(problem):
            return name
    is_known = problem.payoffs_known or problem.costs_known
    requests_differ = problem.contextual or problem.n_classes > 1 or is_known
    return "prices" if requests_differ or not problem.can_skip else "lp"


@dataclass(eq=False, kw_only=True)
class Pacer(BaseAgent):
    """Plans afresh each round, on what is left and what it has learnt. It fits every problem."""

    name = "pacer"
    saved = ("beliefs", "plans", "demand", "stock", "rounds", "earlier_rounds")

    belief: str | type[Belief] | None = None
    """A name, or a subclass of `Belief`. The default suits the problem's structure."""
    planner: str | type[Planner] | None = None
    """Likewise, for a `Planner`."""
    confidence_scale: float = 1.0

    def start(self) -> None:
        problem = self.problem
        self._scale = checks.number("confidence_scale", self.confidence_scale, low=0)
        belief = default_belief(problem) if self.belief is None else self.belief
        planner = default_planner(problem) if self.planner is None else self.planner
        self.beliefs: Belief = self._build("belief", belief, BELIEFS, Belief)
        self.plans: Planner = self._build("planner", planner, PLANNERS, Planner)
        self.demand, self.stock = DemandOutlook(problem), StockOutlook(problem)
        self.rounds = self.earlier_rounds = 0
        self._outcome = np.zeros(1 + problem.n_resources)

    def choose(self, obs: Observation) -> int:
        problem = self.problem
        budget, mask = obs["budget"][: problem.n_resources], obs["action_mask"]
        if problem.restocked:
            budget = self.stock.to_come(obs)
            mask = self.stock.safe(obs, budget, self.beliefs, mask)
        rounds_left = max(float(obs["rounds_left"][0]), 1.0)
        demand = self.demand.to_come(obs) if problem.demand_varies else rounds_left
        # Nobody says how many episodes will follow. The guess is: as many as have been.
        outlook = Outlook(budget, demand, mask, rounds_left + self.earlier_rounds, self._scale)
        return self.plans.choose(obs, self.beliefs, outlook)

    def arm_scores(self, obs: Observation) -> Array:
        return self.beliefs.estimate(obs).means[:, 0]

    def learn(
        self, obs: Observation, action: int, reward: float, consumption: Array, demand: float
    ) -> None:
        if action < self.problem.n_arms and obs["action_mask"][action] and demand > 0:
            outcome = self._outcome
            outcome[0], outcome[1:] = reward, consumption
            self.beliefs.learn(obs, action, outcome if demand == 1 else outcome / demand)
        if self.problem.restocked:
            self.stock.spent += consumption
        self.rounds += 1

    def end_episode(self) -> None:
        self.earlier_rounds = self.rounds
        for part in (self.plans, self.demand, self.stock):
            part.end_episode()

    def measures(self) -> dict[str, float]:
        return {"trust_in_forecast": self.demand.trust} if self.problem.demand_varies else {}

    def _build(self, kind: str, given: Any, known: Mapping[str, Any], base: type) -> Any:
        is_own = isinstance(given, type) and issubclass(given, base)
        part = given if is_own else known[checks.one_of(kind, given, known)]
        if need := part.unmet_need(self.problem):
            fitting = [name for name in known if not known[name].unmet_need(self.problem)]
            raise ValueError(
                f"The {kind} {checks.show(given)} needs {need}. Choose from: {', '.join(fitting)}."
            )
        return part(self.problem, self.rng)
