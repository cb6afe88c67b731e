"""An agent, with the observations that it would have had in a simulation."""

from typing import Any

import numpy as np

from bwk_gym.agent import build_agent
from bwk_gym.envs.spaces import observation
from bwk_gym.envs.units import round_up
from bwk_gym.live.settings import Settings
from bwk_gym.problem import Problem
from bwk_gym.structures import RequestStructure
from bwk_gym.support import saving
from bwk_gym.support.aliases import Array, Mask, Observation
from bwk_gym.support.migrations import migrate_agent
from bwk_gym.traits import traits_of


class LiveAgent:
    """The fallback is an arm like any other, whose reward is learnt. A skip also gives it."""

    saved = ("agent", "lessons", "counts", "paid", "period")

    def __init__(self, settings: Settings, n_features: int, shape: Any, plan: Any) -> None:
        self.shape, self.plan = shape, plan
        self._settings, self._n_features = settings, n_features
        self._problem = self._pose(plan)
        self.agent = build_agent(
            settings.agent, self._problem, settings.seed, settings.agent_params
        )
        self.traits, self.lessons = traits_of(self.agent), 0
        self.outlook: tuple[list[float], float] = plan[1], plan[0]
        """The budget and the requests that are left now, which the agent sees as it learns too."""
        self.counts = np.zeros((len(settings.arms), 1))
        self.paid = np.zeros((len(settings.arms), len(settings.resources)))
        self.period: float | None = None

    @staticmethod
    def shape_of(settings: Settings, reward_bounds: list[float]) -> list[Any]:
        """What an agent is built for, and cannot change: its arms, and the units of outcomes."""
        dearest = np.max(settings.most_cost, axis=0)
        return [len(settings.arms), reward_bounds, round_up(dearest).tolist()]

    def go_on(self, settings: Settings, period: float, plan: list[Any]) -> None:
        """Follow a change of the period, or of the horizon and budget in `plan`."""
        self._settings = settings
        if self.period not in (None, period):
            self.agent.end_episode()
        if plan != self.plan:
            self._problem = self._pose(plan)
            self.agent.carry_over(self._problem)
        self.period, self.plan = period, plan

    def choose(self, context: Array, arms: list[int], pending: list[int]) -> int:
        problem = self._problem
        mask = np.zeros(problem.n_actions, np.int8)
        mask[[*arms, problem.skip]] = 1
        if self.traits.awaiting:
            self.traits.awaiting(np.array(pending))
        action = self.agent.act(self._observation(context, mask))
        return int(action) if action in arms else self._settings.fallback

    def learn(self, arm: int, context: Array, reward: float, cost: list[float]) -> None:
        problem, consumption = self._problem, np.array(cost)
        mask = np.ones(problem.n_actions, np.int8)
        obs = self._observation(context, mask)
        # Agents value a skip at 0, so no reward may look worse than that.
        lifted = reward - self.shape[1][0]
        self.agent.update(
            obs, arm, lifted, {"consumption": consumption, "demand": 1.0, "overdraft": False}
        )
        self.counts[arm] += 1
        self.paid[arm] += consumption

    def restore(self, state: dict[str, Any], version: int) -> None:
        agent = migrate_agent(state["agent"], self._problem, version)
        saving.restore(self, state | {"agent": agent})

    def mean_costs(self) -> list[list[float]]:
        """Each starts from the arm's largest cost."""
        return list(((self.paid + self._settings.most_cost) / (self.counts + 1)).tolist())

    def _pose(self, plan: list[Any]) -> Problem:
        (n_arms, (low, high), cost_scale), (horizon, budget) = self.shape, plan
        return Problem(
            n_arms=n_arms,
            horizon=horizon,
            budget=np.array(budget),
            dim=1 + self._n_features,
            contextual=self._n_features > 0,
            reward_range=(0.0, (high - low) or 1.0),
            cost_scale=np.array(cost_scale),
            structure=RequestStructure(),
        )

    def _observation(self, context: Array, mask: Mask) -> Observation:
        problem, (budget, left) = self._problem, self.outlook
        if left > problem.horizon and not self.traits.plans_past_horizon:
            # It counts rounds from the horizon, and gets the same pace within that.
            budget, left = [each * problem.horizon / left for each in budget], problem.horizon
        rows = np.ones((problem.n_arms, problem.dim))
        rows[:, 1:] = context
        clock = left, max(problem.horizon, left), max(problem.horizon - left, 0)
        return observation(rows, 0, np.array(budget), *clock, mask)
