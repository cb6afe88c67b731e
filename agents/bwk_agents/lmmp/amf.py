"""Allocate to the Maximum First."""

import math
from dataclasses import dataclass

import numpy as np

from bwk_agents.estimators.doubly_robust import DoublyRobust
from bwk_agents.lmmp.allocation import exact_allocation, maximum_first
from bwk_agents.lmmp.linear_agent import LinearBudgetAgent
from bwk_agents.support.sampling import pick
from bwk_gym.solvers.classes import solve_classes
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Mask, Observation


@dataclass(eq=False, kw_only=True)
class AMF(LinearBudgetAgent):
    """Algorithm 1 of Kim, Iyengar and Zeevi (2023), with its opening exploration switched off.

    It gives each request to the arms with the highest estimated reward, as far as the budget that
    has accrued allows. Every arm gets the same optimistic bonus, so nothing draws it to an untried
    arm. It relies on contexts that vary in every direction, and can stay with a poor arm where a
    feature, such as a price, is fixed for each arm. It never saves for a better class, so with
    several classes its regret can grow in proportion to the horizon; see `across_classes`.

    Departures from the paper:
    - Condition (8), which ends exploration, never holds at the paper's own sizes, so by default it
      is not asked for.
    - A consumption bound of zero or less does not limit an arm, and the skip is free.
    - The widths are in units of the problem's `round_scale`, and treat no admission as one.
    - While stock is still to come, it skips rather than risk an overdraft.

    `exploration_scale=1` gives the algorithm as printed, with the constants of Section 6.2.
    `confidence="theorem"` gives it with those of Theorem 5.1.
    """

    name = "amf"
    saved = ("estimator", "context_sums", "arrivals")

    gamma_reward: float = 1.0
    """γθ: the bonus on rewards, which shrinks with the root of the number of admitted requests."""
    gamma_cost: float = 1.0
    """γb: the like discount on consumption."""
    delta: float = 0.01
    """δ, which enters condition (8) and the estimator's resampling (4)."""
    confidence_scale: float = 1.0
    """Multiplies both γθ and γb."""
    exploration_scale: float = 0.0
    """Multiplies the threshold of condition (8). While that fails, AMF takes the thriftiest arm."""
    confidence: str = "practical"
    """Or `"theorem"`, which sets γθ and γb as in Theorem 5.1, δ to 1/(mT³), and condition (8) as
    printed. Leave out `gamma_reward`, `gamma_cost`, `delta` and `exploration_scale` with it."""
    noise: float = 0.5
    """σ in the theorem's γθ and γb, as a share of the scale of rewards and of consumption."""
    exact_lp: bool = False
    """Solve (12) itself. The closed form (13) can earn far less."""
    estimate_class_probs: bool = False
    """Use the frequencies seen so far (Appendix B.7)."""
    contexts: str = "mean"
    """Rate arms by their class's `"mean"` context (eq. 10), or by the `"current"` one."""
    across_classes: bool = False
    """Our variant: in place of (12), solve LP (1) over all the classes, on the budget that is left.
    That LP is always solved exactly."""

    def start(self) -> None:
        super().start()
        problem, dim = self.problem, self.features.dim
        for name in ("gamma_reward", "gamma_cost", "confidence_scale", "exploration_scale"):
            checks.number(name, getattr(self, name), low=0)
        checks.positive("delta", self.delta, below=1)
        checks.number("noise", self.noise, low=0)
        gamma_reward, gamma_cost, delta = self.gamma_reward, self.gamma_cost, self.delta
        if checks.one_of("confidence", self.confidence, ("practical", "theorem")) == "theorem":
            gamma_reward, delta = self._proven_constants()
            gamma_cost = gamma_reward
        checks.flag("estimate_class_probs", self.estimate_class_probs)
        if checks.flag("across_classes", self.across_classes):
            rows = problem.n_classes + problem.n_resources
            checks.fits_in_memory(
                "The LP across classes", rows * problem.n_classes * problem.n_arms
            )
        checks.one_of("contexts", self.contexts, ("mean", "current"))
        self._allocate = (
            exact_allocation if checks.flag("exact_lp", self.exact_lp) else maximum_first
        )
        self._pace, units = problem.pace, problem.round_scale
        self._optimism = self.confidence_scale * np.append(
            gamma_reward * units[0], -gamma_cost * units[1:]
        )
        n_classes, n_outcomes = problem.n_classes, 1 + problem.n_resources
        self.estimator = DoublyRobust(
            n_classes, problem.n_arms, dim, n_outcomes, delta, self.features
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
        scale = 1.0 if self.confidence == "theorem" else self.exploration_scale
        if not self.estimator.has_explored(scale):  # eq. 8
            return self._thriftiest_arm(estimates[:, 1:], mask)

        if self.across_classes:
            return pick(self._share_of_lp(obs, request_class, estimates), self.rng.random())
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

    def _share_of_lp(self, obs: Observation, request_class: int, own: Array) -> Array:
        """The part of LP (1) that falls to this request, whose arms have the estimates `own`."""
        known = zip(self.estimator.ridges, self.context_sums, self.arrivals, strict=True)
        estimates = np.array([ridge.predict(sums / max(n, 1)) for ridge, sums, n in known])
        estimates[request_class] = own
        probs = np.array([self._class_prob(each) for each in range(len(estimates))])
        evidence = probs[:, None, None] * max(self.estimator.admitted, 1)
        hopeful = estimates + self._optimism / np.sqrt(evidence)
        # Optimism alone must not give stock back, which the other classes would then spend.
        hopeful[..., 1:] = np.maximum(hopeful[..., 1:], np.minimum(estimates[..., 1:], 0))
        hopeful[request_class] *= obs["action_mask"][: len(own), None]
        left = self.problem.budget - self.spent if self.problem.restocked else obs["budget"]
        arrivals = probs * (max(obs["rounds_left"].item(), 1) / probs.sum())
        return np.asarray(solve_classes(hopeful, arrivals, left)[request_class])

    def _proven_constants(self) -> tuple[float, float]:
        """γ of Theorem 5.1, and the δ at which it gives the bound (14)."""
        for name in ("gamma_reward", "gamma_cost", "delta", "exploration_scale"):
            if getattr(self, name) != getattr(AMF, name):
                raise ValueError(f'confidence="theorem" sets {name} itself; give only one of them.')
        problem, n_classes = self.problem, self.problem.n_classes
        delta = 1 / (problem.n_resources * max(problem.horizon, 2) ** 3)
        size = n_classes * self.features.dim * (self.features.n_armwise or 1)
        beta = math.sqrt(size) * (8 + 96 * self.noise * math.sqrt(math.log(4 / delta)))
        log_term = math.log(n_classes * problem.n_arms * problem.horizon)
        return 16 * math.sqrt(n_classes * log_term) + 6 * beta, delta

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
