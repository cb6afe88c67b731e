"""Allocate to the Maximum First."""

import math
from dataclasses import dataclass

import numpy as np

from bwk_agents.estimators.doubly_robust import DoublyRobust
from bwk_agents.lmmp.allocation import exact_allocation, maximum_first
from bwk_agents.lmmp.linear_agent import LinearBudgetAgent
from bwk_agents.support.sampling import pick
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Mask, Observation


@dataclass(eq=False, kw_only=True)
class AMF(LinearBudgetAgent):
    """Algorithm 1 of Kim, Iyengar and Zeevi (2023), with the constants of its Section 6.2.

    Departures from the paper:
    - Condition (8) never holds at the paper's own sizes, so its threshold is multiplied by
      `exploration_scale`. The default, 0, starts the policy at once; 1 is the literal condition.
    - A consumption bound of zero or less does not limit an arm, and the skip is free.
    - The widths are in units of the problem's `round_scale`, and treat no
      admission as one.
    - While stock is still to come, it skips rather than risk an overdraft.
    """

    name = "amf"
    saved = ("estimator", "context_sums", "arrivals")

    gamma_reward: float = 1.0
    gamma_cost: float = 1.0
    delta: float = 0.01
    confidence_scale: float = 1.0
    exploration_scale: float = 0.0
    exact_lp: bool = False
    """Solve (12) itself. The closed form (13) can earn far less."""
    estimate_class_probs: bool = False
    """Use the frequencies seen so far (Appendix B.7)."""
    contexts: str = "mean"
    """Rate arms by their class's `"mean"` context (eq. 10), or by the `"current"` one."""

    def start(self) -> None:
        super().start()
        problem, dim = self.problem, self.features.dim
        for name in ("gamma_reward", "gamma_cost", "confidence_scale", "exploration_scale"):
            checks.number(name, getattr(self, name), low=0)
        checks.positive("delta", self.delta, below=1)
        checks.flag("estimate_class_probs", self.estimate_class_probs)
        checks.one_of("contexts", self.contexts, ("mean", "current"))
        self._allocate = (
            exact_allocation if checks.flag("exact_lp", self.exact_lp) else maximum_first
        )
        self._pace, units = problem.pace, problem.round_scale
        self._optimism = self.confidence_scale * np.append(
            self.gamma_reward * units[0], -self.gamma_cost * units[1:]
        )
        n_classes, n_outcomes = problem.n_classes, 1 + problem.n_resources
        self.estimator = DoublyRobust(
            n_classes, problem.n_arms, dim, n_outcomes, self.delta, self.features
        )
        self.context_sums = [np.zeros((problem.n_arms, dim)) for _ in range(n_classes)]
        self.arrivals = [0] * n_classes

    def choose(self, obs: Observation) -> int:
        if self.must_wait(obs):
            return self.problem.skip
        request_class, contexts = self.features(obs)
        mask = obs["action_mask"]
        if self.contexts == "mean":
            contexts = contexts + self.context_sums[request_class]
            contexts /= self.arrivals[request_class] + 1
        estimates = self.estimator.ridges[request_class].predict(contexts)  # eq. 10
        if not self.estimator.has_explored(self.exploration_scale):  # eq. 8
            return self._thriftiest_arm(estimates[:, 1:], mask)

        evidence = self._class_prob(request_class) * max(self.estimator.admitted, 1)
        estimates += self._optimism / math.sqrt(evidence)
        this_round = self.problem.horizon - obs["rounds_left"].item() + 1
        allowance = this_round * self._pace - self.spent  # ρ_t
        return pick(self._allocate(estimates, allowance, mask), self.rng.random())  # eq. 13

    def arm_scores(self, obs: Observation) -> Array:
        request_class, contexts = self.features(obs)
        return self.estimator.ridges[request_class].predict(contexts)[:, 0]

    def learn(
        self, obs: Observation, action: int, reward: float, consumption: Array, demand: float
    ) -> None:
        request_class, contexts = self.features(obs)
        self.context_sums[request_class] += contexts
        self.arrivals[request_class] += 1
        outcomes = self.outcomes(obs, action, reward, consumption)
        if outcomes is not None:
            self.estimator.update(request_class, contexts, action, outcomes, self.rng.random())
            self.spent += consumption

    def _class_prob(self, request_class: int) -> float:
        probs = self.problem.class_probs
        known: float = 0.0 if probs is None else probs.item(request_class)
        if self.estimate_class_probs or known == 0:
            return (self.arrivals[request_class] + 1) / (sum(self.arrivals) + 1)
        return known

    def _thriftiest_arm(self, costs: Array, mask: Mask) -> int:
        """The arm whose largest consumption, measured against the pace, is least."""
        strain = (abs(costs) / np.where(self._pace > 0, self._pace, 1e-12)).max(axis=1)
        (allowed,) = mask[: len(costs)].nonzero()
        return int(allowed[strain[allowed].argmin()]) if len(allowed) else self.problem.skip
