"""BwK-LMMP-v0: the linear multi-class multi-period packing problem."""

import functools
import weakref
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bwk_gym.envs.base import BudgetEnv
from bwk_gym.envs.ledger import Ledger, read_restock
from bwk_gym.envs.lmmp.arguments import build_instance
from bwk_gym.envs.lmmp.instances import ContextSampler, Instance
from bwk_gym.envs.lmmp.noise import fill_outcomes
from bwk_gym.envs.policies import PricePolicy
from bwk_gym.envs.requests import Requests
from bwk_gym.envs.rules import Rules, Targets
from bwk_gym.problem import Problem
from bwk_gym.solvers.fluid import FluidPlan, Sample, solve_fluid
from bwk_gym.solvers.goals import require_attainable
from bwk_gym.solvers.sampled_fluid import estimate_fluid
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.seeding import generator

_SAMPLE = 2**13
_PLANS: weakref.WeakKeyDictionary[Instance, dict[bytes, FluidPlan]] = weakref.WeakKeyDictionary()


class LMMPEnv(BudgetEnv):
    """Requests of several classes, whose reward and consumption are linear in their features.

    The model of Kim, Iyengar and Zeevi (2023). A request of class j shows features x for each arm.
    The arm earns θⱼ·x and consumes Wⱼᵀx on average, where θⱼ and Wⱼ are hidden.

    ## Action Space
    `Discrete(K + 1)`: an arm, or K to skip.

    ## Observation Space
    The shared dictionary. `context` has shape (K, d), and `request_class` is j.

    ## Rewards
    The mean plus Gaussian noise. Noise on consumption is cut off on both sides at the size of the
    mean, which keeps the mean and the sign. Negative consumption returns stock.

    ## Episode End
    At the horizon, or on a round that would overdraw a resource, even if stock is still to come.

    ## Arguments
    - `instance`: `"random"`, `"dimension"` (the paper's A.1), `"sensitivity"` (A.2), or
      `"two-classes"`, where the budget should all go to the better of two classes.
    - `n_classes`, `n_arms`, `dim`, `n_resources`, `horizon`: J, K, d, m and T.
    - `budget`: the stock at the start, as one number or one for each resource.
    - `restock`: `{t: amount}` adds stock, on top of `budget`, once t rounds have been played.
    - `reward_noise`, `cost_noise`: standard deviations.
    - `theta` (J, d), `cost_weights` (J, d, m), `class_probs` (J,), and
      `context_sampler(rng, request_class, n)` returning (n, K, d): each replaces that part of the
      instance, and sets the sizes that it implies. A DataFrame of `cost_weights` names the
      resources, and amounts may then be given by name.
    - `targets`, `minimise`, `overdraft`, `refill`, `capacity`: as in `Problem`. The manual's page
      on targets explains them.
    - `instance_seed`: fixes the hidden parameters.

    >>> import gymnasium as gym
    >>> env = gym.make("BwK-LMMP-v0", budget=600, restock={2500: 400}).unwrapped
    >>> env.problem.budget
    array([1000., 1000., 1000.])
    >>> env.static_optimum() < env.optimum()
    True
    """

    def __init__(
        self,
        *,
        instance: str = "random",
        n_classes: int | None = None,
        n_arms: int | None = None,
        dim: int | None = None,
        n_resources: int | None = None,
        horizon: int = 5000,
        budget: ArrayLike | None = None,
        restock: Mapping[int, ArrayLike] | None = None,
        reward_noise: float | None = None,
        cost_noise: ArrayLike | None = None,
        theta: ArrayLike | None = None,
        cost_weights: ArrayLike | None = None,
        class_probs: ArrayLike | None = None,
        context_sampler: ContextSampler | None = None,
        targets: Targets = None,
        minimise: str | int | None = None,
        overdraft: str = "stop",
        refill: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        instance_seed: int = 0,
        render_mode: str | None = None,
    ) -> None:
        horizon = checks.whole("horizon", horizon)
        sizes = {"n_classes": n_classes, "n_arms": n_arms, "dim": dim, "n_resources": n_resources}
        own = {
            "theta": theta,
            "cost_weights": cost_weights,
            "class_probs": class_probs,
            "context_sampler": context_sampler,
        }
        names = checks.column_labels(cost_weights)
        truth, opening = build_instance(instance, instance_seed, horizon, budget, sizes, own)
        ledger = Ledger(opening, read_restock(restock, horizon, len(opening), names))
        problem = Problem(
            n_arms=truth.n_arms,
            horizon=horizon,
            budget=ledger.total,
            dim=truth.parameters.shape[1],
            contextual=True,
            n_classes=len(truth.class_probs),
            class_probs=truth.class_probs,
            reward_range=truth.reward_range,
            cost_scale=np.asarray(truth.cost_scale),
            context_scale=truth.context_scale,
            restocked=bool(ledger.deliveries),
            resource_names=names,
        )
        rules = Rules(targets, minimise, overdraft, refill, capacity)
        delivered = ledger.total - opening
        if budget is None and (refill is not None or minimise is not None or capacity is not None):
            usual = rules.applied(replace(problem, budget=opening), True)
            ledger = Ledger(usual.budget, ledger.deliveries)
            rules = rules._replace(capacity=usual.capacity)
            problem = replace(problem, budget=ledger.opening + delivered)
        problem = rules.applied(problem, False)
        if ledger.deliveries and problem.renews:
            raise ValueError("Stock arrives either by restock or by refill; give only one.")
        super().__init__(problem, ledger, instance_seed=instance_seed, render_mode=render_mode)
        self._truth = truth
        if problem.targets:
            require_attainable(problem, truth.sample(generator(0, "optimum"), _SAMPLE))
        reward_noise = truth.reward_noise if reward_noise is None else reward_noise
        cost_noise = truth.cost_noise if cost_noise is None else cost_noise
        self._reward_noise = checks.number("reward_noise", reward_noise, low=0)
        self._cost_noise = checks.per_resource("cost_noise", cost_noise, len(opening), names)

    def draw(self, rng: np.random.Generator, n_rounds: int) -> Requests:
        problem, shape = self.problem, (n_rounds, self.problem.n_arms)
        shares = self._truth.class_probs.cumsum()  # As `rng.choice` does, without its checks.
        classes = (shares / shares[-1]).searchsorted(rng.random(n_rounds), side="right")
        contexts, groups = np.empty((*shape, problem.dim)), []
        for request_class in np.flatnonzero(np.bincount(classes)).tolist():
            (rows,) = (classes == request_class).nonzero()
            contexts[rows] = drawn = self._truth.contexts(rng, request_class, len(rows))
            groups.append((rows, self._truth.means(drawn, request_class)))
        # Only one arm is ever seen in a round, so all of them can share its noise.
        noise = rng.standard_normal((n_rounds, 1 + problem.n_resources))
        noise *= np.append(self._reward_noise, self._cost_noise)
        mean_rewards = np.empty(shape)
        rewards = np.empty(shape)
        costs = np.empty((*shape, problem.n_resources))
        for rows, means in groups:
            fill_outcomes(rows, means, noise, mean_rewards, rewards, costs)
        return Requests(classes, contexts, mean_rewards, rewards, costs)

    def optimum(self) -> float:
        """The fluid LP of a policy that sees each request's contexts, to within 0.1%."""
        return self.problem.goal.sense * self._plan.value

    def static_optimum(self) -> float:
        """The paper's OPT, LP (1), for a policy that sees only the class. Agents can beat it."""
        plan = self._static_plan
        is_met = (
            plan.totals[:, 1:].sum(axis=0) <= plan.supply[-1] + 1e-6 * abs(plan.supply[-1]) + 1e-6
        )
        return self.problem.goal.sense * plan.value if is_met.all() else np.nan

    def measures(self) -> dict[str, float]:
        names = ["static_optimum", *["paper_optimum"] * (not self.problem.targets)]
        return dict.fromkeys(names, self.static_optimum())

    def optimum_curve(self, rounds: Indices) -> Array:
        return self.problem.goal.sense * self._plan.running_total(rounds)

    def optimal_policy(self) -> PricePolicy:
        plan, margin = self._plan, 5 * self._cost_noise
        rows = self.problem.goal.rows if self.problem.targets else None
        return PricePolicy(
            self._truth.parameters, margin, plan.period_ends, plan.prices, plan.shares, rows
        )

    @functools.cached_property
    def _plan(self) -> FluidPlan:
        (ends, supply), rng = self._limits(), generator(0, "optimum")
        key = ends.tobytes() + supply.tobytes() + self.problem.goal.rows.tobytes()
        if key not in (plans := _PLANS.setdefault(self._truth, {})):
            plans[key] = estimate_fluid(
                lambda n: self._priced(self._truth.sample(rng, n)), ends, supply
            )
        return plans[key]

    @functools.cached_property
    def _static_plan(self) -> FluidPlan:
        request = self._truth.mean_request(generator(0, "optimum"))
        return solve_fluid(self._priced(request), *self._limits(), tolerance=1e-9)

    def _priced(self, sample: Sample) -> Sample:
        return Sample(self.problem.goal.priced(sample.outcomes), sample.weights)

    def _limits(self) -> tuple[Indices, Array]:
        """A target holds only at the end. Before that its limit is out of reach."""
        problem, (ends, supply) = self.problem, self.ledger.supply(self.problem.horizon)
        goal = problem.goal
        most = abs(goal.rows[1:]).max(axis=1, initial=0) * (1 + problem.round_scale.sum())
        limits = np.column_stack([supply, np.tile(4 * problem.horizon * most, (len(ends), 1))])
        limits[-1] = goal.limits(supply[-1], problem.horizon)
        return ends, limits
