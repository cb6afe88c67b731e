"""BwK-Stochastic-v0: the classic bandit with knapsacks."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bwk_gym.data.arms import ArmTable
from bwk_gym.data.reading.notes import default_budget
from bwk_gym.envs.base import BudgetEnv
from bwk_gym.envs.changes import Phase, read_changes
from bwk_gym.envs.policies import Mixture, MixtureByPhase, Policy
from bwk_gym.envs.requests import Requests
from bwk_gym.envs.rules import Rules, Targets
from bwk_gym.envs.stochastic.arms import Arms, Outcomes, arm_table
from bwk_gym.envs.stochastic.changing import ChangingArms
from bwk_gym.solvers.diagnostics import Diagnostics, diagnose
from bwk_gym.solvers.fluid import Sample
from bwk_gym.solvers.goals import best_pulls, require_attainable
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices

_PRICES = np.array([29.9, 34.9, 39.9, 44.9])
_CHANCES_OF_A_SALE = np.array([0.8, 0.6, 0.3, 0.1])
_WORKED = np.array([[9, 9, 1, 1], [8, 1, 9, 1], [2, 7, 7, 2], [1, 6, 8, 1]]) / 10


class RegretSplit(NamedTuple):
    """Proposition 1 of Li, Sun and Ye. The three parts add up to the regret.

    The first two alone estimate its expectation, with far less noise at long horizons.
    """

    bad_arms: float
    """Pulls, each at its arm's reduced cost."""
    unspent: float
    """What was left of the binding resources, time included, at their shadow prices."""
    luck: float
    """What consumption came to beyond its mean, at those prices. It averages about 0."""


class StochasticEnv(BudgetEnv):
    """Each arm has a hidden mean reward and mean consumption, the same in every round.

    ## Action Space
    `Discrete(K + 1)`: an arm, or K to skip.

    ## Observation Space
    The shared dictionary. `context` is a column of ones.

    ## Rewards
    Drawn around the arm's mean, between 0 and `max_reward`.

    ## Episode End
    At the horizon, or on a round that would overdraw a resource.

    ## Arguments
    - `rewards` (K,) and `costs` (K, m): the means. Or `arms`: a table of them, with columns `name`,
      `reward` and one for each resource (`decimal` settles its decimal mark).
    - `instance`, without those: `"random"` (uniform means for `n_arms`=10 and `n_resources`=3, from
      `instance_seed`), `"worked"` (4 arms, 3 resources), or `"pricing"` (Ferreira, Simchi-Levi and
      Wang, 2018: four prices, and a sale uses one unit).
    - `outcomes`: `"bernoulli"`, `"uniform"`, `"gaussian"` (truncated), `"constant"`, a pair of
      those for rewards and costs, or a function `(rng, arm, n)` that returns rewards (n,) and costs
      (n, m), which may be correlated.
    - `max_reward`, `max_cost`: bounds on outcomes; by default 1, or a power of two above that.
    - `horizon` (10,000), and `budget`: `max_cost · horizon / 4`, or `0.4 · horizon` for `"worked"`.
      Where a table or a DataFrame of `costs` names the resources, `budget` and `max_cost` may be
      mappings or Series, which are matched by name.
    - `changes`: such as `[{"at": 5000, "swap": [0, 1]}]`, as the manual's page on change describes.
    - `targets`, `minimise`, `overdraft`, `refill`, `capacity`: as in `Problem`. The manual's page
      on targets explains them.

    >>> import gymnasium as gym
    >>> env = gym.make("BwK-Stochastic-v0", instance="worked", horizon=1000).unwrapped
    >>> round(env.optimum(), 6), env.describe().optimal_arms
    (680.0, array([0, 1]))
    """

    _changing: ChangingArms | None = None
    _phases: list[Phase] | None = None  # None for the paper's own problem, which has diagnostics
    _least_cost = 0.0

    def __init__(
        self,
        *,
        rewards: ArrayLike | None = None,
        costs: ArrayLike | None = None,
        arms: Any = None,
        instance: str = "random",
        n_arms: int | None = None,
        n_resources: int | None = None,
        outcomes: Outcomes | None = None,
        max_reward: float | None = None,
        max_cost: ArrayLike | None = None,
        horizon: int = 10_000,
        budget: ArrayLike | None = None,
        changes: Sequence[Mapping[str, Any]] | None = None,
        targets: Targets = None,
        minimise: str | int | None = None,
        overdraft: str = "stop",
        refill: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        decimal: str | None = None,
        instance_seed: int = 0,
        render_mode: str | None = None,
    ) -> None:
        horizon = checks.whole("horizon", horizon)
        own = rewards, costs, arms, n_arms, n_resources
        if checks.one_of("instance", instance, ("random", "worked", "pricing")) == "random":
            named = checks.keys_given(budget, max_cost, refill, capacity)
            table = arm_table(*own, instance_seed, decimal, named, self._least_cost)
            table = self._generated(table) if rewards is None and arms is None else table
        elif any(part is not None for part in own):
            raise ValueError(f"The {instance} instance has its own arms; leave instance out.")
        elif instance == "worked":
            table = ArmTable(_WORKED, (), ())
        else:
            means = np.column_stack([_PRICES * _CHANCES_OF_A_SALE, _CHANCES_OF_A_SALE])
            table = ArmTable(means, tuple(f"price {price}" for price in _PRICES), ("stock",))
            if outcomes is None:
                outcomes, max_reward = _sell, max_reward or _PRICES.max()
        outcomes = "bernoulli" if outcomes is None else outcomes
        self._arms = Arms(table, outcomes, max_reward, max_cost)
        usual = self._usual_pulls(instance, horizon) * self._arms.bounds[1:]
        problem = Rules(targets, minimise, overdraft, refill, capacity).applied(
            self._arms.problem(horizon, usual if budget is None else budget), budget is None
        )
        super().__init__(problem, instance_seed=instance_seed, render_mode=render_mode)
        names = problem.arm_names, problem.resource_names
        if phases := read_changes(changes, horizon, self._arms.means, *names):
            self._changing = ChangingArms(self._arms, phases, outcomes)
        if phases or problem.targets or problem.restocked:
            whole = Phase(0, horizon, np.arange(problem.n_arms), self._arms.means)
            self._phases = phases or [whole]
            means, ends = self._by_phase()
            require_attainable(problem, Sample(means, np.diff(ends, prepend=0) / horizon))
        if rewards is not None or arms is not None:
            self.input_notes = self._arms.explain(outcomes, max_reward, max_cost)
            if budget is None and not problem.restocked and (problem.budget == usual).all():
                self.input_notes += (default_budget(usual, "max_cost × horizon ÷ 4"),)

    def draw(self, rng: np.random.Generator, n_rounds: int) -> Requests:
        if self._changing:
            return self._changing.draw(rng, self.round, n_rounds)
        return self._arms.draw(rng, n_rounds)

    def optimum(self) -> float:
        """The LP at the true means, which bounds what any policy earns on average."""
        return float(self._best[0].sum()) if self._phases else self._diagnostics.optimum

    def optimum_curve(self, rounds: Indices) -> Array:
        if self._phases:
            due = np.cumsum([0, *self._best[0]])
            return np.asarray(np.interp(rounds, [0, *self._by_phase()[1]], due))
        return super().optimum_curve(rounds)

    def optimal_policy(self) -> Policy:
        if self._changing:
            ends = self._by_phase()[1]
            return MixtureByPhase(ends, self._best[1] / np.diff(ends, prepend=0)[:, None])
        pulls = self._best[1][0] if self._phases else self._diagnostics.pulls
        return Mixture(pulls / self.problem.horizon, suits_every_episode=True)

    def describe(self) -> Any:
        """Optimal arms, binding resources, shadow prices, OPT_i, OPT_j, δ, σ and χ."""
        return super().describe() if self._phases else self._diagnostics

    def split_regret(self) -> RegretSplit:
        """Where the regret of the episode just played came from."""
        lp, pulls = self._diagnostics, np.array(self.pulls)
        left = self.ledger.remaining
        unspent = np.append(left, self.problem.horizon - pulls.sum()) @ lp.shadow_prices
        excess = self.problem.budget - left - pulls @ self._arms.means[:, 1:]
        luck = excess @ lp.shadow_prices[:-1]
        return RegretSplit(float(pulls @ lp.reduced_costs), float(unspent), float(luck))

    def measures(self) -> dict[str, float]:
        if self._phases:
            return {}
        return {f"regret_{part}": value for part, value in self.split_regret()._asdict().items()}

    def _generated(self, table: ArmTable) -> ArmTable:
        return table

    def _usual_pulls(self, instance: str, horizon: int) -> float:
        """The default budget, in units of the largest cost."""
        return (0.4 if instance == "worked" else 0.25) * horizon

    def _by_phase(self) -> tuple[Array, Indices]:
        phases = self._phases or ()
        return np.array([phase.means for phase in phases]), np.array([p.end for p in phases])

    @functools.cached_property
    def _best(self) -> tuple[Array, Array]:
        """From one LP: each phase has its own rounds, and all draw on one budget."""
        means, ends = self._by_phase()
        return best_pulls(self.problem, means, np.diff(ends, prepend=0))

    @functools.cached_property
    def _diagnostics(self) -> Diagnostics:
        if self._phases:
            raise ValueError(
                "Regret can be split only for arms that stay fixed, under a plain budget; leave "
                "changes, targets and refills out."
            )
        return diagnose(self.problem, self._arms.means, self.problem.horizon)


def _sell(rng: np.random.Generator, arm: int, n: int) -> tuple[Array, Array]:
    sold = (rng.random(n) < _CHANCES_OF_A_SALE[arm]).astype(np.float64)
    return _PRICES[arm] * sold, sold[:, None]
