"""Arms whose means change at stated rounds."""

from dataclasses import replace

import numpy as np

from bwk_gym.envs.changes import Phase
from bwk_gym.envs.requests import Requests
from bwk_gym.envs.stochastic.arms import Arms, Outcomes


class ChangingArms:
    def __init__(self, arms: Arms, phases: list[Phase], outcomes: Outcomes) -> None:
        self._usual, self._phases = arms, phases
        if any((abs(phase.means) > arms.bounds).any() for phase in phases):
            raise ValueError("A change takes a mean past its bound; raise max_reward or max_cost.")
        self._arms: list[Arms] = []
        if not callable(outcomes):
            tables = (arms.table._replace(means=phase.means) for phase in phases)
            self._arms = [Arms(t, outcomes, arms.bounds[0], arms.bounds[1:]) for t in tables]
        elif any((phase.factors(arms.means) != 1).any() for phase in phases):
            raise ValueError("Arms with a sampler of their own can only swap; name the outcomes.")

    def draw(self, rng: np.random.Generator, first: int, n_rounds: int) -> Requests:
        """The block stops where the phase does."""
        index = next(n for n, phase in enumerate(self._phases) if first < phase.end)
        phase = self._phases[index]
        n_rounds = min(n_rounds, phase.end - first)
        if self._arms:
            return self._arms[index].draw(rng, n_rounds)
        block = self._usual.draw(rng, n_rounds)
        names = "mean_rewards", "rewards", "costs"
        return replace(block, **{name: getattr(block, name)[:, phase.sources] for name in names})
