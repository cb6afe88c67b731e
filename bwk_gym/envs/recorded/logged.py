"""BwK-Logged-v0: a simulator that is fitted to a log of past decisions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from bwk_gym.data.logs.donors import Donors
from bwk_gym.data.logs.reading import Columns, read_log
from bwk_gym.data.reading.notes import IS_A_MODEL
from bwk_gym.envs.base import BudgetEnv
from bwk_gym.envs.policies import Schedule
from bwk_gym.envs.recorded.logged_instances import generated_log, log_budget, log_records
from bwk_gym.envs.recorded.yardsticks import best_mix, yardsticks
from bwk_gym.envs.requests import Requests
from bwk_gym.envs.rules import Rules, Targets
from bwk_gym.solvers.fluid import FluidPlan
from bwk_gym.solvers.goals import evenly, require_attainable
from bwk_gym.solvers.hindsight import best_plan
from bwk_gym.solvers.prices import best_for_each
from bwk_gym.support import checks
from bwk_gym.support.aliases import Indices
from bwk_gym.support.seeding import generator

_GENERATED_ROWS, _USUAL_HORIZON = 2000, 10_000


class LoggedEnv(BudgetEnv):
    """A model of a log: its rows arrive at random, with outcomes borrowed from similar rows.

    ## Action Space
    `Discrete(K + 1)`: an arm in the order of `log.arms`, or K to skip. The control is an arm that
    costs nothing, whereas a skip earns nothing. The mask rules out a fixed price that no longer
    fits.

    ## Observation Space
    As in BwK-Table-v0: every row of `context` is a 1, then the request's encoded features.

    ## Rewards
    The reward and cost of a logged row that had this arm, and a similar predicted outcome.

    ## Episode End
    After `horizon` rounds, or on a round that would overdraw a resource.

    ## Arguments
    - `path`: a file or DataFrame; without it, a generated log of coupons.
    - `action`, `reward`, `cost`, `control`, `features`, `text`, `categories`, `propensity`,
      `strata`, `cluster`, `paid_if`, `where`, `header`, `decimal`: as in `offline.read_log`.
    - `budget`: a total for each resource, or else `budget_per_request`. By default, half of what
      the logged decisions spent on as many requests.
    - `horizon`: by default the number of rows, up to 10,000.
    - `targets`, `minimise`, `overdraft`, `refill`, `capacity`: as in `Problem`. The manual's page
      on targets explains them.

    >>> import gymnasium as gym
    >>> log = {"arm": ["none", "offer"] * 2, "reward": [1, 3.5, 1, 2.5]}
    >>> env = gym.make("BwK-Logged-v0", path=log, control="none", cost=1, horizon=10, budget=5)
    >>> round(env.unwrapped.optimum(), 6)
    20.0
    """

    def __init__(
        self,
        *,
        path: Any = None,
        action: str | int | None = None,
        reward: str | int | None = None,
        cost: str | float | Mapping[Any, Any] | None = None,
        control: Any = None,
        features: Columns = None,
        text: Columns = None,
        categories: Columns = None,
        propensity: str | float | Mapping[Any, float] | None = None,
        strata: Columns = None,
        cluster: Columns = None,
        paid_if: str | None = None,
        where: Mapping[str, Any] | None = None,
        budget: ArrayLike | Mapping[str, float] | None = None,
        budget_per_request: ArrayLike | Mapping[str, float] | None = None,
        horizon: int | None = None,
        targets: Targets = None,
        minimise: str | int | None = None,
        overdraft: str = "stop",
        refill: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        header: bool | None = None,
        decimal: str | None = None,
        instance_seed: int = 0,
        render_mode: str | None = None,
    ) -> None:
        if horizon is not None:
            checks.fits_in_memory("horizon", horizon := checks.whole("horizon", horizon))
        if is_generated := path is None:
            if action is not None or reward is not None:
                raise ValueError("action and reward describe a log of your own; give its path too.")
            path = generated_log(generator(instance_seed, "instance"), _GENERATED_ROWS)
        log = read_log(
            path,
            action=action,
            reward=reward,
            cost=cost,
            control=control,
            features=features,
            text=text,
            categories=categories,
            propensity=propensity,
            strata=strata,
            cluster=cluster,
            paid_if=paid_if,
            where=where,
            header=header,
            decimal=decimal,
        )
        records, horizon = log_records(log), horizon or min(len(log), _USUAL_HORIZON)
        rules = Rules(targets, minimise, overdraft, refill, capacity)
        usual = log_budget(records, horizon)
        problem, notes = records.ruled(rules, budget, budget_per_request, horizon, usual)
        super().__init__(problem, instance_seed=instance_seed, render_mode=render_mode)
        self.input_notes = () if is_generated else (IS_A_MODEL, *log.notes, *notes)
        self._donors = Donors.fit(log)
        self._records = replace(records, outcomes=self._donors.means[self._donors.pools])
        self._means = self._records.outcomes.mean(axis=0)
        require_attainable(problem, evenly(self._records.outcomes))
        self._rows: Indices | None = None
        self._plan: FluidPlan | None = None

    def start_episode(self, rng: np.random.Generator, options: dict[str, Any]) -> None:
        self._rows = rng.integers(len(self._donors.pools), size=self.problem.horizon)

    def draw(self, rng: np.random.Generator, n_rounds: int) -> Requests:
        rows = self._episode_rows()[self.round : self.round + n_rounds]
        outcomes = self._donors.draw(rng, rows)
        requests = self._records.requests(rows)
        return replace(requests, rewards=outcomes[..., 0], costs=outcomes[..., 1:], allowed=None)

    def optimum(self) -> float:
        """The best policy that knows the model's means, and keeps the budget on average."""
        return self.problem.goal.sense * self._fluid().value

    def optimal_policy(self) -> Schedule:
        plan = self._fluid()
        means = self.problem.goal.priced(self._records.outcomes[self._episode_rows()])
        # Multiples of the golden ratio share the rounds evenly among the plan's prices.
        coins = np.arange(len(means)) * (np.sqrt(5) - 1) / 2 % 1
        picks, actions = (
            plan.shares[0].cumsum().searchsorted(coins, "right"),
            np.full(len(means), self.problem.skip),
        )
        for pick, prices in enumerate(plan.prices):
            actions[picks == pick] = best_for_each(means[picks == pick], prices)
        return Schedule(actions)

    def static_optimum(self) -> float:
        """The best mix of arms that ignores the features."""
        return best_mix(self._means, self.problem)

    def measures(self) -> dict[str, float]:
        return yardsticks(self._means, self.problem, self.ledger.spent)

    def describe(self) -> str:
        return (
            f"Optimum in the model: {self.optimum():,.6g}. Best mix that ignores "
            f"features: {self.static_optimum():,.6g}."
        )

    def _fluid(self) -> FluidPlan:
        if self._plan is None:
            priced = self.problem.goal.priced(self._records.outcomes)
            self._plan = best_plan(self.problem, priced)
        return self._plan

    def _episode_rows(self) -> Indices:
        if self._rows is None:
            raise gym.error.ResetNeeded("The policy depends on the rows drawn; call reset() first.")
        return self._rows
