"""Logistic-UCB1."""

from dataclasses import dataclass

import numpy as np

from bwk_agents.episodic.single_episode import SingleEpisodeAgent
from bwk_agents.support.masks import best_or_skip
from bwk_agents.support.offers import read_request
from bwk_agents.support.row_log import RowBuffer
from bwk_agents.support.sampling import pick
from bwk_gym.solvers.fluid import Sample, solve_periods
from bwk_gym.support.aliases import Array, Observation


@dataclass(eq=False, kw_only=True)
class LogisticUCB(SingleEpisodeAgent):
    """After Li and Stoltz (2022): a static LP over the requests seen, at optimistic rates.

    The upper bound stands in both the reward and the cost. As in Cheung and Li's Appendix C, it
    plans for the whole budget and takes any oracle. While the bounds are wide it overrates what it
    spends, and so leaves budget unused: with the `"per-step"` oracle, lower `confidence_scale`.

    Departure from the paper: the LP is solved when the oracle is refitted, the budget changes or
    the requests double. Its solution reaches new requests as a mixture of shadow prices.
    `refit_growth=0` refits and solves after every offer. The constants have not been checked
    against the full text of Li and Stoltz.
    """

    name = "logistic-ucb"
    saved = ("requests", "steps", "plan")

    def start(self) -> None:
        super().start()
        self.requests = RowBuffer(self.problem.n_arms, self.problem.dim + 2)
        self.steps = RowBuffer()
        self.plan = {"made_for": [], "prices": np.zeros(1), "shares": np.ones(1)}

    def choose(self, obs: Observation) -> int:
        made_for = [self.fitted_offers, self.pace(obs), len(self.requests).bit_length()]
        if len(self.requests) and self.plan["made_for"] != made_for:
            outcomes = self._optimistic(self.requests.rows, self.steps.rows)
            sample = Sample(outcomes, np.full(len(outcomes), 1 / len(outcomes)))
            plan = solve_periods(sample, np.array([1]), np.array([[self.pace(obs)]]), 1e-4)
            self.plan = {
                "made_for": made_for,
                "prices": plan.prices[:, 0],
                "shares": plan.shares[0],
            }
        prices, shares = np.asarray(self.plan["prices"]), np.asarray(self.plan["shares"])
        if (choice := pick(shares, self.rng.random())) == len(prices):
            return self.problem.skip
        request, step = read_request(obs, self.problem), self.step_of(obs)
        rewards, costs = self._optimistic(request[None], np.array([step]))[0].T
        # As in the LP's own policies, an offer must gain something.
        return best_or_skip(rewards - prices[choice] * costs, obs["action_mask"], 1e-300)

    def learn(
        self, obs: Observation, action: int, reward: float, consumption: Array, demand: float
    ) -> None:
        self.requests.add(read_request(obs, self.problem))
        self.steps.add(self.step_of(obs))
        super().learn(obs, action, reward, consumption, demand)

    def _optimistic(self, requests: Array, steps: Array) -> Array:
        _, _, upper = self.beliefs(requests, steps.astype(np.int64))
        return upper[..., None] * requests[..., -2:]
