"""The reference agent that knows what the others must learn."""

import contextlib
from dataclasses import asdict, dataclass
from typing import Any

import gymnasium as gym

from bwk_gym import BaseAgent
from bwk_gym.envs.base import BudgetEnv, budget_env
from bwk_gym.envs.policies import POLICIES, Policy
from bwk_gym.support.aliases import Observation


@dataclass(eq=False, kw_only=True)
class Clairvoyant(BaseAgent):
    """Follows the policy behind the environment's optimum.

    Where that optimum is a fluid bound, chance in arrivals and noise leaves even this agent a
    regret of order √T.
    """

    name = "clairvoyant"
    saved = ("policy_record", "episode_rounds")

    def start(self) -> None:
        self._env: BudgetEnv | None = None
        self._policy: Policy | None = None
        self.episode_rounds = self.problem.horizon

    @property
    def privilege(self) -> str:
        return "knows the hidden parameters"

    def attach(self, env: gym.Env[Any, Any]) -> None:
        self._env = budget_env(env)
        # A plan made in hindsight has to wait for its episode.
        with contextlib.suppress(gym.error.ResetNeeded):
            if self._policy is None or self._policy.suits_every_episode:
                self._policy = self._env.optimal_policy()

    def act(self, obs: Observation) -> int:
        rounds = self._env.episode_rounds if self._env else self.episode_rounds
        self.episode_rounds, rounds_played = rounds, rounds - int(obs["rounds_left"][0])
        if self._policy is None or (rounds_played == 0 and not self._policy.suits_every_episode):
            self._policy = self._plan_episode()
        action = self._policy.action(obs, rounds_played, self.rng.random())
        return action if obs["action_mask"][action] else self.problem.skip

    def _plan_episode(self) -> Policy:
        if self._env is None:
            raise ValueError(
                "clairvoyant plans each episode of this problem in hindsight, and needs its "
                "environment for that; load it with load_agent(path, env=env)."
            )
        return self._env.optimal_policy()

    @property
    def policy_record(self) -> dict[str, Any] | None:
        policy = self._policy
        return None if policy is None else {"kind": type(policy).__name__, "fields": asdict(policy)}

    @policy_record.setter
    def policy_record(self, record: dict[str, Any] | None) -> None:
        self._policy = None if record is None else POLICIES[record["kind"]](**record["fields"])
