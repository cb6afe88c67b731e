"""BwK-AdLog-v0: bidding on a replayed log of ad auctions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bwk_gym.data.ad_log import AdLog, explain_ad_log, read_ad_log
from bwk_gym.data.reading.names import name_list
from bwk_gym.data.reading.notes import default_budget
from bwk_gym.data.reading.reader import read_table
from bwk_gym.envs.base import BudgetEnv
from bwk_gym.envs.policies import Schedule
from bwk_gym.envs.requests import Requests
from bwk_gym.envs.rules import Rules, Targets
from bwk_gym.envs.units import round_up
from bwk_gym.problem import Problem
from bwk_gym.solvers.goals import evenly, require_attainable
from bwk_gym.solvers.hindsight import best_plan, shares_of
from bwk_gym.structures import BiddingStructure
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.seeding import generator

_MOST_SAMPLED = 200_000


class AdLogEnv(BudgetEnv):
    """Bid for each impression in a log, knowing its predicted click rate but not its market price.

    ## Action Space
    `Discrete(max_bid + 2)`: action b bids b, and the last one skips. The mask rules out bids above
    the remaining budget. A bid wins if it is at least the market price.

    ## Observation Space
    The shared dictionary. Every entry of `payoff` is the predicted rate. Under first-price payment,
    `cost` holds the bids.

    ## Rewards
    The logged click, if `info["converted"]` says the bid won. `expected_reward` counts the rate.

    ## Episode End
    After `horizon` auctions, or at the end of the log. `reset()` moves on to the next slice, and to
    the first after the last; `reset(seed=…)` rewinds. The log has `n_episodes` slices.

    ## Arguments
    - `path`: a table of click, market price and predicted rate; without it, a generated log.
      `columns` names them, and `header` and `decimal` settle what a file leaves in doubt.
    - `max_bid` (300), and `payment`: `"second"` pays the market price, and `"first"` the bid.
    - `horizon` (1,000), and `budget` for each episode: by default, a 32nd of what winning costs.
    - `targets`, `minimise`: as in `Problem`. Clicks are rare, so a target counts the wins'
      predicted rates. `Target("budget", at_most=5000, per="reward")` caps an expected click's cost.

    >>> import gymnasium as gym
    >>> env = gym.make("BwK-AdLog-v0", path=[[1, 70, 0.02], [0, 6, 0.01]], budget=100)
    >>> _ = env.reset(seed=0)
    >>> env.step(80)[1::3]
    (1.0, {'consumption': array([70.]), 'demand': 1.0, 'overdraft': False, 'converted': True})
    """

    _has_fixed_rows = _counts_mean_reward = True
    _solved: tuple[int, Array] | None = None
    _is_recorded = False

    def __init__(
        self,
        *,
        path: Any = None,
        columns: Sequence[str | int] | str | None = None,
        max_bid: int = 300,
        payment: str = "second",
        horizon: int = 1000,
        budget: float | None = None,
        targets: Targets = None,
        minimise: str | int | None = None,
        header: bool | None = None,
        decimal: str | None = None,
        instance_seed: int = 0,
        render_mode: str | None = None,
    ) -> None:
        self._is_first_price = checks.one_of("payment", payment, ("second", "first")) == "first"
        checks.fits_in_memory("100 × max_bid", 100 * checks.whole("max_bid", max_bid))
        self._bids = np.arange(max_bid + 1.0)
        if path is None:
            self._log = _generated_log(generator(instance_seed, "instance"))
        else:
            table, named = read_table(path, header, decimal), name_list("columns", columns)
            self._log, self._is_recorded = read_ad_log(table, named), True
            self.input_notes = explain_ad_log(table, named)
        horizon = min(checks.whole("horizon", horizon), len(self._log.prices))
        self.n_episodes = -(-len(self._log.prices) // horizon)
        usual = np.ceil(self._log.prices.mean() * horizon / 32)
        problem = Problem(
            n_arms=len(self._bids),
            horizon=horizon,
            budget=checks.per_resource("budget", usual if budget is None else budget, 1),
            reward_range=(0.0, float(round_up(self._log.rates.max()))),
            cost_scale=np.array(max_bid),
            costs_known=self._is_first_price,
            payoffs_known=True,
            arm_names=tuple(f"bid {bid:g}" for bid in self._bids),
            resource_names=("budget",),
            structure=BiddingStructure(payment),
        )
        problem = Rules(targets, minimise).applied(problem, budget is None)
        super().__init__(problem, instance_seed=instance_seed, render_mode=render_mode)
        self._start = 0
        if any(target.arm is not None for target in problem.targets):
            raise ValueError(
                "An auction log's arms are only bids; set targets on reward or budget."
            )
        if problem.targets:
            some = slice(None, None, 1 + len(self._log.prices) // _MOST_SAMPLED)
            require_attainable(self._to_win(), evenly(self._wins(some)))
        if self._is_recorded and budget is None and minimise is None:
            rule = "a 32nd of what winning every auction of an episode costs on average"
            self.input_notes += (default_budget(problem.budget, rule),)
        if self._is_recorded and (dear := np.count_nonzero(self._log.prices > max_bid)):
            self.input_notes += (f"Auctions priced above max_bid cannot be won: {dear:,} of them.",)

    def replayed_rows(self) -> Array | None:
        return np.column_stack(self._log) if self._is_recorded else None

    def start_episode(self, rng: np.random.Generator, options: dict[str, Any]) -> None:
        self._start = self.episode % self.n_episodes * self.problem.horizon
        self.episode_rounds = min(self.problem.horizon, len(self._log.prices) - self._start)

    def draw(self, rng: np.random.Generator, n_rounds: int) -> Requests:
        first = self._start + self.round
        clicks, prices, rates = (part[first : first + n_rounds, None] for part in self._log)
        wins = self._bids >= prices
        shape = (*wins.shape, 1)
        return Requests(
            classes=np.zeros(n_rounds, np.int64),
            contexts=np.ones(shape),
            mean_rewards=rates * wins,
            rewards=clicks * wins,
            costs=((self._bids if self._is_first_price else prices) * wins).reshape(shape),
            known_payoffs=np.broadcast_to(rates, wins.shape),
            known_costs=np.broadcast_to(self._bids[:, None], shape),
            converted=wins,
        )

    def optimum(self) -> float:
        """The fractional knapsack of expected clicks, for one who knows every market price."""
        return float(self.optimum_curve(np.array([self.episode_rounds]))[0])

    def optimum_curve(self, rounds: Indices) -> Array:
        values = self._wins(self._episode())[:, 0, int(self.problem.minimise is not None)]
        return np.asarray((values * self._shares()).cumsum()[rounds - 1])

    def optimal_policy(self) -> Schedule:
        shares, least_bids = self._shares(), np.ceil(self._log.prices[self._episode()])
        return Schedule(np.where(shares > 1 - 1e-9, least_bids, self.problem.skip).astype(np.int64))

    def _episode(self) -> slice:
        return slice(self._start, self._start + self.episode_rounds)

    def _wins(self, rows: slice) -> Array:
        """(n, 1, 2): what the least winning bid brings and costs, or 0 if it is too high."""
        prices, rates = self._log.prices[rows], self._log.rates[rows]
        costs = np.ceil(prices) if self._is_first_price else prices
        return np.where(prices <= self._bids[-1], [rates, costs], 0.0).T[:, None].copy()

    def _to_win(self) -> Problem:
        """In hindsight, that bid is the only arm."""
        return replace(self.problem, n_arms=1, arm_names=())

    def _shares(self) -> Array:
        """The share of each auction to buy."""
        wins = self._wins(self._episode())
        if not self.problem.targets:
            return self._knapsack(*wins[:, 0].T)
        if self._solved is None or self._solved[0] != self._start:
            problem = self._to_win()
            priced = problem.goal.priced(wins)
            plan = best_plan(problem, priced, self.episode_rounds)
            self._solved = self._start, shares_of(priced, plan)[:, 0] * wins.any(axis=(1, 2))
        return self._solved[1]

    def _knapsack(self, rates: Array, costs: Array) -> Array:
        (winnable,) = np.nonzero(rates > 0)
        order = winnable[np.argsort(costs[winnable] / rates[winnable], kind="stable")]
        left = self.problem.budget[0] - (costs[order].cumsum() - costs[order])
        shares = np.zeros(len(costs))
        shares[order] = np.divide(
            left, costs[order], out=np.ones(len(order)), where=costs[order] > 0
        )
        return shares.clip(0, 1)


def _generated_log(rng: np.random.Generator) -> AdLog:
    """Log-normal rates and prices, where better impressions tend to cost more."""
    quality, luck = rng.standard_normal((2, 50_000))
    rates = np.exp(-5.5 + 0.6 * quality).clip(0, 1)
    prices = np.exp(3.7 + 0.3 * quality + 0.9 * luck).round().clip(1, 300)
    return AdLog((rng.random(len(rates)) < rates).astype(np.float64), prices, rates)
