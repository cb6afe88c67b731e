"""What a meta-trained `ppo-shared` knows of the instance in each lane, from its own feedback."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bwk_agents.rl.summary import FeedbackSummary
from bwk_gym import Problem
from bwk_gym.support.aliases import Array, Observation
from bwk_gym.wrappers.prices import Prices

_ROUNDS_A_REVISION = 32


class Estimates:
    """Each arm's estimated reward, that less its priced consumption, and how unsure both are."""

    saved = ("summaries", "prices")

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.summaries = [FeedbackSummary(problem) for problem in problems]
        self.prices, self._n_arms = Prices(problems), problems[0].n_arms

    def __call__(self, stacked: Observation, left: Array) -> Array:
        pairs = zip(self.summaries, _each(stacked), strict=True)
        rows = np.array([summary(obs) for summary, obs in pairs])
        outcomes, widths = rows[:, : -self._n_arms], rows[:, -self._n_arms :]
        outcomes = outcomes.reshape(*widths.shape, -1)
        net = self.prices.net(outcomes.swapaxes(0, 1), left).T
        return np.stack([outcomes[..., 0], net, widths], -1).clip(-5, 5).reshape(len(rows), -1)

    def update(self, stacked: Observation, actions: Any, outcomes: Array, left: Array) -> None:
        for lane, obs in enumerate(_each(stacked)):
            self.summaries[lane].update(obs, actions[lane], outcomes[lane])
        self.prices.record(outcomes[None], left[None])
        if self.prices.count == _ROUNDS_A_REVISION:
            self.prices.revise()

    def restart(self, lane: int, problem: Problem) -> None:
        self.summaries[lane] = FeedbackSummary(problem)
        self.prices.restart(lane, problem)


def _each(stacked: Observation) -> list[Observation]:
    keys = "context", "request_class", "action_mask"
    rows = zip(*(stacked[key] for key in keys), strict=True)
    return [dict(zip(keys, row, strict=True)) for row in rows]
