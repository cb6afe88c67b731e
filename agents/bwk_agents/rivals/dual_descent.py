"""Dual mirror descent."""

import math
from dataclasses import dataclass

import numpy as np

from bwk_agents.rivals.sampling_agent import SamplingAgent
from bwk_agents.support.needs import some_budget
from bwk_gym import Problem
from bwk_gym.solvers.network import solve_network
from bwk_gym.solvers.prices import best_at_prices
from bwk_gym.structures import BiddingStructure, NetworkStructure
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Observation

_TARGET_STEP, _PRICE_RANGE = 4.0, (1e-4, 1e3)


@dataclass(eq=False, kw_only=True)
class DualDescent(SamplingAgent):
    """After Balseiro, Lu and Mirrokni (2020): the best arm at prices that follow the spending.

    A price rises when a round consumes more than the pace, and falls when it consumes less. This
    is the Euclidean form, with each resource in units of its pace and a step of order 1/√T. Stock
    that arms give back counts towards that unit, since it can be spent too.

    A target's price may be of any size, so it moves by factors, in units of the target's swings.

    On logs of auctions it takes the multiplicative form, and starts from the price at which an
    impression is worth one round's budget. From a price of 0, a few bids would spend everything.
    On a network it starts from the prices of the deterministic LP, and keeps to that LP's timing.

    Departures from the paper: outcomes that the request does not state are drawn from a posterior.
    The pace is that of what is left, and the step is in units of the mean reward so far. Where
    a cost comes without its reward, the prices step on the reward that was to be expected. The rest
    has not been checked against the paper's full text.
    """

    name = "dual-descent"
    saved = ("mean_reward",)
    saved_if_set = (*SamplingAgent.saved_if_set, "swings")
    learns_apart = True

    step_scale: float = 1.0
    """Multiplies the step by which the prices move."""

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        return None if problem.targets else some_budget(problem)

    def start(self) -> None:
        super().start()
        problem = self.problem
        checks.number("step_scale", self.step_scale, low=0)
        self.mean_reward = 0.0
        self._bids = isinstance(problem.structure, BiddingStructure)
        self._usual_pace = np.maximum(problem.pace / self._units[1:], 1e-9)
        self._timing: Array | None = None
        self.swings = np.zeros(len(problem.targets)) if problem.targets else None
        """The mean square of what a round does to each target."""
        self.prices[problem.n_resources :] = 1.0
        self._usual_loss = (
            -problem.goal.rows[1:, -1] / self._priced_units[1 + problem.n_resources :]
        )
        if isinstance(problem.structure, NetworkStructure) and not problem.targets:
            self._first_prices, self._timing = self._network_plan(problem.structure)
            self.prices = self._first_prices.copy()

    def plan(self, outcomes: Array, obs: Observation) -> int:
        if self._bids and not self.prices[0]:
            self.prices[:1] = obs["payoff"].item(0) / self._usual_pace
        return best_at_prices(outcomes, self.prices, obs["action_mask"])

    def learn(
        self,
        obs: Observation,
        action: int,
        reward: float | None,
        consumption: Array | None,
        demand: float,
    ) -> None:
        if consumption is None:
            super().learn(obs, action, reward, consumption, demand)
            return
        was_held_back, old_flow = self.running_short(obs) is not None, self._flow()
        super().learn(obs, action, reward, consumption, demand)
        doubt = 0.0
        if reward is None:
            reward, doubt = self._expected_reward(obs, action, demand)
        felt, m = self.felt(obs, action, reward, consumption, demand), len(consumption)
        # Without the doubt, prices could stand still until the first reward came.
        self.mean_reward += (abs(felt.item(0)) + doubt - self.mean_reward) / self.rounds
        flow, pace, prices = self._flow(), self.pace(obs), self.prices[:m]
        if self.returned is not None:
            # The prices are a sum of steps, which were all taken in the old unit.
            prices *= (old_flow / flow) ** 2
        if was_held_back:
            return
        if self._timing is not None:
            pace = pace * self._timing[-min(int(obs["rounds_left"].item()), len(self._timing))]
        excess, step = felt[1:] - demand * pace, self.step_scale / math.sqrt(self.problem.horizon)
        if self._bids:
            prices *= np.exp((step * excess[:m] / flow).clip(-1, 1))
        else:
            own_step = self.step_scale * self.mean_reward / math.sqrt(self.problem.horizon)
            prices[:] = np.maximum(prices + own_step * excess[:m] / flow**2, 0)
        if self.swings is not None:
            self.swings += (
                (felt[1 + m :] - demand * self._usual_loss) ** 2 - self.swings
            ) / self.rounds
            moves = _TARGET_STEP * step * excess[m:] / np.sqrt(self.swings + 1e-300)
            self.prices[m:] = (self.prices[m:] * np.exp(moves.clip(-1, 1))).clip(*_PRICE_RANGE)

    def end_episode(self) -> None:
        super().end_episode()
        if self._timing is not None:
            self.prices = self._first_prices.copy()

    def _expected_reward(self, obs: Observation, action: int, demand: float) -> tuple[float, float]:
        """With the standard error that this leaves in the priced objective."""
        if action == self.problem.skip or not obs["action_mask"][action]:
            return 0.0, 0.0
        means, variances, counts = self._trait_predict(obs)
        error = math.sqrt(variances[action, 0] / counts[action])
        worth = self.problem.goal.rows[0, 0] / self._priced_units[0]
        return demand * means.item(action, 0), float(demand * error * worth)

    def _flow(self) -> Array:
        """What a round has to spend, on average."""
        return self._usual_pace if self.returned is None else self._usual_pace + self.returned

    def _network_plan(self, network: NetworkStructure) -> tuple[Array, Array]:
        """The LP's prices; and (T, m), its use in each round over its mean use from then on."""
        problem = self.problem
        plan = solve_network(network, problem.budget)
        accepted = plan.x / np.maximum(network.arrival_probs.sum(axis=0), 1e-300)
        use = (network.arrival_probs * accepted) @ network.usage
        mean_use = (use[::-1].cumsum(axis=0) / np.arange(1, len(use) + 1)[:, None])[::-1]
        timing = np.divide(use, mean_use, out=np.ones_like(use), where=mean_use > 0)
        return plan.prices[: problem.n_resources] * self._units[1:] / self._units[0], timing
