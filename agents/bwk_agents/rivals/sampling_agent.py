"""What the two rivals share: outcomes drawn from a posterior, and the pace of what is left."""

import copy
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bwk_agents.pacer.outlook import DemandOutlook, StockOutlook, TargetOutlook
from bwk_agents.rivals.offer_posterior import OfferPosterior
from bwk_agents.rivals.posterior import ArmPosterior, LinearPosterior, TablePosterior
from bwk_agents.rivals.regressor_posterior import RegressorPosterior
from bwk_agents.support.masks import best_or_skip
from bwk_gym import BaseAgent
from bwk_gym.models.apart import joined
from bwk_gym.models.model import Prediction
from bwk_gym.structures import BiddingStructure, pays_by_chance, repeats_request
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Mask, Observation
from bwk_gym.support.regressors import description_of

Posterior = ArmPosterior | LinearPosterior | OfferPosterior | RegressorPosterior


@dataclass(eq=False, kw_only=True)
class SamplingAgent(BaseAgent):
    """Works in units of the problem's scales, for one unit of demand.

    It takes Pacer's own view of the demand and the deliveries to come, so that neither side is
    better informed.
    """

    saved: ClassVar[tuple[str, ...]] = ("posterior", "rounds", "mean_demand", "prices")
    saved_if_set: ClassVar[tuple[str, ...]] = (
        "demand",
        "stock",
        "returned",
        "targets",
        "cost_posterior",
    )
    sees_targets = True

    confidence_scale: float = 1.0
    """Multiplies the posterior's standard deviations. At 0 the agent trusts its estimates."""
    model: Any = None
    """With features: a scikit-learn regressor, or its class's name, in place of the ridge."""

    def start(self) -> None:
        problem = self.problem
        checks.number("confidence_scale", self.confidence_scale, low=0)
        self._makes_offers = pays_by_chance(problem.structure)
        self.posterior = self._new_posterior()
        self.cost_posterior: Posterior | None = None
        """Once half of an outcome has come alone, this copy learns the costs, and `posterior` the
        rewards.
        """
        self.rounds, self.mean_demand = 0, problem.most_demand
        self.demand = DemandOutlook(problem) if problem.demand_varies else None
        self.stock = StockOutlook(problem) if problem.restocked else None
        self.targets = TargetOutlook(problem) if problem.targets else None
        self.prices = np.zeros(problem.n_resources + len(problem.targets))
        self.returned: Array | None = None
        """The stock that a round has given back on average, once any has."""
        # A belief about offers reads their stakes from the observation, in the user's units.
        scales = np.append(problem.reward_scale, problem.cost_scale)
        self._units = np.ones_like(scales) if self._makes_offers else scales
        self._reserve = 2 * problem.round_scale[1:]
        if problem.capacity is not None:
            self._reserve = np.minimum(self._reserve, problem.capacity)
        # Of the priced outcomes: a target's is the largest term that it has.
        rows = problem.goal.rows
        own = abs(rows[:, :-1] * np.append(self._units, np.ones(problem.n_arms))).max(axis=1)
        self._priced_units = np.concatenate([own[:1], self._units[1:], np.where(own, own, 1)[1:]])

    def plan(self, outcomes: Array, obs: Observation) -> int:
        """The action to take, if these are the arms' priced `outcomes`."""
        raise NotImplementedError

    def choose(self, obs: Observation) -> int:
        if self.targets is not None:
            self.targets.watch(obs)
        if self.demand is not None:
            self.mean_demand = self.demand.to_come(obs) / max(obs["rounds_left"].item(), 1)
        outcomes = self.draw(obs)
        action = self.plan(self.priced(outcomes), obs)
        if action == self.problem.skip or (short := self.running_short(obs)) is None:
            return action
        needs = outcomes[:, 1:][:, short].max(axis=1)
        return action if needs[action] < 0 else best_or_skip(-needs, obs["action_mask"], 1e-12)

    def draw(self, obs: Observation) -> Array:
        """A row for each arm: its reward, then its consumption. What is stated is not drawn."""
        outcomes = self.posterior.draw(obs, self.confidence_scale, self.rng)
        if self._makes_offers:
            return outcomes
        if self.cost_posterior is not None:
            outcomes[:, 1:] = self.cost_posterior.draw(obs, self.confidence_scale, self.rng)[:, 1:]
        if self.problem.payoffs_known:
            outcomes[:, 0] = obs["payoff"] / self._units[0]
        if self.problem.costs_known:
            outcomes[:, 1:] = obs["cost"] / self._units[1:]
        return outcomes

    def priced(self, outcomes: Array) -> Array:
        """With the objective in the reward's place, and a further column for each target."""
        if self.targets is None:
            return outcomes
        return np.asarray(self.problem.goal.priced(outcomes * self._units) / self._priced_units)

    def felt(
        self, obs: Observation, action: int, reward: float, consumption: Array, demand: float
    ) -> Array:
        """The priced outcomes of a whole round, as its targets count them."""
        if self.targets is None:
            return np.asarray(np.append(reward, consumption) / self._priced_units)
        if isinstance(self.problem.structure, BiddingStructure):
            reward = obs["payoff"].item(0) * (consumption[0] > 0)
        by_arm = demand * (np.arange(self.problem.n_arms) == action)
        own = self.problem.goal.rows[:, :-1] @ np.concatenate([[reward], consumption, by_arm])
        return np.asarray(np.concatenate([own[:1], consumption, own[1:]]) / self._priced_units)

    def pace(self, obs: Observation) -> Array:
        """What is left of each resource or will be delivered, for each unit of demand to come."""
        budget = obs["budget"] if self.stock is None else self.stock.to_come(obs)
        to_come = max(obs["rounds_left"].item(), 1) * (self.mean_demand or 1.0)
        budget = budget if self.problem.gives_back else np.maximum(budget, 0)
        if self.targets is not None:
            budget = self.targets.limits(obs, budget[: self.problem.n_resources], to_come)
        return np.asarray(budget / self._priced_units[1:] / to_come)

    def running_short(self, obs: Observation) -> Mask | None:
        """The resources, if any, of which one pull could forfeit the stock that is still to come.

        Only arms that give them back are pulled then.
        """
        if (self.stock is None and self.returned is None) or self.problem.costs_known:
            return None
        if self.problem.overdraft == "skip":
            return None
        on_hand = obs["budget"]
        is_coming = np.zeros(len(on_hand), bool)
        if self.stock is not None:
            is_coming |= self.stock.is_awaited(obs)
        if self.returned is not None:
            is_coming |= self.returned * self._units[1:] * obs["rounds_left"] > self._reserve
        short = is_coming & (on_hand < self._reserve)
        return short if short.any() else None

    def arm_scores(self, obs: Observation) -> Array:
        outcomes = self.priced(self.draw(obs))
        return np.asarray(outcomes[:, 0] - outcomes[:, 1:] @ self.prices)

    def learn(
        self,
        obs: Observation,
        action: int,
        reward: float | None,
        consumption: Array | None,
        demand: float,
    ) -> None:
        if consumption is not None:
            self._count_round(consumption)
        if action < self.problem.n_arms and obs["action_mask"][action] and demand > 0:
            # A posterior's outcomes do not affect each other, so anything can fill the other half.
            costs = np.zeros(self.problem.n_resources) if consumption is None else consumption
            outcome = np.append(0.0 if reward is None else reward, costs) / self._units / demand
            for posterior in self._learners(reward is not None, consumption is not None):
                posterior.learn(obs, action, outcome)

    def _learners(self, has_reward: bool, has_costs: bool) -> list[Posterior]:
        if self._makes_offers:  # The cost tells whether an offer was taken, which is all there is.
            return [self.posterior] * has_costs
        if self.cost_posterior is None:
            if has_reward and has_costs:
                return [self.posterior]
            self.cost_posterior = copy.deepcopy(self.posterior)
        return [self.posterior] * has_reward + [self.cost_posterior] * has_costs

    def _count_round(self, consumption: Array) -> None:
        self.rounds += 1
        if self.stock is not None:
            self.stock.record(consumption)
        if self.returned is None and min(consumption.tolist(), default=0) < 0:
            self.returned = np.zeros(len(consumption))
        if self.returned is not None:
            given_back = np.maximum(-consumption, 0) / self._units[1:]
            self.returned += (given_back - self.returned) / self.rounds

    def end_episode(self) -> None:
        for outlook in (self.demand, self.stock):
            if outlook is not None:
                outlook.end_episode()

    def _trait_predict(self, obs: Observation) -> Prediction:
        if obs["context"].ndim == 2:
            obs = {name: np.asarray(part)[None] for name, part in obs.items()}
        prediction = _in_rows(self.posterior.predict(obs))
        if self._makes_offers:
            return prediction
        if self.cost_posterior is not None:
            prediction = joined(prediction, _in_rows(self.cost_posterior.predict(obs)))
        means, variances = prediction.means * self._units, prediction.variances * self._units**2
        if self.problem.payoffs_known:
            means[:, 0], variances[:, 0] = obs["payoff"].ravel(), 0
        if self.problem.costs_known:
            means[:, 1:], variances[:, 1:] = obs["cost"].reshape(means[:, 1:].shape), 0
        return Prediction(means, variances, prediction.counts)

    def _trait_shadow_prices(self) -> Array | None:
        return np.asarray(self.prices * self._priced_units[0] / self._priced_units[1:])

    def _fit_to_state(self, state: dict[str, Any]) -> dict[str, Any]:
        self.cost_posterior = copy.deepcopy(self.posterior) if "cost_posterior" in state else None
        return state

    def _saved_arguments(self) -> dict[str, Any]:
        return super()._saved_arguments() | {"model": description_of(self.model)}

    def _new_posterior(self) -> Posterior:
        problem = self.problem
        if self.model is not None:
            return RegressorPosterior(problem, self.model)
        if self._makes_offers:
            return OfferPosterior(problem, self.rng)
        if not problem.contextual:
            return ArmPosterior(problem)
        has_own_costs = repeats_request(problem.structure) and not problem.costs_known
        return TablePosterior(problem) if has_own_costs else LinearPosterior(problem)


def _in_rows(prediction: Prediction) -> Prediction:
    means, variances, counts = prediction
    shape = -1, means.shape[-1]
    return Prediction(means.reshape(shape), variances.reshape(shape), counts.ravel())
