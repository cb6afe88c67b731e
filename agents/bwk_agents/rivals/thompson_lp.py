"""Thompson sampling with an LP on the remaining stock."""

from dataclasses import dataclass

import numpy as np

from bwk_agents.rivals.offer_posterior import OfferPosterior
from bwk_agents.rivals.sampling_agent import SamplingAgent
from bwk_agents.support.features import read_class
from bwk_agents.support.offers import RecentOffers
from bwk_agents.support.sampling import pick
from bwk_gym.solvers.classes import solve_classes
from bwk_gym.solvers.network import solve_network
from bwk_gym.solvers.prices import RecentRequests, best_at_prices, remember
from bwk_gym.solvers.pulls import PullPlanner
from bwk_gym.structures import ConversionStructure, NetworkStructure
from bwk_gym.support.aliases import Array, Observation

_MOST_KEPT, _OFFERS_A_PLAN = 256, 12
_SOLVES_AN_EPISODE, _FEWEST_ROUNDS_A_SOLVE = 100, 4


@dataclass(eq=False, kw_only=True)
class ThompsonLp(SamplingAgent):
    """After Ferreira, Simchi-Levi and Wang (2018): draw the outcomes, and follow their LP.

    With fixed arms it solves that LP in every round, on what is left, and draws an arm from the
    solution. So it does on a network, whose LP is over the arrivals to come, and with offers, where
    a dozen remembered requests stand for those. Where other requests differ, the LP is over the
    draws for recent ones. It is then solved about 100 times an episode, and the agent takes the
    best arm at its shadow prices. With no budget, it is plain Thompson sampling.

    The posterior is Gaussian, and the treatment of requests that differ is our own. The rest has
    not been checked against that paper's full text.
    """

    name = "thompson-lp"
    saved = ("planner", "recent", "next_solve")
    saved_if_set = (*SamplingAgent.saved_if_set, "offers")
    learns_apart = True

    def start(self) -> None:
        super().start()
        problem = self.problem
        states_outcomes = problem.costs_known or problem.payoffs_known
        differ = problem.contextual or problem.n_classes > 1 or states_outcomes
        has_offers = isinstance(problem.structure, ConversionStructure) and not problem.targets
        self.offers = RecentOffers(problem, 4 * _MOST_KEPT) if has_offers else None
        self._requests_differ = differ and not has_offers
        self.planner = PullPlanner(
            problem.n_arms, len(self.prices), bool(problem.targets) or problem.gives_back
        )
        size = _MOST_KEPT if self._requests_differ else 1
        self.recent, self.next_solve = RecentRequests(size, problem.n_arms, len(self.prices)), 0

    def plan(self, outcomes: Array, obs: Observation) -> int:
        problem, mask = self.problem, obs["action_mask"]
        if not len(self.prices):
            return best_at_prices(outcomes, self.prices, mask)
        if self.offers is not None:
            return pick(self._offer_chances(outcomes, obs), self.rng.random())
        if isinstance(problem.structure, NetworkStructure) and not problem.targets:
            return 0 if self._is_worth_selling(problem.structure, obs) else problem.skip
        if not self._requests_differ:
            self.planner.solve(outcomes, self.pace(obs), 1.0, mask)
            self.prices[:] = self.planner.prices[: len(self.prices)]
            return pick(self.planner.pulls[: problem.n_arms], self.rng.random())
        recent = self.recent
        remember(recent.rows[recent.next_place()], outcomes, mask)
        if recent.count >= self.next_solve:
            recent.solve(self.pace(obs), self.prices, 0.0, self.problem.can_skip)
            # Prices move fastest while beliefs are young, and as the rounds run out.
            usual = problem.horizon / _SOLVES_AN_EPISODE
            wait = min(usual, recent.count / 4, obs["rounds_left"].item() / 8)
            self.next_solve = recent.count + max(int(wait), _FEWEST_ROUNDS_A_SOLVE)
        return best_at_prices(outcomes, self.prices, mask)

    def end_episode(self) -> None:
        super().end_episode()
        self.recent.forget_the_drought()
        self.next_solve = 0

    def _trait_shadow_prices(self) -> Array | None:
        """With offers, and on a network, it follows an LP's solution and keeps no prices."""
        is_network = isinstance(self.problem.structure, NetworkStructure)
        if self.offers is not None or (is_network and not self.problem.targets):
            return None
        return super()._trait_shadow_prices()

    def _offer_chances(self, outcomes: Array, obs: Observation) -> Array:
        assert self.offers is not None
        assert isinstance(self.posterior, OfferPosterior)
        step, _ = self.offers.add(obs)
        steps = self.offers.steps.held
        rows = self.rng.choice(
            np.flatnonzero(steps > step if steps.max() > step else steps >= 0), _OFFERS_A_PLAN
        )
        to_come = self.posterior.belief.means(
            self.offers.batch(rows, np.maximum(steps[rows], step))
        )
        allowed = outcomes * obs["action_mask"][: len(outcomes), None]
        arrivals = np.full(1 + _OFFERS_A_PLAN, max(obs["rounds_left"].item() - 1, 0.0))
        arrivals[0], arrivals[1:] = 1, arrivals[1:] / _OFFERS_A_PLAN
        tables = np.concatenate([allowed[None], to_come])
        return np.asarray(solve_classes(tables, arrivals, obs["budget"])[0])

    def _is_worth_selling(self, network: NetworkStructure, obs: Observation) -> bool:
        period = max(self.problem.horizon - int(obs["rounds_left"].item()), 0)
        own = read_class(obs, self.problem.n_classes)
        sold = solve_network(network, obs["budget"], period).x[own]
        return bool(sold > 0.5 * network.arrival_probs[period:, own].sum())
