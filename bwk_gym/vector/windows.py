"""The next few rounds of every lane, side by side in one set of arrays."""

from typing import Any

import numpy as np

from bwk_gym.envs.base import BudgetEnv
from bwk_gym.support import checks

# Enough to hide the cost of a refill, while a wide block is not held a second time in full.
_MOST_ROUNDS, _MOST_NUMBERS = 256, 2**15
_OPTIONAL = ("known_payoffs", "known_costs", "converted")
_USUAL = {"demand": 1.0, "allowed": True}
_TYPES = {"classes": np.int64, "allowed": np.bool_, "converted": np.bool_}


class Windows:
    """The parts of `Requests`, in which each lane has `length` rows of its own."""

    def __init__(self, env: BudgetEnv, n_lanes: int) -> None:
        problem, block = env.problem, env._block
        arms, costs = (problem.n_arms,), (problem.n_arms, problem.n_resources)
        shapes: dict[str, tuple[int, ...]] = {
            "classes": (),
            "contexts": (*arms, problem.dim),
            "demand": (),
        }
        shapes |= {"mean_rewards": arms, "rewards": arms, "costs": costs}
        self._given = [getattr(block, name) is not None for name in _OPTIONAL]
        if block.known_payoffs is not None:
            shapes["known_payoffs"] = arms
        if block.known_costs is not None:
            shapes |= {"known_costs": costs, "allowed": arms}
        if block.converted is not None:
            shapes["converted"] = arms
        numbers = sum(int(np.prod(shape)) for shape in shapes.values())
        self.length = max(1, min(_MOST_ROUNDS, _MOST_NUMBERS // numbers, problem.horizon))
        checks.fits_in_memory(
            "num_envs × the rounds held for each", n_lanes * self.length * numbers
        )
        self._rewritten = set[str]()
        self.parts: dict[str, Any] = {
            name: np.full(
                (n_lanes * self.length, *shape), _USUAL.get(name, 0), _TYPES.get(name, np.float64)
            )
            for name, shape in shapes.items()
        }

    def fill(self, lane: int, env: BudgetEnv) -> int:
        """From the environment's current request on. Returns the number of rounds."""
        block, first, start = env._block, env._row, lane * self.length
        if [getattr(block, name) is not None for name in _OPTIONAL] != self._given:
            raise ValueError(
                f"{type(env).__name__}.draw() gave {', '.join(_OPTIONAL)} in some blocks only; "
                "give each of them always or never."
            )
        count = min(self.length, len(block.classes) - first)
        source, target = slice(first, first + count), slice(start, start + count)
        for name, window in self.parts.items():
            if (part := getattr(block, name)) is not None:
                self._rewritten.add(name)
                window[target] = part[source]
            elif name in self._rewritten:
                window[target] = _USUAL[name]
        return count
