"""The agent: a belief, a planner, and the filters around them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bwk_agents.pacer import settings
from bwk_agents.pacer.beliefs.blended import ForestBelief
from bwk_agents.pacer.beliefs.outcomes import OutcomeBelief
from bwk_agents.pacer.filters.change import PROBE_EVERY, ChangeDetector
from bwk_agents.pacer.filters.pending import PendingDecisions
from bwk_agents.pacer.filters.reserve import Reserve
from bwk_agents.pacer.outlook import DemandOutlook, StockOutlook, TargetOutlook
from bwk_agents.pacer.parts import Belief, Estimate, Outlook, Planner, checked_action
from bwk_agents.pacer.registry import (
    BELIEFS,
    LEARNING_APART,
    PLANNERS,
    build,
    default_belief,
    default_planner,
    name_of,
)
from bwk_gym import BaseAgent
from bwk_gym.models.apart import COSTS, REWARD
from bwk_gym.support import checks, saving
from bwk_gym.support.aliases import Array, Observation
from bwk_gym.support.regressors import description_of

__all__ = ["BELIEFS", "PLANNERS", "Pacer", "default_belief", "default_planner"]


@dataclass(eq=False, kw_only=True)
class Pacer(BaseAgent):
    """Plans afresh each round, on what is left and what it has learnt. It fits every problem."""

    name = "pacer"
    saved = (
        "parts",
        "beliefs",
        "plans",
        "pending",
        "detector",
        "demand",
        "stock",
        "rounds",
        "earlier_rounds",
    )
    saved_if_set = ("targets",)
    plans_past_horizon = sees_targets = learns_apart = True

    belief: str | type[Belief] | None = None
    """How outcomes are learnt: `"gaussian"`, `"linear"`, `"per-arm"`, `"forest"`, `"beta"`,
    `"logistic"`, `"market"`, a subclass of `Belief`, or a name given to `register`. The default
    suits the problem's structure.
    """
    planner: str | type[Planner] | None = None
    """How the budget is paced: `"lp"`, `"prices"`, `"dynamic"`, `"network"`, a subclass of
    `Planner`, or a registered name. `"thrifty"` is another name for `"prices"`.
    """
    confidence_scale: float = 1.0
    """Multiplies the optimism about arms that are little known. Less means less exploration."""
    model: Any = None
    """A scikit-learn regressor, or its class's name, in place of the trees of `"forest"`."""

    def start(self) -> None:
        problem = self.problem
        self._scale = checks.number("confidence_scale", self.confidence_scale, low=0)
        self._assemble(
            self.belief or default_belief(problem), self.planner or default_planner(problem)
        )
        self.pending, self.detector = PendingDecisions(problem), ChangeDetector(problem)
        self.demand, self.stock = DemandOutlook(problem), StockOutlook(problem)
        self.targets = TargetOutlook(problem) if problem.targets else None
        self.rounds = self.earlier_rounds = 0
        self._reserve, self._outcome = Reserve(problem), np.zeros(1 + problem.n_resources)

    def choose(self, obs: Observation) -> int:
        """The planner's choice among the safe arms, unless some arm needs a trial or a probe."""
        problem, pending, belief = self.problem, self.pending, self.beliefs
        rounds_left = max(obs["rounds_left"].item(), 1.0)
        outlook = self._outlook(obs, rounds_left)
        pending.begin(rounds_left, outlook.budget)
        belief.awaited = pending.counts if pending.total else None
        if pending.total and not pending.answered and self._starts_blind:
            action = pending.blind_choice(outlook.mask, outlook.budget, self.rng.random())
        else:
            safe, has_untried = outlook, False
            if self._reserve.is_needed(obs["budget"]):
                awaits_stock = problem.restocked and bool(self.stock.is_awaited(obs).any())
                safe, has_untried = self._reserve.narrow(obs, belief, outlook, awaits_stock)
            if self.targets is not None:
                self.targets.watch(obs)
                safe = self._with_targets(obs, safe, self.targets)
            try:
                action = self.plans.choose(obs, belief, safe)
            finally:
                belief._held = None, None
            if type(action) is not int or not 0 <= action <= problem.n_arms:
                action = checked_action(self.plans, action, problem.n_actions)
            if has_untried:  # One trial at a time is enough to learn a cost.
                idle = outlook.mask[:-1] & (pending.counts == 0)
                action = self._reserve.trial(idle, self.rng.random(), action)
            if int(rounds_left) % PROBE_EVERY == 0 and self.detector.is_on and self._scale:
                action = self._probe(obs, safe, action)
        if action < problem.n_arms:
            pending.arm = action
        return action

    def awaiting(self, counts: ArrayLike) -> None:
        """Give the `counts` (K,) of unanswered decisions, where several agents share them."""
        self.pending.replace(checks.array("counts", counts, (self.problem.n_arms,), low=0))

    def arm_scores(self, obs: Observation) -> Array:
        return self.beliefs.estimate(obs).means[:, 0]

    def learn(
        self,
        obs: Observation,
        action: int,
        reward: float | None,
        consumption: Array | None,
        demand: float,
    ) -> None:
        is_pull = action < self.problem.n_arms
        if is_pull and obs["action_mask"].item(action) and demand > 0:
            outcome, belief = self._outcome, self.beliefs
            if reward is None or consumption is None or belief._is_split:
                for half, seen in ((COSTS, consumption), (REWARD, reward)):
                    if seen is not None:
                        outcome[half] = seen / demand
                        self._learn_half(obs, action, outcome, half)
            else:
                outcome[0], outcome[1:] = reward, consumption
                outcome = outcome if demand == 1 else outcome / demand
                surprises = belief.surprises(obs, action, outcome)
                if surprises is not None and self.detector.has_changed(action, surprises):
                    belief.forget(action)
                belief.learn(obs, action, outcome)
        if consumption is None:
            return
        if is_pull:
            self.pending.answer(action, obs["rounds_left"].item())
        if self.problem.restocked:
            self.stock.record(consumption)
        self.rounds += 1

    def _learn_half(self, obs: Observation, arm: int, outcome: Array, half: slice) -> None:
        """A change in a price must not wipe out the rewards, which may be far harder to come by."""
        if isinstance(belief := self.beliefs, OutcomeBelief):
            surprises = belief._surprises(obs, arm, outcome, half)
            if surprises is not None and self.detector.has_changed(arm, surprises, half):
                belief._forget(arm, half)
        belief._learn_half(obs, arm, outcome, half)

    def _learn_from_overdraft(self, obs: Observation, arm: int, is_whole: bool) -> None:
        """The pull counts with its expected outcome, but dearer than whatever was short."""
        self.pending.answer(arm, obs["rounds_left"].item())
        estimate, on_hand = self.beliefs.estimate(obs), obs["budget"]
        outcome, spreads = estimate.means[arm].copy(), np.sqrt(estimate.variances[arm, 1:])
        is_short = self.beliefs.ceilings(estimate)[arm] > on_hand
        outcome[1:][is_short] = np.maximum(outcome[1:], on_hand + spreads)[is_short]
        if is_whole and not self.beliefs._is_split:
            self.beliefs.learn(obs, arm, outcome)
        else:
            self.beliefs._learn_half(obs, arm, outcome, COSTS)

    def end_episode(self) -> None:
        self.earlier_rounds = self.rounds
        for part in (self.plans, self.demand, self.stock):
            part.end_episode()

    def measures(self) -> dict[str, float]:
        return {"trust_in_forecast": self.demand.trust} if self.problem.demand_varies else {}

    @property
    def vigil(self) -> list[Any]:
        """The state of the unanswered decisions, and of the change detector, as a file holds it."""
        return list(saving.snapshot([self.pending, self.detector]))

    @vigil.setter
    def vigil(self, state: list[Any]) -> None:
        saving.restore([self.pending, self.detector], state)

    def _trait_predict(self, obs: Observation) -> Estimate:
        return self.beliefs._predict(obs)

    def _trait_shadow_prices(self) -> Array | None:
        prices = self.plans.shadow_prices()
        return None if prices is None else np.array(prices)

    def _outlook(self, obs: Observation, rounds_left: float) -> Outlook:
        problem = self.problem
        budget = (
            self.stock.to_come(obs) if problem.restocked else obs["budget"][: problem.n_resources]
        )
        demand = self.demand.to_come(obs) if problem.demand_varies else rounds_left
        # Nobody says how many episodes will follow. The guess is: as many as have been.
        return Outlook(
            budget, demand, obs["action_mask"], rounds_left + self.earlier_rounds, self._scale
        )

    def _with_targets(self, obs: Observation, outlook: Outlook, targets: TargetOutlook) -> Outlook:
        """Skipping repays no deficit, so optimism grows until some arm is worth another try."""
        scale = self._scale * (1 + max(targets.stalled / settings.PATIENCE - 1, 0))
        limits = targets.limits(obs, outlook.budget, outlook.demand)
        return outlook._replace(budget=limits, confidence_scale=scale)

    def _probe(self, obs: Observation, outlook: Outlook, action: int) -> int:
        prices = self.plans.shadow_prices()
        if prices is None:
            return action
        probe = self.detector.probe(obs, self.beliefs, outlook, prices)
        return action if probe < 0 else probe

    def _assemble(self, belief: Any, planner: Any) -> None:
        if self.model is not None and belief not in ("forest", ForestBelief):
            raise ValueError(
                "model= needs the belief 'forest', which takes a table or log with features; "
                "leave model out, or write a Belief."
            )
        own = () if self.model is None else (self.model,)
        self.beliefs: Belief = build("belief", belief, self.problem, self.rng, *own)
        self.plans: Planner = build("planner", planner, self.problem, self.rng)
        self._name_parts()
        self.learns_apart = type(self).learns_apart and type(self.beliefs) in LEARNING_APART  # type: ignore[misc]
        is_ours = isinstance(self.beliefs, OutcomeBelief) and isinstance(planner, str)
        self._starts_blind = is_ours and not self.problem.payoffs_known

    def _name_parts(self) -> None:
        self.parts = {"belief": name_of(self.beliefs), "planner": name_of(self.plans)}

    def _fit_to_state(self, state: dict[str, Any]) -> dict[str, Any]:
        """A file names its parts, so it opens whatever the defaults have become."""
        if state["parts"] != self.parts:
            self._assemble(**state["parts"])
        return state

    def _saved_arguments(self) -> dict[str, Any]:
        arguments = super()._saved_arguments()
        self._name_parts()  # One may have been registered since.
        for kind, name in self.parts.items():
            if not name:
                raise ValueError(
                    f"Cannot save a {kind} of your own until it has a name; give it one with "
                    "bwk_agents.pacer.register."
                )
            arguments[kind] = arguments[kind] and name
        return arguments | {"model": description_of(self.model)}
