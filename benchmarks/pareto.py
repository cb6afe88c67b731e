"""The `paretobandit` package behind the Agent protocol, so that it can play our environment."""

import logging
from typing import Any

import numpy as np
from pareto_bandit import BanditRouter, FeatureService
from pareto_bandit.budget_pacer import BudgetPacer

from bwk_gym import Problem
from bwk_gym.support.aliases import Info, Observation

# Dollars for a million tokens in and out, from the package's own list of models.
_PRICES = {
    "meta-llama/llama-3.1-8b-instruct": (0.1, 0.1),
    "mistralai/mistral-large-2512": (0.5, 1.5),
    "google/gemini-2.5-pro": (1.25, 10.0),
}


class ParetoRouter:
    """It gets our features, no priors, and the list prices, which our own agents are not told.

    The defaults are the package's own for a cold start. `margin` aims below the budget, since the
    router takes it for a target that it may pass, and here an overdraft ends the episode.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int = 0,
        alpha: float = 0.05,
        forgetting: float = 0.997,
        margin: float = 0.0,
    ) -> None:
        logging.getLogger("pareto_bandit").setLevel(logging.ERROR)
        self._arms = problem.arm_names
        keys = "input_cost_per_m", "output_cost_per_m"
        self._pacer = BudgetPacer(float(problem.pace[0]) * (1 - margin))
        self._router = BanditRouter(
            {arm: dict(zip(keys, _PRICES[arm], strict=True)) for arm in self._arms},
            feature_service=FeatureService.for_precomputed(problem.dim),
            alpha=alpha,
            forgetting_factor=forgetting,
            bandit_seed=seed,
            cost_penalty=0.0,
            budget_pacer=self._pacer,
        )
        self._log: Any = None

    def act(self, obs: Observation) -> int:
        model, self._log = self._router.route(
            np.roll(obs["context"][0], -1)
        )  # Its constant is last.
        return self._arms.index(model)

    def update(self, obs: Observation, action: int, reward: float, info: Info) -> None:
        self._log.cost_usd = float(info["consumption"][0])
        self._router.process_feedback(self._log.request_id, reward)

    def end_episode(self) -> None:
        """The router knows no episodes."""

    def save(self, path: Any) -> None:
        self._router.save_state(path)
