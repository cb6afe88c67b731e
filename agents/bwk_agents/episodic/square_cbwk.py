"""SquareCBwK."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from bwk_agents.episodic.single_episode import SingleEpisodeAgent
from bwk_agents.rivals.square_lagrangian import SquareLagrangian
from bwk_agents.support.offers import read_request
from bwk_agents.support.sampling import inverse_gap_choice
from bwk_gym import Problem
from bwk_gym.structures import BiddingStructure, ConversionStructure, NetworkStructure
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Observation
from bwk_gym.support.regressors import description_of


@dataclass(eq=False, kw_only=True)
class SquareCBwK(SingleEpisodeAgent):
    """Inverse-gap weights on reward less priced consumption, at prices that follow the spending.

    It is the Lagrangian method of Slivkins, Zhou, Sankararaman and Foster (2024): SquareCB over
    regressions of each outcome plays against Hedge over the budgets, the targets and time. Only
    that paper's abstract was at hand, so these choices are ours. γ grows as √(Kt). Hedge's step
    shrinks with the excesses so far, which are measured against the pace of what is left. A
    budget's price is at most one over its pace, and a target's at most 20, in units of its size.

    On episodic offers it follows Han et al. (2023), with an `oracle`. The price then lies between
    0 and Z = H/B, in units of the largest payoff for the largest cost, and follows exponentiated
    gradient. It is kept from one episode to the next. Either way the agent acts on estimates
    alone, so `delta` and `confidence_scale` have no effect.

    It is adapted to episodes as in Cheung and Li's Appendix C. These choices are ours:
    - γ grows as √(Kt), since the number of rounds is not known.
    - The step is √(log 2 / H), where the paper's log m would make it 0 for one resource.
    - The price starts low. At Z/2 it can exceed every payoff, and the agent then hardly offers.
    - An oracle that counts estimates (acceptances + ½)/(offers + 1), so that an untried offer does
      not look free.

    `initial_price=0.5, oracle_params={"prior": 0}, refit_growth=0` undoes the last two, and refits
    in every round. The constants have not been checked against the full text of Han et al.
    """

    name = "square-cbwk"
    saved = ("price_logit", "rounds")
    saved_if_set = ("general",)
    sees_targets = True
    _prior = 0.5

    gamma_scale: float = 1.0
    """Multiplies γ. The larger it is, the more often the agent takes the best-looking offer."""
    step_scale: float = 1.0
    """Multiplies the price's step."""
    initial_price: float | None = None
    """As a share of Z. The default, 1/(H + 1), spreads about one largest payoff over the budget."""
    model: Any = None
    """Except on offers: a scikit-learn regressor, or its class's name, in place of the ridge."""

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        if isinstance(problem.structure, BiddingStructure | NetworkStructure):
            return "outcomes to learn by regression, and not bids or known fares"
        return None

    def start(self) -> None:
        checks.positive("gamma_scale", self.gamma_scale)
        step_scale = checks.number("step_scale", self.step_scale, low=0)
        checks.positive("delta", self.delta, below=1)
        for name in ("confidence_scale", "refit_growth"):
            checks.number(name, getattr(self, name), low=0)
        self.general: SquareLagrangian | None = None
        if isinstance(self.problem.structure, ConversionStructure) and not self.problem.targets:
            if self.model is not None:
                raise ValueError("On offers, the model is the oracle; give oracle= instead.")
            super().start()
        elif any(
            each is not None for each in (self.oracle, self.oracle_params, self.initial_price)
        ):
            raise ValueError(
                "oracle, oracle_params and initial_price are for offers; give model= instead."
            )
        else:
            scales: dict[str, Any] = {"gamma_scale": self.gamma_scale, "step_scale": step_scale}
            self.general = SquareLagrangian(
                self.problem, seed=self.seed, model=self.model, **scales
            )
            self.offers = self.fitted_offers = self.fitted_delta = self.episode_pace = None  # type: ignore[assignment]
        self._step = step_scale * math.sqrt(math.log(2) / self.problem.horizon)
        share = 1 / (self.problem.horizon + 1) if self.initial_price is None else self.initial_price
        self.price_logit = float(logit(checks.positive("initial_price", share, below=1)))
        self.rounds = 0

    def choose(self, obs: Observation) -> int:
        if self.general:
            return self.general.choose(obs)
        problem, request = self.problem, read_request(obs, self.problem)
        (allowed,) = obs["action_mask"].nonzero()
        pace = self.pace(obs)
        if len(allowed) == 1:
            return int(allowed[0])
        _, (chances,), _ = self.beliefs(request[None], np.array([self.step_of(obs)]))
        price = expit(self.price_logit) / (pace or 1e-9)
        scores = np.append(
            chances * (request[:, -2] / problem.reward_scale - price * request[:, -1]), 0
        )[allowed]
        gamma = self.gamma_scale * math.sqrt(problem.n_actions * (self.rounds + 1))
        return int(allowed[inverse_gap_choice(scores, gamma, self.rng.random())])

    def learn(
        self, obs: Observation, action: int, reward: float, consumption: Array, demand: float
    ) -> None:
        if self.general:
            self.general.learn(obs, action, reward, consumption, demand)
            return
        super().learn(obs, action, reward, consumption, demand)
        # With the budget gone, low spending says nothing about the price.
        if obs["budget"].item() > 0 and self.episode_pace is not None:
            self.price_logit += self._step * float(
                (consumption[0] - self.pace(obs)) / self.problem.cost_scale[0]
            )
        self.rounds += 1

    def arm_scores(self, obs: Observation) -> Array:
        return self.general.arm_scores(obs) if self.general else super().arm_scores(obs)

    def end_episode(self) -> None:
        super().end_episode()
        if self.general:
            self.general.end_episode()

    def carry_over(self, problem: Problem) -> None:
        super().carry_over(problem)
        if self.general:
            self.general.carry_over(problem)

    def _saved_arguments(self) -> dict[str, Any]:
        return super()._saved_arguments() | {"model": description_of(self.model)}
