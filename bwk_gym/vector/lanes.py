"""Environments whose ordinary rounds are played as arrays.

Whatever is rare stays with a lane's own environment: resets, draws, deliveries and forecasts. For
those, the lane's state is handed back to it, and then taken over again.
"""

from typing import Any

import gymnasium as gym
import numpy as np

from bwk_gym.envs.advice.env import AdviceEnv
from bwk_gym.envs.base import BudgetEnv, budget_env
from bwk_gym.envs.ledger import Ledger, topped_up
from bwk_gym.envs.masks import fill_masks
from bwk_gym.envs.spaces import observation
from bwk_gym.support.aliases import Array, Indices, Info, Observation
from bwk_gym.vector.rounds import Outcomes, Progress, play_round
from bwk_gym.vector.windows import Windows

_CHECKERS = (gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)


def own_rule(env: Any) -> str | None:
    """What an environment adds to the shared rules, which arrays would leave out."""
    core = budget_env(env)
    while env is not core:
        if not isinstance(env, _CHECKERS):
            return f"the wrapper {type(env).__name__}"
        env = env.env
    rules = AdviceEnv if isinstance(core, AdviceEnv) else BudgetEnv
    for name in ("step", "reset", "action_masks", "_observe"):
        if getattr(type(core), name) is not getattr(rules, name):
            return f"{type(core).__name__}'s own {name}()"
    return None if type(core.ledger) is Ledger else f"the ledger {type(core.ledger).__name__}"


class Lanes:
    def __init__(self, envs: list[BudgetEnv]) -> None:
        self.envs, self._problem = envs, envs[0].problem
        count, problem = len(envs), self._problem
        self.progress = Progress(
            running=np.zeros(count, bool),
            rows=np.zeros(count, np.int64),
            rounds=np.zeros(count, np.int64),
            episode_rounds=np.zeros(count, np.int64),
            masks=np.ones((count, problem.n_actions), np.int8),
            remaining=np.zeros((count, problem.n_resources)),
            slack=np.zeros((count, problem.n_resources)),
            demand_seen=np.zeros(count),
            expected_reward=np.zeros(count),
            pulls=np.zeros((count, problem.n_arms), np.int64),
        )
        self._forecasts = np.zeros(count)
        self._totals = np.zeros((count, problem.goal.n_totals)) if problem.targets else None
        self._tops_up = envs[0]._tops_up
        self._refills, self._capacities, self._delivered = np.zeros((3, count, problem.n_resources))
        self._stops = np.zeros(count, np.int64)
        """The round at which each lane next needs its environment."""
        self._offsets, self._window_ends = [0] * count, [0] * count
        self._holders: list[BudgetEnv | None] = [None] * count
        self._windows: Windows

    def reset(self, lane: int, seed: int | None = None, options: Any = None) -> Info:
        _, info = self.hand_back(lane).reset(seed=seed, options=options)
        self.take_over(lane)
        return info

    def play(self, actions: Indices) -> tuple[Array, Info]:
        """A round in each running lane. The other lanes get zeros."""
        now, parts = self.progress, self._windows.parts
        played, rows = now.running.copy(), now.rows.copy()
        outcomes = parts["mean_rewards"], parts["rewards"], parts["costs"], parts["demand"]
        rewards, consumption, demand, attempted, overdraft = play_round(
            actions, now, Outcomes(*outcomes), self._problem.overdraft == "stop"
        )
        if (totals := self._totals) is not None:
            (paid,), n_outcomes = (attempted & ~overdraft).nonzero(), 1 + consumption.shape[1]
            counted = "mean_rewards" if self.envs[0]._counts_mean_reward else "rewards"
            totals[paid, 0] += parts[counted][rows[paid], actions[paid]]
            totals[:, 1:n_outcomes] += consumption
            totals[paid, n_outcomes + actions[paid]] += demand[paid]
            totals[:, -1] += demand
        if self._tops_up:
            stock = topped_up(now.remaining, self._refills, self._capacities)[played]
            self._delivered[played] += stock - now.remaining[played]
            now.remaining[played] = stock
        info: Info = {"consumption": consumption, "demand": demand, "overdraft": overdraft}
        if "converted" in parts:
            info["converted"] = attempted & parts["converted"][rows, actions * attempted]
        for lane in (played & (now.rounds == self._stops)).nonzero()[0].tolist():
            self._attend(lane)
        return rewards, info

    def observe(self) -> Observation:
        now, parts = self.progress, self._windows.parts
        if (costs := parts.get("known_costs")) is not None:
            fill_masks(now.masks, costs, parts["allowed"], now.rows, now.remaining, now.slack)
        obs = observation(
            parts["contexts"].take(now.rows, axis=0),
            parts["classes"].take(now.rows),
            now.remaining.copy() if now.remaining.size else np.ones((len(now.rows), 1)),
            now.episode_rounds - now.rounds,
            self._forecasts,
            now.demand_seen,
            now.masks.copy(),
        )
        if "known_payoffs" in parts:
            obs["payoff"] = parts["known_payoffs"].take(now.rows, axis=0)
        if costs is not None and self._problem.costs_known:
            obs["cost"] = costs.take(now.rows, axis=0)
        if self._totals is not None:
            obs["targets"] = self._problem.goal.surplus(self._totals)
        return obs

    def hand_back(self, lane: int) -> BudgetEnv:
        """The lane's environment, as it would stand had it played every round itself."""
        env, now = self.envs[lane], self.progress
        if env is self._holders[lane]:
            env._running, env.round = now.running.item(lane), now.rounds.item(lane)
            env._row = now.rows.item(lane) - self._offsets[lane]
            env._mask[:] = now.masks[lane]
            env.ledger.remaining = now.remaining[lane].copy()
            env.demand_seen = now.demand_seen.item(lane)
            env.expected_reward = now.expected_reward.item(lane)
            env.pulls = now.pulls[lane].tolist()
            if self._totals is not None:
                env.totals = self._totals[lane].copy()
            if self._tops_up:
                env.ledger._delivered = self._delivered[lane].copy()
        return env

    def take_over(self, lane: int) -> None:
        env, now = self.envs[lane], self.progress
        if not hasattr(self, "_windows"):
            self._windows = Windows(env, len(self.envs))
        self._holders[lane] = env
        now.running[lane], now.rounds[lane] = env._running, env.round
        now.masks[lane], now.slack[lane] = env._mask, env.ledger.slack
        now.demand_seen[lane], now.expected_reward[lane] = env.demand_seen, env.expected_reward
        now.pulls[lane] = env.pulls
        if self._totals is not None:
            self._totals[lane] = env.totals
        self._refill(lane, env)
        self._plan_stop(lane, env)

    def _attend(self, lane: int) -> None:
        """What `BudgetEnv.step` does between a round's payment and the next observation."""
        env = self.hand_back(lane)
        if env._running:
            if env._row == len(env._block.classes):
                env._next_block()
            if env.problem.restocked:
                env.ledger.deliver(env.round)
            if env.round == self._window_ends[lane]:
                self._refill(lane, env)
        if isinstance(env, AdviceEnv):
            env._observe()
        self._plan_stop(lane, env)

    def _refill(self, lane: int, env: BudgetEnv) -> None:
        self._window_ends[lane] = env.round + self._windows.fill(lane, env)
        self.progress.rows[lane] = start = lane * self._windows.length
        self._offsets[lane] = start - env._row

    def _plan_stop(self, lane: int, env: BudgetEnv) -> None:
        now, stop = self.progress, self._window_ends[lane]
        now.remaining[lane], now.episode_rounds[lane] = env.ledger.remaining, env.episode_rounds
        self._forecasts[lane] = env.demand_forecast
        if self._tops_up:
            self._refills[lane], self._capacities[lane] = env.ledger.refill, env.ledger.capacity
            self._delivered[lane] = env.ledger.delivered
        if env.problem.restocked:
            stop = min([stop, *(when for when in env.ledger.deliveries if when > env.round)])
        if isinstance(env, AdviceEnv):
            refreshes = env._advice.refreshes
            stop = next(filter(refreshes.__contains__, range(env.round + 1, stop)), stop)
        self._stops[lane] = stop
