"""A whole budget for each episode."""

from typing import Any

import numpy as np

from bwk_gym.support import checks

_PROBES = 100


class EpisodeBudgets:
    """One number, a sequence that episodes take in turn, or a function of a random generator."""

    def __init__(self, budget: Any, rng: np.random.Generator) -> None:
        self._sampler = budget if callable(budget) else None
        if self._sampler:
            given = [budget(rng) for _ in range(_PROBES)]
        else:
            given = checks.floats("budget", budget).ravel().tolist() or [budget]
        self._sequence = [_whole(each) for each in given]
        self.first, self.largest = self._sequence[0], max(self._sequence)

    def choose(self, episode: int, rng: np.random.Generator, override: Any) -> int:
        # The sampler runs even when overridden, so that later episodes stay as they would be.
        usual = (
            self._sampler(rng) if self._sampler else self._sequence[episode % len(self._sequence)]
        )
        return _whole(usual if override is None else override)


def _whole(budget: Any) -> int:
    if type(budget) is int and budget >= 0:
        return budget
    return checks.whole("budget", np.squeeze(budget)[()], low=0)
