"""The reference agent that knows what the others must learn."""

import contextlib
from dataclasses import asdict, dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from bwk_gym import BaseAgent
from bwk_gym.envs.base import BudgetEnv, budget_env
from bwk_gym.envs.policies import POLICIES, Policy
from bwk_gym.envs.policy_checks import checked_policy
from bwk_gym.support.aliases import Observation


@dataclass(eq=False, kw_only=True)
class Clairvoyant(BaseAgent):
    """Follows the policy behind the environment's optimum.

    Where that optimum is a fluid bound, chance in arrivals and noise leaves even this agent a
    regret of order √T. It does not correct for that chance, so it may also just miss a target.

    A copy holds a copy of the environment. Unless somebody plays that one, the agent resets it
    after each episode, and so keeps step with an original that is not seeded anew.
    """

    name = "clairvoyant"
    saved = ("policy_record", "episode_rounds")

    sees_targets = True
    holds_copy_of_env = False
    _resets_at_play = _resets_at_end = -1

    def start(self) -> None:
        self._env: BudgetEnv | None = None
        self._policy: Policy | None = None
        self.episode_rounds = self.problem.horizon

    @property
    def privilege(self) -> str:
        return "knows the hidden parameters"

    def attach(self, env: gym.Env[Any, Any]) -> None:
        self._env, self.holds_copy_of_env = budget_env(env), False
        # A plan made in hindsight has to wait for its episode.
        with contextlib.suppress(gym.error.ResetNeeded):
            if self._policy is None or self._policy.suits_every_episode:
                self._policy = checked_policy(self._env)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {"holds_copy_of_env": state["_env"] is not None})

    def choose(self, obs: Observation) -> int:
        if self._env is not None:
            if self.holds_copy_of_env and not (self._policy and self._policy.suits_every_episode):
                self._keep_step(self._env, obs)
            self._resets_at_play = self._env.n_resets
        rounds = self._env.episode_rounds if self._env else self.episode_rounds
        self.episode_rounds, rounds_played = rounds, rounds - int(obs["rounds_left"][0])
        if self._policy is None or (rounds_played == 0 and not self._policy.suits_every_episode):
            self._policy = self._plan_episode()
        action, problem = self._policy.action(obs, rounds_played, self.rng.random()), self.problem
        if problem.renews and problem.overdraft == "stop" and not problem.gives_back:
            # The optimum does not say when stock comes, and an overdraft would forfeit it.
            most = (
                problem.cost_scale
                if problem.capacity is None
                else np.minimum(problem.cost_scale, problem.capacity)
            )
            return action if problem.costs_known or (obs["budget"] >= most).all() else problem.skip
        return action

    def end_episode(self) -> None:
        self._resets_at_end = self._resets_at_play

    def _keep_step(self, env: BudgetEnv, obs: Observation) -> None:
        is_in_step = env.episode >= 0
        if is_in_step and env.n_resets == self._resets_at_end and obs["demand_seen"] == 0:
            own, _ = env.reset()
            is_in_step = all(
                np.array_equal(own[key], obs[key]) for key in own.keys() - {"action_mask"}
            )
            self._resets_at_end = self._resets_at_end if is_in_step else env.n_resets
        if not is_in_step:
            raise ValueError(
                "This copy of clairvoyant cannot see the episode that is being played; "
                "call agent.attach(env), or copy the agent and its environment together."
            )

    def _plan_episode(self) -> Policy:
        if self._env is None:
            raise ValueError(
                "clairvoyant plans each episode of this problem in hindsight, and needs its "
                "environment for that; load it with load_agent(path, env=env)."
            )
        return checked_policy(self._env)

    @property
    def policy_record(self) -> dict[str, Any] | None:
        policy = self._policy
        return None if policy is None else {"kind": type(policy).__name__, "fields": asdict(policy)}

    @policy_record.setter
    def policy_record(self, record: dict[str, Any] | None) -> None:
        self._policy = None if record is None else POLICIES[record["kind"]](**record["fields"])
