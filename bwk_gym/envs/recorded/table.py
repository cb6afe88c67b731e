"""BwK-Table-v0: decisions on a table that holds every arm's outcome."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from bwk_gym.envs.base import BudgetEnv
from bwk_gym.envs.policies import Schedule
from bwk_gym.envs.recorded.changing import TableChanges
from bwk_gym.envs.recorded.table_instances import generated_records, read_records
from bwk_gym.envs.recorded.yardsticks import best_mix, yardsticks
from bwk_gym.envs.requests import Requests
from bwk_gym.envs.rules import Rules, Targets
from bwk_gym.problem import Problem
from bwk_gym.solvers.fluid import FluidPlan
from bwk_gym.solvers.goals import evenly, require_attainable
from bwk_gym.solvers.hindsight import best_plan, whole_actions
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.seeding import generator

Columns = Sequence[str | int] | str | None


class TableEnv(BudgetEnv):
    """Each row of a table is a request, with the reward and cost that every arm would bring.

    ## Action Space
    `Discrete(K + 1)`: an arm, or K to skip. The mask rules out an arm whose reward or cost is empty
    in this row, and one whose fixed price no longer fits the budget.

    ## Observation Space
    The shared dictionary. Every row of `context` is the same: a 1, then the request's encoded
    features. `cost` is there if all costs are fixed prices.

    ## Rewards
    The table's, in its own units.

    ## Episode End
    After one pass over the rows, or on a round that would overdraw a resource.

    ## Arguments
    - `path`: a file or DataFrame; without it, a generated table with `n_arms` (6).
    - `reward`: a pattern of column names, such as `"score|{arm}"`. The arms are whatever fits it.
    - `cost`: such a pattern; or a price for each arm, `{"small": 1, "large": 5}`; or either of
      those for each resource, `{"dollars": "cost|{arm}", "seconds": "time|{arm}"}`.
    - `request`, `arm`: the columns that name them, in a table with a row for each request and arm.
      `reward` and `cost` then name plain columns.
    - `features`: columns of numbers, categories, flags or dates. `text`: columns of free text.
      `categories`: columns of codes, such as postcodes, that would be taken for numbers.
    - `where`: the rows to play, such as `{"split": "test"}`. The encoding does not depend on it.
    - `budget`: a total for each resource, or else `budget_per_request`. By default, half of what
      arms picked at random would spend.
    - `horizon`: how many of the rows an episode takes; all by default. `shuffle`: False keeps
      their order.
    - `changes`: such as `[{"at": 600, "until": 1200, "arm": "large", "reward_times": 0.8}]`.
    - `targets`, `minimise`, `overdraft`, `refill`, `capacity`: as in `Problem`. The manual's page
      on targets explains them.
    - `header`, `decimal`: for a file that leaves them in doubt.

    >>> import gymnasium as gym
    >>> table = {"score a": [1, 2], "score b": [4, 3]}
    >>> prices = {"a": 1, "b": 3}
    >>> env = gym.make("BwK-Table-v0", path=table, reward="score {arm}", cost=prices, budget=4)
    >>> round(env.unwrapped.optimum(), 6), round(env.unwrapped.static_optimum(), 6)
    (6.0, 5.0)
    """

    _changes: TableChanges | None = None

    def __init__(
        self,
        *,
        path: Any = None,
        reward: str | None = None,
        cost: str | Mapping[str, Any] | None = None,
        request: str | int | None = None,
        arm: str | int | None = None,
        features: Columns = None,
        text: Columns = None,
        categories: Columns = None,
        where: Mapping[str, Any] | None = None,
        budget: ArrayLike | Mapping[str, float] | None = None,
        budget_per_request: ArrayLike | Mapping[str, float] | None = None,
        horizon: int | None = None,
        shuffle: bool = True,
        changes: Sequence[Mapping[str, Any]] | None = None,
        targets: Targets = None,
        minimise: str | int | None = None,
        overdraft: str = "stop",
        refill: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        n_arms: int | None = None,
        header: bool | None = None,
        decimal: str | None = None,
        instance_seed: int = 0,
        render_mode: str | None = None,
    ) -> None:
        self._shuffle = checks.flag("shuffle", shuffle)
        horizon = None if horizon is None else checks.whole("horizon", horizon)
        layout = {"reward": reward, "cost": cost, "request": request, "arm": arm, "where": where}
        described: dict[str, Any] = {"features": features, "text": text, "categories": categories}
        if path is None:
            if given := [name for name, value in layout.items() if value is not None]:
                raise ValueError(f"{given[0]} describes a table of your own; give its path too.")
            rng = generator(instance_seed, "instance")
            records = generated_records(rng, horizon, n_arms, described)
        elif n_arms is not None:
            raise ValueError("The table sets the number of arms; leave n_arms out.")
        else:
            records = read_records(path, header, decimal, described, **layout)
        self._records, (rows,) = records, np.nonzero(records.is_chosen)
        if horizon is not None and horizon > len(rows):
            raise ValueError(
                f"There are {len(rows)} requests, too few for horizon={horizon}; "
                "lower it or leave it out."
            )
        horizon = horizon or len(rows)
        rules = Rules(targets, minimise, overdraft, refill, capacity)
        problem, notes = records.ruled(rules, budget, budget_per_request, horizon)
        self.input_notes = records.notes + notes
        if changes:
            self._changes = TableChanges(changes, records, rows, horizon)
            problem = self._changes.widen(problem)
        self._set_up(rows, problem, instance_seed, render_mode)
        if problem.targets:
            outcomes, allowed = self._outcomes(self._rows[:horizon] if changes else self._rows)
            require_attainable(problem, evenly(outcomes), allowed)

    def _set_up(self, rows: Indices, problem: Problem, seed: int, render_mode: str | None) -> None:
        horizon = problem.horizon
        super().__init__(problem, instance_seed=seed, render_mode=render_mode)
        self._rows = rows if self._shuffle else rows[:horizon]
        self._order = (
            self._rows
            if len(self._rows) == horizon and not (self._changes and self._shuffle)
            else None
        )
        self._plan: FluidPlan | None = None
        self._actions: Indices | None = None

    def unreported(self) -> Self | None:
        """The rows that are not played, with the same budget for each request."""
        others = np.setdiff1d(np.arange(len(self._records.is_chosen)), self._rows)
        if len(others) == 0:
            return None
        env, horizon = copy.copy(self), min(len(others), self.problem.horizon)
        env._np_random = None
        budget = horizon * self.problem.pace if self.problem.refill is None else self.problem.budget
        problem = replace(self.problem, horizon=horizon, budget=budget)
        env._set_up(others, problem, self._instance_seed, None)
        return env

    def replayed_rows(self) -> Array:
        return self._records.outcomes[self._rows].reshape(len(self._rows), -1)

    def start_episode(self, rng: np.random.Generator, options: dict[str, Any]) -> None:
        if self._shuffle:
            self._order = rng.permutation(self._rows)[: self.problem.horizon]
            if len(self._order) < len(self._rows) or self._changes:
                self._plan = self._actions = None

    def draw(self, rng: np.random.Generator, n_rounds: int) -> Requests:
        block = self._records.requests(self._episode_rows()[self.round : self.round + n_rounds])
        return self._changes.apply(block, self.round) if self._changes else block

    def optimum(self) -> float:
        """The best assignment in hindsight, where one request for each resource may be split."""
        return self.problem.goal.sense * self._relaxed().value

    def optimum_curve(self, rounds: Indices) -> Array:
        with_skip = np.pad(self._priced()[self._places(), :, 0], ((0, 0), (0, 1)))
        with_skip *= self.problem.goal.sense
        earned = with_skip[np.arange(len(with_skip)), self.optimal_policy().actions].cumsum()
        return np.asarray(earned[rounds - 1] + (self.optimum() - earned[-1]) * rounds / len(earned))

    def optimal_policy(self) -> Schedule:
        if self._actions is None:
            plan, n_targets = self._relaxed(), len(self.problem.targets)
            self._actions = whole_actions(self._priced(), plan.supply[0], plan, n_targets)
        return Schedule(self._actions[self._places()])

    def static_optimum(self) -> float:
        """The best mix of arms that ignores the features. A masked arm counts as a skip."""
        means, on_offer = (part.mean(axis=0) for part in self._played())
        return best_mix(means, self.problem, on_offer)

    def measures(self) -> dict[str, float]:
        means, on_offer = (part.mean(axis=0) for part in self._played())
        return yardsticks(means, self.problem, self.ledger.spent, on_offer)

    def describe(self) -> str:
        return (
            f"{super().describe()}. Best mix that ignores features: {self.static_optimum():,.6g}."
        )

    def _relaxed(self) -> FluidPlan:
        if self._plan is None:
            self._plan = best_plan(self.problem, self._priced())
        return self._plan

    def _outcomes(self, rows: Indices) -> tuple[Array, Any]:
        """Of an episode that plays `rows`, and which arms are on offer.

        They stand in the table's order, so that no shuffle changes an optimum.
        """
        if not self._changes:
            rows = np.sort(rows)
            return self._records.outcomes[rows], self._records.allowed[rows]
        block, order = self._changes.apply(self._records.requests(rows), 0), rows.argsort()
        return np.dstack([block.rewards, block.costs])[order], np.asarray(block.allowed)[order]

    def _played(self) -> tuple[Array, Any]:
        return self._outcomes(self._episode_rows())

    def _priced(self) -> Array:
        return self.problem.goal.priced(*self._played())

    def _places(self) -> Indices:
        """Where each round stands in `_played`."""
        return self._episode_rows().argsort().argsort()

    def _episode_rows(self) -> Indices:
        if self._order is None:
            raise gym.error.ResetNeeded(
                "The optimum depends on the rows drawn; call reset() first."
            )
        return self._order
