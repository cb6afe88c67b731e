"""Several simulators stepped together, for pretraining."""

import copy
from typing import Any

import numpy as np

from bwk_agents.rl.outcomes import outcomes_of
from bwk_agents.rl.summary import FeedbackSummary
from bwk_gym.envs.base import BudgetEnv
from bwk_gym.support.aliases import Array, Indices, Observation

# Keeps the simulators' episodes and instances apart from any seed that a user would pick.
_FIRST_SEED = 2**40


def simulator_seed(rng: np.random.Generator) -> int:
    return _FIRST_SEED + int(rng.integers(2**32))


def require_other_instances(env: BudgetEnv) -> None:
    if not env.has_other_instances():
        raise ValueError(
            "meta=True needs an environment whose instance_seed draws other instances; "
            "this one is fixed, so leave meta out."
        )


class Simulators:
    """Copies of one instance, or with `meta` a new instance for every episode."""

    def __init__(self, env: BudgetEnv, count: int, meta: bool, rng: np.random.Generator) -> None:
        if meta:
            require_other_instances(env)
        self._meta, self._rng, self._units = meta, rng, env.problem.round_scale
        self._envs = [env if meta else copy.deepcopy(env) for _ in range(count)]
        self._summaries: dict[int, FeedbackSummary] = {}
        self._observations = [self._restart(index, is_first=True) for index in range(count)]

    def observe(self) -> tuple[Observation, Array]:
        """The observations, stacked, and a summary of each simulator's feedback."""
        each = self._observations
        stacked = {key: np.array([obs[key] for obs in each]) for key in each[0]}
        summaries = [summary(each[index]) for index, summary in self._summaries.items()]
        return stacked, np.array(summaries).reshape(len(each), -1)

    def step(self, actions: Indices) -> tuple[Array, list[bool]]:
        """Scaled reward and consumption, and whether each episode ended."""
        steps = [env.step(action) for env, action in zip(self._envs, actions.tolist(), strict=True)]
        rows = [
            outcomes_of(env.problem, obs, step[1], step[4]["consumption"])
            for env, obs, step in zip(self._envs, self._observations, steps, strict=True)
        ]
        outcomes = np.array(rows) / self._units
        for index, (obs, _, done, *_) in enumerate(steps):
            if self._meta:
                self._summaries[index].update(
                    self._observations[index], actions[index], outcomes[index]
                )
            self._observations[index] = self._restart(index) if done else obs
        return outcomes, [step[2] for step in steps]

    def _restart(self, index: int, is_first: bool = False) -> Any:
        if not (is_first or self._meta):
            return self._envs[index].reset()[0]
        seed = simulator_seed(self._rng)
        if self._meta:
            self._envs[index] = self._envs[index].other_instance(seed)
            self._summaries[index] = FeedbackSummary(self._envs[index].problem)
        return self._envs[index].reset(seed=seed)[0]
