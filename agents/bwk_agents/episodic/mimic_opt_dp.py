"""Mimic-Opt-DP."""

from dataclasses import dataclass

import numpy as np

from bwk_agents.episodic.conversion_agent import ConversionAgent
from bwk_agents.support.offers import past_requests, read_request, usable_budget
from bwk_agents.support.row_log import RowBuffer
from bwk_gym.solvers import bellman
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Observation


@dataclass(eq=False, kw_only=True)
class MimicOptDP(ConversionAgent):
    """Algorithms 1 and 2 of Cheung and Li: the Bellman equations on optimistic estimates.

    Some episodes teach it which requests come at each step, and the others how offers convert. The
    problem's M unlabelled episodes stand in for the first M of the former (Section 3.4).

    Departures from the paper: `split` is 2, since (2) also allows 1, which never learns to convert.
    The paper states no δ. Values are computed only up to the largest budget met so far, which
    changes no decision. Otherwise the defaults are the settings of its Appendix C.
    """

    name = "mimic-opt-dp"
    saved = ("episode", "requests", "planned_episodes", "most_budget")

    split: int = 2
    """n_α: one episode in this many teaches about requests."""

    def start(self) -> None:
        super().start()
        problem = self.problem
        checks.whole("split", self.split, low=2)
        self._unlabelled = past_requests(problem)
        self._values: Array | None = None
        self.episode = 1
        self.requests = RowBuffer(problem.n_arms, problem.dim + 2)  # 𝒮
        self.planned_episodes: int | None = None
        """How many episodes of `requests` the current values rest on."""
        self.most_budget = 0

    def choose(self, obs: Observation) -> int:
        step, request = self.step_of(obs), read_request(obs, self.problem)
        self._note_request(obs)
        budget = usable_budget(self.problem, obs["budget"].item())
        if self._values is None or budget > self.most_budget:
            self.most_budget = max(self.most_budget, budget)
            self._values = self._optimistic_values()
        lower, _, upper = self.beliefs(request[None], np.array([step]))
        later, mask = self._values[step + 1], obs["action_mask"]
        return bellman.best_offer(
            later, budget, request[:, -2], request[:, -1], upper[0], lower[0], mask
        )  # eq. 3

    def learn(
        self, obs: Observation, action: int, reward: float, consumption: Array, demand: float
    ) -> None:
        if not self._teaches_requests():
            self.note_offer(obs, action, consumption)  # line 15
        else:
            self._note_request(obs)

    def _note_request(self, obs: Observation) -> None:
        """Line 12. A request is known when it is acted on, however late its feedback comes."""
        if (
            self._teaches_requests()
            and self.step_of(obs) == len(self.requests) % self.problem.horizon
        ):
            self.requests.add(read_request(obs, self.problem))

    def end_episode(self) -> None:
        if not self._teaches_requests():
            self.refit(self.delta / (self.episode + 1) ** 2)  # line 16
            self.planned_episodes = len(self.requests) // self.problem.horizon
            self._values = None
        self.episode += 1

    def _teaches_requests(self) -> bool:
        """Whether this episode is in 𝒥 (eq. 11)."""
        turn, rest = divmod(self.episode - 1, self.split)
        return rest == 0 and turn >= len(self._unlabelled)

    def _optimistic_values(self) -> Array:
        """Û, by Algorithm 2."""
        horizon, budgets = self.problem.horizon, np.arange(self.most_budget + 1)
        values = np.zeros((horizon + 1, len(budgets)))
        if self.planned_episodes is None:
            return values
        seen = self.requests.rows[: self.planned_episodes * horizon]
        episodes = np.concatenate([self._unlabelled, seen.reshape(-1, *self._unlabelled.shape[1:])])
        if not (n := len(episodes)):  # Their feedback is still on its way.
            return values
        for step in reversed(range(horizon)):
            requests = episodes[:, step]
            lower, _, upper = self.beliefs(requests, np.full(n, step))
            earlier = bellman.step_back(
                values[step + 1],
                np.full(n, 1 / n),
                requests[..., -2],
                requests[..., -1],
                upper,
                lower,
            )
            values[step] = np.minimum(
                earlier, np.minimum(budgets, horizon - step) * self.problem.reward_scale
            )
        return values
