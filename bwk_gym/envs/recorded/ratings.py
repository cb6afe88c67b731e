"""BwK-Ratings-v0: recommending items that run out, on a real table of ratings."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from bwk_gym.data.ratings import read_ratings
from bwk_gym.data.reading.names import name_list
from bwk_gym.data.reading.notes import default_budget, listing
from bwk_gym.data.reading.reader import read_table
from bwk_gym.envs.base import BudgetEnv
from bwk_gym.envs.policies import Schedule
from bwk_gym.envs.recorded.ratings_instances import choose_arms, generated_ratings, user_features
from bwk_gym.envs.recorded.yardsticks import best_mix, yardsticks
from bwk_gym.envs.requests import Requests
from bwk_gym.problem import Problem
from bwk_gym.solvers.assignment import best_assignment
from bwk_gym.structures import RequestStructure
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.seeding import generator


class RatingsEnv(BudgetEnv):
    """One user arrives each round, and may be recommended one item that is still in stock.

    ## Action Space
    `Discrete(K + 1)`: an item, or K to skip. The mask rules out items that have run out, and items
    that this user has not rated.

    ## Observation Space
    The shared dictionary, with `cost`: each item uses one unit of its own stock. Row k of `context`
    is zero outside block k, which holds a 1 and the user's first `n_features` principal components
    of the *other* items, scaled to unit variance. There, a gap takes the item's mean rating.

    ## Rewards
    The user's real rating, in the table's own units.

    ## Episode End
    At the horizon. No user comes twice in an episode.

    ## Arguments
    - `path`: a file or DataFrame of ratings; without it, a generated table.
    - `items`: the columns that are arms; or `n_arms` (8) drawn by `instance_seed`.
    - `n_features`: how many principal components describe a user; 4 by default.
    - `shuffle`: False takes the rows in order.
    - `horizon`: 5,000, or the number of users if there are fewer.
    - `budget`: the stock of each item, `horizon / 16` by default.
    - `missing`: a code, such as 99, that means "not rated" as a blank cell does.
    - `ignore`: columns that are not ratings. Text columns and user ids are left out anyway.
    - `layout` (`"wide"` or `"long"`), `header`, `decimal`: for a file that leaves them in doubt.

    >>> import gymnasium as gym
    >>> obs, _ = gym.make("BwK-Ratings-v0", n_arms=3, n_features=2).reset(seed=0)
    >>> obs["context"].shape, obs["budget"]
    ((3, 9), array([312.5, 312.5, 312.5]))
    """

    _has_fixed_rows = True
    _recorded: Array | None = None

    def __init__(
        self,
        *,
        path: Any = None,
        items: Sequence[str | int] | str | None = None,
        n_arms: int | None = None,
        n_features: int = 4,
        shuffle: bool = True,
        horizon: int | None = None,
        budget: ArrayLike | None = None,
        missing: float | str | None = None,
        ignore: Sequence[str | int] | str | int | None = None,
        layout: str = "auto",
        header: bool | None = None,
        decimal: str | None = None,
        instance_seed: int = 0,
        render_mode: str | None = None,
    ) -> None:
        rng = generator(instance_seed, "instance")
        self._shuffle = checks.flag("shuffle", shuffle)
        n_features = checks.whole("n_features", n_features, low=0)
        if path is None:
            ratings = generated_ratings(rng)
        else:
            table = read_table(path, header, decimal)
            ratings = read_ratings(
                table, layout, missing, name_list("ignore", ignore), name_list("items", items)
            )
        arms = choose_arms(ratings, items, n_arms, rng)
        self._ratings = ratings.values[:, arms]
        self._features = user_features(ratings, arms, n_features)

        n_users = len(self._ratings)
        horizon = min(5000, n_users) if horizon is None else checks.whole("horizon", horizon)
        if horizon > n_users:
            raise ValueError(
                f"{ratings.source} has {n_users} users, too few for horizon={horizon}; "
                f"give a horizon of at most {n_users}."
            )
        names = tuple(ratings.items[arm] for arm in arms)
        stock = checks.per_resource(
            "budget", horizon / 16 if budget is None else budget, len(arms), names
        )
        problem = Problem(
            n_arms=len(arms),
            horizon=horizon,
            budget=stock,
            dim=len(arms) * (1 + n_features),
            contextual=True,
            reward_range=(np.nanmin(ratings.values), np.nanmax(ratings.values)),
            costs_known=True,
            arm_names=names,
            resource_names=names,
            structure=RequestStructure(in_blocks=True),
        )
        super().__init__(problem, instance_seed=instance_seed, render_mode=render_mode)
        self._users: Indices | None = None
        self._assignment: Indices | None = None
        if path is not None:
            self._recorded = ratings.values if self._shuffle else ratings.values[:horizon]
            drawn = ", drawn by instance_seed" if items is None else ""
            self.input_notes = (*ratings.notes, f"The arms are {listing('item', names)}{drawn}.")
            if budget is None:
                self.input_notes += (default_budget(stock, "horizon ÷ 16 of each item"),)

    def replayed_rows(self) -> Array | None:
        """Each user's ratings of all the items, with NaN where there is none."""
        return None if self._recorded is None else self._recorded.copy()

    def start_episode(self, rng: np.random.Generator, options: dict[str, Any]) -> None:
        n_users = len(self._ratings)
        order = rng.permutation(n_users) if self._shuffle else np.arange(n_users)
        users = order[: self.problem.horizon]
        if self._users is None or not np.array_equal(users, self._users):
            self._users, self._assignment = users, None

    def draw(self, rng: np.random.Generator, n_rounds: int) -> Requests:
        n_arms = self.problem.n_arms
        users = self._episode_users()[self.round : self.round + n_rounds]
        blocks = np.zeros((n_rounds, n_arms, n_arms, self._features.shape[1]))
        blocks[:, range(n_arms), range(n_arms)] = self._features[users, None]
        ratings = self._ratings[users]
        costs = np.tile(np.eye(n_arms), (n_rounds, 1, 1))
        return Requests(
            classes=np.zeros(n_rounds, np.int64),
            contexts=blocks.reshape(n_rounds, n_arms, -1),
            mean_rewards=ratings,
            rewards=ratings,
            costs=costs,
            known_costs=costs,
            allowed=~np.isnan(ratings),
        )

    def optimum(self) -> float:
        """The best assignment of this episode's users to the stock, in hindsight."""
        return float(self.optimum_curve(np.array([self.problem.horizon]))[0])

    def optimum_curve(self, rounds: Indices) -> Array:
        with_skip = np.pad(self._ratings[self._episode_users()], ((0, 0), (0, 1)))
        earned = with_skip[np.arange(len(with_skip)), self.optimal_policy().actions]
        return np.asarray(earned.cumsum()[rounds - 1])

    def optimal_policy(self) -> Schedule:
        if self._assignment is None:
            ratings = self._ratings[self._episode_users()]
            self._assignment = best_assignment(ratings, self.problem.budget)
        return Schedule(self._assignment)

    def static_optimum(self) -> float:
        """The best mix of items that ignores who the user is. An unrated item counts as a skip."""
        return best_mix(self._means(), self.problem)

    def measures(self) -> dict[str, float]:
        return yardsticks(self._means(), self.problem, self.ledger.spent)

    def _means(self) -> Array:
        ratings = self._ratings[self._episode_users()]
        rated = np.diag(np.isfinite(ratings).mean(axis=0))
        return np.column_stack([np.nan_to_num(ratings).mean(axis=0), rated])

    def _episode_users(self) -> Indices:
        if self._users is None:
            raise gym.error.ResetNeeded("The optimum depends on who arrives; call reset() first.")
        return self._users
