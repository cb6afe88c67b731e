"""What the shared network reads from a flat view. NumPy and PyTorch both run this code."""

from typing import Any

import numpy as np

from bwk_gym import Problem
from bwk_gym.structures import LinearStructure, repeats_request
from bwk_gym.wrappers.layout import flat_layout
from bwk_gym.wrappers.prices import has_short_offers, headroom

N_ESTIMATES = 3
"""What a meta-trained agent adds to the view for each arm."""
_MOST_CROSSED = 256
# Differences between arms are a fraction of a feature's size, and have to move logits by several.
_MAGNIFIED = 4.0
_REQUEST_SIZE = 3.0  # The usual length of the features of a request.


class Inputs:
    """Splits views into what describes the round, (n, a), and each arm, (n, K, b); and the mask."""

    def __init__(self, problem: Problem, has_estimates: bool) -> None:
        self._problem, self._layout = problem, flat_layout(problem)
        self.has_estimates = has_estimates
        self._flat_size = self._layout["payoff"].stop
        self.view_size = self._flat_size + has_estimates * problem.n_arms * N_ESTIMATES
        self._is_crossed = 1 < problem.n_classes <= _MOST_CROSSED // problem.dim and not isinstance(
            problem.structure, LinearStructure
        )
        common, arms, _ = self(np, np.zeros((1, self.view_size), np.float32))
        self.sizes = common.shape[-1], arms.shape[-1]

    def left(self, views: Any, library: Any = np) -> Any:
        """The share that is left of each budget, then of the demand."""
        shares = [views[..., self._layout[name]] for name in ("budget_left", "demand_left")]
        return library.concatenate(shares, axis=-1)

    def __call__(self, library: Any, views: Any) -> tuple[Any, Any, Any]:
        problem, left = self._problem, self.left(views, library)
        room = headroom(problem, left)

        def part(name: str) -> Any:
            return views[:, self._layout[name]]

        def by_arm(values: Any) -> Any:
            return values.reshape(len(views), problem.n_arms, values.shape[1] // problem.n_arms)

        classes = part("request_class")
        # Other instances give classes and features other meanings, so there only estimates count.
        common = [room, library.ones_like(classes[:, :1]) if self.has_estimates else classes]
        arms = [by_arm(part("cost")), by_arm(part("payoff"))]
        if has_short_offers(problem) and not self.has_estimates:
            common += [_MAGNIFIED * (left - 0.5)]
            arms = [_MAGNIFIED * each for each in (*arms, arms[0] * room[:, None] / 2)]
        if self.has_estimates:
            arms += [_MAGNIFIED * by_arm(views[:, self._flat_size :])]
        elif repeats_request(problem.structure):
            common += [part("context") * (_REQUEST_SIZE / problem.dim**0.5)]
        elif problem.contextual:
            contexts = by_arm(part("context"))
            mean = contexts.mean(1)
            common += [mean]
            contexts = _MAGNIFIED * (contexts - mean[:, None])
            if self._is_crossed:
                crossed = classes[:, None, :, None] * contexts[:, :, None]
                contexts = crossed.reshape(len(views), problem.n_arms, -1)
            arms += [contexts]
        own = library.concatenate(arms, axis=2)
        return library.concatenate(common, axis=1), own, part("action_mask")
