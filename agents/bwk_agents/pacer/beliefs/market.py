"""The market price in second-price auctions, which only a win reveals."""

import math

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.parts import Belief, Estimate
from bwk_gym import Problem
from bwk_gym.structures import BiddingStructure
from bwk_gym.support.aliases import Array, Observation
from bwk_gym.support.compiled import kernel


class MarketBelief(Belief):
    """A Beta belief about the chance that each bid wins where the one below it loses.

    That is Kaplan and Meier's estimate with a prior. Markets move, so old auctions fade. It claims
    no doubt: bidding an impression's worth is best whatever the market, so exploring cannot pay.
    """

    saved = ("tallies",)

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        n_bids = problem.n_arms
        self.tallies = np.zeros((3, n_bids))  # Auctions that got this far, wins here, their cost
        self._estimate = Estimate(np.zeros((n_bids, 2)), np.zeros((n_bids, 2)), np.ones(n_bids))

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        is_met = isinstance(problem.structure, BiddingStructure) and not problem.costs_known
        return None if is_met else "second-price auctions"

    def estimate(self, obs: Observation) -> Estimate:
        _outcomes(self.tallies, float(obs["payoff"][0]), self._estimate.means)
        return self._estimate

    def learn(self, obs: Observation, arm: int, outcome: Array) -> None:
        price = float(outcome[1])
        self.tallies *= 1 - 1 / settings.MARKET_MEMORY
        least_bid = min(math.ceil(price), arm) if price > 0 else arm
        self.tallies[0, : least_bid + 1] += 1
        if price > 0:
            self.tallies[1:, least_bid] += 1, price


@kernel
def _outcomes(tallies: Array, rate: float, means: Array) -> None:
    losing, cost = 1.0, 0.0
    for bid in range(len(means)):
        # The prior is one auction, with every order of magnitude about as likely as the next.
        prior = 0.3 / (bid + 2)
        wins = tallies[1, bid] + prior
        winning_here = losing * wins / (tallies[0, bid] + 1)
        cost += winning_here * (tallies[2, bid] + prior * bid) / wins
        losing -= winning_here
        means[bid, 0], means[bid, 1] = rate * (1 - losing), cost
