"""Arms whose means change at stated rounds, and the best way to share a budget among the phases."""

import functools
from dataclasses import replace

import numpy as np

from bwk_gym.envs.changes import Phase
from bwk_gym.envs.policies import MixtureByPhase
from bwk_gym.envs.requests import Requests
from bwk_gym.envs.stochastic.arms import Arms
from bwk_gym.solvers.lp import solve_lp
from bwk_gym.support.aliases import Array, Indices


class ChangingArms:
    def __init__(self, arms: Arms, phases: list[Phase], outcomes: object, budget: Array) -> None:
        self._usual, self._phases, self._budget = arms, phases, budget
        if any((phase.means > arms.bounds).any() for phase in phases):
            raise ValueError("A change takes a mean past its bound; raise max_reward or max_cost.")
        self._arms: list[Arms] = []
        if isinstance(outcomes, str):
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

    def optimum_curve(self, rounds: Indices) -> Array:
        earned = [
            pulls @ phase.means[:, 0]
            for pulls, phase in zip(self._pulls, self._phases, strict=True)
        ]
        return np.asarray(np.interp(rounds, [0, *self._ends], np.cumsum([0, *earned])))

    def optimal_policy(self) -> MixtureByPhase:
        return MixtureByPhase(self._ends, self._pulls / np.diff(self._ends, prepend=0)[:, None])

    @property
    def _ends(self) -> Indices:
        return np.array([phase.end for phase in self._phases])

    @functools.cached_property
    def _pulls(self) -> Array:
        """(P, K), from one LP: each phase has its own rounds, and all draw on one budget."""
        means = np.concatenate([phase.means for phase in self._phases])
        rounds = np.kron(np.eye(len(self._phases)), np.ones(len(self._usual.means)))
        limits = np.append(self._budget, np.diff(self._ends, prepend=0))
        solution = solve_lp(means[:, 0], np.vstack([means[:, 1:].T, rounds]), limits)
        return solution.x.reshape(len(self._phases), -1)
