"""BwK-Pricing-v0, BwK-Procurement-v0 and BwK-Auction-v0: episodic conversion problems."""

from collections.abc import Callable
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from bwk_gym.envs.base import BudgetEnv
from bwk_gym.envs.episodic import markets
from bwk_gym.envs.episodic.budgets import EpisodeBudgets
from bwk_gym.envs.episodic.model import ConversionModel, Offers
from bwk_gym.envs.policies import BellmanPolicy
from bwk_gym.envs.requests import Requests
from bwk_gym.problem import Problem
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array
from bwk_gym.support.seeding import generator

Part = ArrayLike | Callable[..., ArrayLike]


class ConversionEnv(BudgetEnv):
    """An offer has a known payoff and cost, which count only if the request accepts it.

    The model of Cheung and Li. Each episode brings a fresh, whole budget of one resource.

    ## Action Space
    `Discrete(K + 1)`: arm k offers the price or bid k + 1, and K skips. The mask allows the offers
    whose payoff is not negative and whose cost fits the budget, and none where no request came.

    ## Observation Space
    The shared dictionary, with `payoff` and `cost`. `context` holds each offer's features.

    ## Rewards
    The payoff, if `info["converted"]`.

    ## Episode End
    At the horizon.

    ## Arguments
    - `instance`, `n_arms` (5), `horizon` (24).
    - `budget` (5): a whole number, a sequence that episodes take in turn, or a function of a random
      generator. `reset(options={"budget": 3})` sets it for one episode.
    - `contexts`: a table (n, size) with `context_probs` (n,) or (horizon, n); or a function
      `(rng, step, n)` that draws them. `arrival_probs`: the chance of a request, or (horizon,).
    - `payoff`, `cost`: (K,), (n, K), or a function of contexts that returns (n, K).
    - `conversion`: (K,), (horizon, K), or a function `(contexts)` or `(contexts, step)`.
    - `features`: a function of contexts that returns (n, K, d); by default the context, the price
      and a constant.
    - `unlabelled`: how many earlier episodes' requests agents may see in `problem.structure`.

    >>> import gymnasium as gym
    >>> round(gym.make("BwK-Auction-v0").unwrapped.optimum(), 6)
    10.166645
    """

    instances: ClassVar[dict[str, markets.MarketMaker]]
    reset_options = ("budget",)

    def __init__(
        self,
        *,
        instance: str | None = None,
        n_arms: int = 5,
        horizon: int = 24,
        budget: int | ArrayLike | Callable[[np.random.Generator], int] = 5,
        contexts: Part | None = None,
        context_probs: ArrayLike | None = None,
        arrival_probs: ArrayLike | None = None,
        payoff: Part | None = None,
        cost: Part | None = None,
        conversion: Part | None = None,
        features: Callable[[Array], ArrayLike] | None = None,
        unlabelled: int = 0,
        instance_seed: int = 0,
        render_mode: str | None = None,
    ) -> None:
        n_arms, horizon = checks.whole("n_arms", n_arms), checks.whole("horizon", horizon)
        checks.fits_in_memory("horizon × n_arms", 100 * horizon * n_arms)
        name = checks.one_of("instance", instance or next(iter(self.instances)), self.instances)
        prices = np.arange(1.0, n_arms + 1)
        own = {
            "contexts": contexts,
            "payoff": payoff,
            "cost": cost,
            "conversion": conversion,
            "features": features,
        }
        market = markets.with_own_parts(self.instances[name](prices, horizon), prices, own)
        form = market.pop("form")
        self._model = model = ConversionModel(
            horizon=horizon,
            n_arms=n_arms,
            context_probs=context_probs,
            arrival_probs=arrival_probs,
            **market,
        )

        rng = generator(instance_seed, "instance")
        self._budgets = EpisodeBudgets(budget, rng)
        model.check_size(self._budgets.largest)
        structure = model.structure(form, checks.whole("unlabelled", unlabelled, low=0), rng)
        problem = Problem(
            n_arms=n_arms,
            horizon=horizon,
            budget=np.array([self._budgets.largest]),
            dim=len(structure.feature_means),
            contextual=True,
            reward_range=(0.0, max(0.0, *(offers.payoffs.max() for offers in model.known))),
            cost_scale=np.array(model.most_cost),
            context_scale=float(np.sqrt(np.square(model.all_features()).mean())) or 1.0,
            costs_known=True,
            payoffs_known=True,
            arm_names=tuple(f"offer {price:g}" for price in prices),
            resource_names=("budget",),
            structure=structure,
        )
        super().__init__(problem, instance_seed=instance_seed, render_mode=render_mode)
        self._block_rounds = horizon
        self._budget = self._budgets.first
        self._values, self._errors = np.zeros((horizon + 1, 1)), np.zeros(1)
        self._offers: Offers | None = None

    def start_episode(self, rng: np.random.Generator, options: dict[str, Any]) -> None:
        self._offers = self._model.draw(rng)
        self._budget = self._budgets.choose(self.episode, rng, options.get("budget"))
        self._model.check_size(self._budget)
        self.ledger.opening = np.array([float(self._budget)])

    def draw(self, rng: np.random.Generator, n_rounds: int) -> Requests:
        features, payoffs, costs, chances = self._episode_offers()
        converted = rng.random((n_rounds, 1)) < chances
        return Requests(
            classes=np.zeros(n_rounds, np.int64),
            contexts=features,
            mean_rewards=payoffs * chances,
            rewards=payoffs * converted,
            costs=(costs * converted)[..., None],
            known_payoffs=payoffs,
            known_costs=costs[..., None],
            allowed=(payoffs >= 0) & (costs > 0),
            converted=converted,
        )

    def optimum(self) -> float:
        """The Bellman equations' value at this episode's budget; exact for a table of contexts."""
        return float(self._solve()[0, self._model.usable(self._budget)])

    def optimum_error(self) -> float:
        """The standard error of `optimum()` where contexts can only be sampled, and 0 otherwise."""
        self._solve()
        return float(self._errors[self._model.usable(self._budget)])

    def optimal_policy(self) -> BellmanPolicy:
        return BellmanPolicy(self._solve(), self._episode_offers().chances)

    def describe(self) -> str:
        return (
            f"{super().describe()} an episode, with a standard error of {self.optimum_error():.2g}."
        )

    def _solve(self) -> Array:
        needed = self._model.usable(max(self._budget, int(self.problem.budget[0])))
        if needed >= len(self._errors):
            self._values, self._errors = self._model.values(needed)
        return self._values

    def _episode_offers(self) -> Offers:
        if self._offers is None:
            raise gym.error.ResetNeeded("The policy depends on the requests; call reset() first.")
        return self._offers


class PricingEnv(ConversionEnv):
    """Post a price for each customer; a sale earns the price and uses one unit of stock.

    `instance` is `"logistic"` (the paper's Appendix C) or `"nonlinear"`. See `ConversionEnv`.
    """

    instances: ClassVar = {"logistic": markets.pricing, "nonlinear": markets.nonlinear_pricing}


class ProcurementEnv(ConversionEnv):
    """Offer a wage to each worker; a job done earns 1 and costs the wage. See `ConversionEnv`."""

    instances: ClassVar = {"logistic": markets.procurement}


class AuctionEnv(ConversionEnv):
    """Bid in first-price auctions; a win earns the item's value less the bid, and costs the bid.

    `instance` is `"identical"` items (the paper's Appendix C) or `"distinct"`. See `ConversionEnv`.
    """

    instances: ClassVar = {"identical": markets.identical_items, "distinct": markets.distinct_items}
