"""A Beta belief about each offer's chance of acceptance."""

from typing import Any

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.beliefs.offers import OfferBelief
from bwk_gym import Problem
from bwk_gym.structures import ConversionStructure
from bwk_gym.support.aliases import Array, Observation


class BetaBelief(OfferBelief):
    """Where chances change over the episode, the prior of a step comes from the steps around it."""

    saved = ("own", "nearby")

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        assert isinstance(problem.structure, ConversionStructure)
        n_steps = problem.horizon if problem.structure.form == "arm and step" else 1
        self.own = np.zeros((2, n_steps, problem.n_arms))  # Acceptances, then trials
        self.nearby = self.own + np.array([1.0, 2.0])[:, None, None]
        distances = np.arange(1 - n_steps, n_steps) / (n_steps / 10)
        self._closeness = np.where(distances == 0, 0.0, np.exp(-(distances**2) / 2))

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        is_met = isinstance(problem.structure, ConversionStructure)
        return None if is_met else "offers that are accepted by chance"

    def chances(self, obs: Observation) -> tuple[Array, Array]:
        steps = self._steps(obs)
        (accepted, trials), (accepted_nearby, trials_nearby) = (
            self.own[:, steps],
            self.nearby[:, steps],
        )
        weight = np.minimum(trials_nearby, settings.BORROWED_TRIALS)
        counts = trials + weight
        return (accepted + weight * accepted_nearby / trials_nearby) / counts, counts

    def learn(self, obs: Observation, arm: int, outcome: Array) -> None:
        step, n_steps = self._steps(obs), self.own.shape[1]
        trial = np.array([outcome[1] > 0, 1.0])
        self.own[:, step, arm] += trial
        self.nearby[:, :, arm] += trial[:, None] * self._closeness[n_steps - 1 - step :][:n_steps]

    def _steps(self, obs: Observation) -> Any:
        steps = (self.problem.horizon - obs["rounds_left"][..., 0]).astype(np.int64)
        return steps % self.own.shape[1]
