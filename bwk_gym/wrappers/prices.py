"""Prices for consumption, learnt from a policy's own rewards and spending."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bwk_gym.problem import Problem
from bwk_gym.support.aliases import Array
from bwk_gym.wrappers.stock_values import StockValues

# An overdraft forfeits the rest of the episode, so the pace aims to leave this share unspent.
_RESERVE = 0.01
_LOW_STOCK = 0.05
_GAIN, _MOST_HEADROOM = 5.0, 1.5
_STEP, _PULL, _MEMORY = 0.2, 0.5, 0.7
_LEAST_LOG_WEIGHT, _MOST_LOG_WEIGHT = -7.0, 3.0
_MOST_REWARD = 30.0
_LONG_EPISODE = 1000
# Where the mask stops all overspending, a resource counts as scarce once this share of it is used.
_FILL = 0.9
TARGET_PACE = 0.1
"""A target is priced as a resource with this pace, whose use is that plus what a round loses."""


def target_units(problem: Problem) -> Array:
    """(n,): the largest term of each target, in one round."""
    sizes = np.append(problem.round_scale, np.full(problem.n_arms, problem.most_demand))
    units = abs(problem.goal.rows[1:, :-1] * sizes).max(axis=1, initial=0)
    return np.where(units > 0, units, 1.0)


def with_targets(problem: Problem, outcomes: Array, actions: Any, is_paid: Any = True) -> Array:
    """Rounds' outcomes in units of `round_scale`, with the objective first and the targets last.

    A pull that is not paid, being masked or overdrawn, counts towards no arm's share.
    """
    if not problem.targets:
        return outcomes
    actions = np.where(is_paid, actions, problem.skip)
    rows, n = problem.goal.rows, outcomes.shape[-1]
    by_action = np.pad(rows[1:, n:-1], ((0, 0), (0, 1))).T + rows[1:, -1]
    losses = (outcomes * problem.round_scale) @ rows[1:, :n].T + by_action[actions]
    parts = (
        outcomes @ rows[:1, :n].T,
        outcomes[..., 1:],
        TARGET_PACE + losses / target_units(problem),
    )
    return np.concatenate(parts, axis=-1)


def has_short_offers(problem: Problem) -> bool:
    """Whether episodes are short, and each offer's payoff and cost are known."""
    is_plain = not (problem.restocked or problem.demand_varies or problem.targets)
    is_known = problem.costs_known and problem.payoffs_known
    return is_plain and is_known and problem.horizon < _LONG_EPISODE


def headroom(problem: Problem, left: Any) -> Any:
    """How far each budget is ahead of the demand to come, in NumPy or PyTorch.

    `left` holds the share that is left of each budget, then of the demand. On pace the result is 0,
    and the same lead counts for more as the end nears.
    """
    budget_left, demand_left = left[..., :-1], left[..., -1:]
    needed, most = _RESERVE + (1 - _RESERVE) * demand_left, _MOST_HEADROOM
    if problem.restocked:  # An observation does not tell what is to come, only that stock is low.
        needed, most = needed + 0 * budget_left, _MOST_HEADROOM if problem.targets else 0.0
        needed[..., : problem.n_resources] = needed[..., : problem.n_resources].clip(max=_LOW_STOCK)
    lead = 2 * (budget_left - needed) / (budget_left + needed)
    return (_GAIN * lead).clip(-_MOST_HEADROOM, most)


class Prices:
    """One set of prices for all lanes, or with several problems one for each lane.

    The resources and time share out the policy's mean reward, by weights that grow with
    overspending. So its mean round, on pace, never costs more than it earns, and prices fall as
    soon as it skips too much. Outcomes are reward, then consumption, in units of `round_scale`.
    """

    saved = ("log_weights", "means", "totals", "count", "is_known")

    def __init__(self, problems: Sequence[Problem]) -> None:
        self._problem = problems[0]
        self._paces = np.array([_pace(problem) for problem in problems])
        groups, n_resources = self._paces.shape
        self.log_weights = np.zeros((groups, n_resources))
        self.means = np.zeros((groups, 2 + n_resources))
        """Of the reward, its size, and each resource's consumption as a multiple of its pace."""
        self.totals = np.zeros((groups, 2 + 2 * n_resources))
        """The same and the headroom, summed since the last revision."""
        self.count = 0
        self.is_known = np.zeros((groups, 1), bool)

    def record(self, outcomes: Array, left: Array) -> None:
        """Rounds with the axes (step, lane, outcome)."""
        rewards, room = outcomes[..., :1], headroom(self._problem, left)
        use, m = outcomes[..., 1:] / self._paces, self._problem.n_resources
        if self._problem.gives_back:  # Its pace may be 0, so it is raised, and the use with it.
            use[..., :m] += TARGET_PACE / self._paces[:, :m]
        rows = np.concatenate([rewards, abs(rewards), use, room], -1)
        by_lane = rows.sum(axis=0)
        self.totals += by_lane if len(self.totals) > 1 else by_lane.mean(axis=0)
        self.count += len(rows)

    def revise(self) -> None:
        recent, room = np.hsplit(self.totals / self.count, [self.means.shape[1]])
        self.means = np.where(self.is_known, _MEMORY * self.means + (1 - _MEMORY) * recent, recent)
        pull = 0.0 if self._problem.restocked else _PULL
        aim = _FILL if has_short_offers(self._problem) else 1 + pull * room
        excess = (recent[:, 2:] - aim).clip(-1, 1)
        moved = self.log_weights + _STEP * excess
        # Lowering all alike keeps their ratios, which still say which resource is the scarcest.
        own, targets = np.hsplit(moved, [self._problem.n_resources])
        own -= own.max(axis=1, initial=_MOST_LOG_WEIGHT, keepdims=True) - _MOST_LOG_WEIGHT
        first = np.log(recent[:, 1:2] + 1e-3) + (2.0 if self._problem.minimise else 0.0)
        targets[:] = np.where(self.is_known, targets, first).clip(max=_MOST_LOG_WEIGHT)
        self.log_weights = np.maximum(moved, _LEAST_LOG_WEIGHT)
        self.totals[:], self.count, self.is_known[:] = 0, 0, True

    def restart(self, lane: int, problem: Problem) -> None:
        self._paces[lane] = _pace(problem)
        self.log_weights[lane] = self.totals[lane] = self.means[lane] = self.is_known[lane] = 0

    def net(self, outcomes: Array, left: Array) -> Array:
        """Reward less priced consumption, of size about 1. Falling behind raises a price."""
        weights, (reward, size) = np.exp(self.log_weights), self.means.T[:2]
        # A policy that overspends would earn its mean only until the budget ran out.
        m = self._problem.n_resources
        worth = np.maximum(reward, 0.1 * size) / self.means[:, 2 : 2 + m].max(axis=1, initial=1.0)
        prices = weights / self._paces * (worth / (1 + weights[:, :m].sum(axis=1)))[:, None]
        # A target may cost more than the policy earns, so its weight is its price.
        prices[:, m:] = weights[:, m:]
        prices = prices * np.exp(-headroom(self._problem, left))
        net = outcomes[..., 0] - (outcomes[..., 1:] * prices).sum(axis=-1)
        if self._problem.targets:
            net += TARGET_PACE * prices[..., m:].sum(axis=-1)
            size = size + TARGET_PACE * weights[:, m:].sum(axis=1)
        return np.asarray(
            (net / np.where(size > 1e-12, size, 1.0)).clip(-_MOST_REWARD, _MOST_REWARD)
        )


def prices_for(problem: Problem) -> Prices | StockValues:
    is_learnable = has_short_offers(problem) and problem.n_resources == 1
    return StockValues(problem) if is_learnable else Prices([problem])


def _pace(problem: Problem) -> Array:
    paces = np.maximum(problem.pace / problem.round_scale[1:], 1e-9)
    return np.append(paces + problem.gives_back * TARGET_PACE, [TARGET_PACE] * len(problem.targets))
