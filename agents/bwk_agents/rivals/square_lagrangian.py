"""SquareCB against Hedge, which is `square-cbwk` wherever requests are not episodic offers."""

import math
from dataclasses import dataclass

import numpy as np

from bwk_agents.rivals.hedge import Hedge
from bwk_agents.rivals.sampling_agent import SamplingAgent
from bwk_agents.support.sampling import inverse_gap_choice
from bwk_gym.support.aliases import Array, Observation

_TARGET_PRICE_BOUND = 20.0


@dataclass(eq=False, kw_only=True)
class SquareLagrangian(SamplingAgent):
    """Regressions predict each outcome, and an arm is drawn by the gaps of their Lagrangian."""

    name = "square-cbwk"
    saved = ("dual",)
    _plans_at_start = True

    confidence_scale: float = 0.0
    gamma_scale: float = 1.0
    step_scale: float = 1.0

    def start(self) -> None:
        super().start()
        problem = self.problem
        self.dual = Hedge(len(self.prices), self.step_scale)
        # A budget's price is at most one over its pace. Nothing so simple bounds a target's.
        paces = np.maximum(
            problem.pace / problem.round_scale[1:], 0.05 if problem.gives_back else 1e-9
        )
        self._bounds = np.append(1 / paces, np.full(len(problem.targets), _TARGET_PRICE_BOUND))

    def plan(self, outcomes: Array, obs: Observation) -> int:
        self.prices[:] = self._bounds * self.dual.weights()
        scores = np.append(outcomes[:, 0] - outcomes[:, 1:] @ self.prices, 0)
        (allowed,) = obs["action_mask"].nonzero()
        gamma = self.gamma_scale * math.sqrt(self.problem.n_actions * (self.rounds + 1))
        return int(allowed[inverse_gap_choice(scores[allowed], gamma, self.rng.random())])

    def learn(
        self,
        obs: Observation,
        action: int,
        reward: float | None,
        consumption: Array | None,
        demand: float,
    ) -> None:
        assert reward is not None
        assert consumption is not None
        super().learn(obs, action, reward, consumption, demand)
        excess = self.felt(obs, action, reward, consumption, demand)[1:] - demand * self.pace(obs)
        self.dual.learn(self._bounds * (excess / self.problem.most_demand).clip(-1, 1))
