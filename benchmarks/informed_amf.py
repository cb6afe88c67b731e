"""AMF with nothing to learn, to tell the regret of its policy from that of its estimator."""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym

from bwk_agents.lmmp.amf import AMF
from bwk_gym.envs.lmmp.env import LMMPEnv
from bwk_gym.support.aliases import Observation


@dataclass(eq=False, kw_only=True)
class InformedAMF(AMF):
    confidence_scale: float = 0.0

    @property
    def privilege(self) -> str:
        return "knows the true parameters"

    def attach(self, env: gym.Env[Any, Any]) -> None:
        assert isinstance(env.unwrapped, LMMPEnv)
        self._truth = env.unwrapped._truth.parameters

    def choose(self, obs: Observation) -> int:
        for ridge, parameters in zip(self.estimator.ridges, self._truth, strict=True):
            ridge.coefficients[:] = parameters
        return super().choose(obs)
