"""The check that stands between an observation and an agent."""

from collections.abc import Mapping
from operator import index
from typing import Any

import numpy as np

from bwk_gym.envs.spaces import observation_space
from bwk_gym.problem import Problem
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices, Mask, Observation
from bwk_gym.support.compiled import light_kernel

# Regressions sum the squares of features, which must not overflow.
_LARGEST_FEATURE = 1e100


class ObservationCheck:
    """Kernels pass an observation that is just as an environment gives it, in half a microsecond.

    Any other goes to `_convert`, which makes it so, or says what is wrong with it.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._shapes = {key: space.shape or () for key, space in observation_space(problem).items()}
        shapes = self._shapes
        self._sizes = np.array(
            [*shapes["context"], problem.n_classes, *shapes["budget"], problem.n_actions], np.int64
        )
        optional = "payoff", "cost", "targets"
        self._stated = tuple((key, shapes[key]) for key in optional if key in shapes)

    def read(self, obs: Observation) -> Observation:
        """`obs` with finite float64 arrays of the problem's shapes, and a mask of 0s and 1s."""
        try:
            is_ready = _is_ready(
                self._sizes,
                obs["context"],
                index(obs["request_class"]),
                obs["budget"],
                obs["rounds_left"],
                obs["demand_forecast"],
                obs["demand_seen"],
                obs["action_mask"],
            )
            if self._stated:
                for key, shape in self._stated:
                    is_ready = is_ready and obs[key].shape == shape and _is_finite(obs[key])
        except Exception:  # Numba turns down other types with errors of many kinds.
            is_ready = False
        return obs if is_ready else self._convert(obs)

    def _convert(self, obs: Any) -> Observation:
        if not isinstance(obs, Mapping):
            raise ValueError(
                f"obs must be the environment's dictionary, not {checks.show(obs)}; give the "
                "agent the environment itself, without a FlatView or another wrapper of obs."
            )
        clean = dict(obs) | {key: self._array(obs, key) for key in self._shapes}
        request_class, n_classes = float(clean["request_class"]), self._problem.n_classes
        if not (request_class.is_integer() and 0 <= request_class < n_classes):
            raise ValueError(
                f"obs['request_class'] is {request_class:g}; give 0 to {n_classes - 1}."
            )
        if abs(clean["context"]).max() > _LARGEST_FEATURE:
            raise ValueError(
                f"obs['context'] has a feature beyond {_LARGEST_FEATURE:g}; use a larger unit."
            )
        if not clean["action_mask"].any():
            raise ValueError("obs['action_mask'] allows no action; set at least one entry to 1.")
        mask = (clean["action_mask"] != 0).astype(np.int8)
        return clean | {"request_class": int(request_class), "action_mask": mask}

    def _array(self, obs: Mapping[str, Any], key: str) -> Array:
        name, shape = f"obs[{key!r}]", self._shapes[key]
        if key not in obs:
            raise ValueError(f"obs lacks {key!r}; give all of: {', '.join(self._shapes)}.")
        values = checks.floats(name, obs[key])
        if key == "budget" and values.size == self._problem.n_resources == 0:
            return np.ones(shape)
        if values.size == 1 and values.ndim <= 1 and shape in ((), (1,)):
            values = values.reshape(shape)
        if values.shape != shape:
            raise ValueError(
                f"{name} has shape {values.shape}, not {shape}; "
                "use the agent on the problem that it was made for."
            )
        if not np.isfinite(values).all():
            raise ValueError(f"{name} holds NaN or infinity; give only finite numbers.")
        return values


@light_kernel("(i8[::1], f8[:, ::1], i8, f8[::1], f8[::1], f8[::1], f8[::1], i1[::1])")
def _is_ready(
    sizes: Indices,
    context: Array,
    request_class: int,
    budget: Array,
    rounds_left: Array,
    forecast: Array,
    seen: Array,
    mask: Mask,
) -> bool:
    if not (
        context.shape == (sizes[0], sizes[1])
        and 0 <= request_class < sizes[2]
        and (len(budget), len(mask)) == (sizes[3], sizes[4])
        and len(rounds_left) == len(forecast) == len(seen) == 1
    ):
        return False
    is_sound, bits = abs(rounds_left[0]) + abs(forecast[0]) + abs(seen[0]) < np.inf, 0
    for place in range(context.size):
        is_sound &= abs(context.flat[place]) <= _LARGEST_FEATURE
    for resource in range(len(budget)):
        is_sound &= abs(budget[resource]) < np.inf
    for action in range(len(mask)):
        bits |= mask[action]
    return bool(is_sound and bits == 1)


@light_kernel("(f8[::1],)", "(f8[:, ::1],)")
def _is_finite(values: Array) -> bool:
    is_finite = True
    for place in range(values.size):
        is_finite &= bool(abs(values.flat[place]) < np.inf)
    return is_finite
