"""What the three conversion agents share: a log of offers, and an oracle fitted to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bwk_agents.episodic.oracles import make_oracle
from bwk_agents.estimators.oracle import History
from bwk_agents.support.offers import read_request
from bwk_agents.support.row_log import RowBuffer
from bwk_gym import BaseAgent, Problem
from bwk_gym.structures import ConversionStructure
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices, Observation

_SIGNS = np.array([-1.0, 0.0, 1.0])[:, None, None]


@dataclass(eq=False, kw_only=True)
class ConversionAgent(BaseAgent):
    saved: ClassVar[tuple[str, ...]] = ("offers", "fitted_offers", "fitted_delta")
    _prior: ClassVar[float] = 0.0

    oracle: Any = None
    """The model of the chance that an offer is accepted: `"tabular"`, `"per-step"`, `"linear"`,
    `"glm"`, `"logistic"`, `"kernel"`, `"gp"`, `"neural"`, or an `Oracle` of your own. The default
    suits what the problem is known to be."""
    oracle_params: Mapping[str, Any] | None = None
    """The oracle's own arguments: `prior` for the two that count; `penalty` for the others; `kappa`
    for `"glm"` and `"logistic"`; `gamma` for `"logistic"`; `kernel`, `length_scale` and `rank` for
    `"kernel"` and `"gp"`; `norm` for `"kernel"`; `n_offers` for `"gp"` and `"neural"`; `width` and
    `iterations` for `"neural"`."""
    delta: float = 0.05
    """The chance that the oracle's bounds may fail."""
    confidence_scale: float = 1.0
    """Multiplies the width of those bounds."""

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        if isinstance(problem.structure, ConversionStructure):
            return None
        return "offers of known payoff and whole cost, which are accepted by chance"

    def start(self) -> None:
        checks.positive("delta", self.delta, below=1)
        checks.number("confidence_scale", self.confidence_scale, low=0)
        self._oracle = make_oracle(self.oracle, self.oracle_params, self.problem, self._prior)
        self._oracle_fit = 0, 0.0
        self.offers = RowBuffer(self.problem.dim + 3)
        self.fitted_offers, self.fitted_delta = 0, 0.0

    def arm_scores(self, obs: Observation) -> Array:
        request = read_request(obs, self.problem)
        _, _, (upper,) = self.beliefs(request[None], np.array([self.step_of(obs)]))
        return np.asarray(upper * obs["payoff"])

    def step_of(self, obs: Observation) -> int:
        return self.problem.horizon - int(obs["rounds_left"].item())

    def note_offer(self, obs: Observation, action: int, consumption: Array) -> None:
        """Every offer costs something, so consumption tells whether it was accepted."""
        if action < self.problem.n_arms and obs["action_mask"][action]:
            features = read_request(obs, self.problem)[action, :-2]
            self.offers.add([*features, action, self.step_of(obs), consumption[0] > 0])

    def refit(self, delta: float) -> None:
        """From now on, believe what all the offers so far show."""
        self.fitted_offers, self.fitted_delta = len(self.offers), delta

    def beliefs(self, requests: Array, steps: Indices) -> tuple[Array, Array, Array]:
        """Lower bounds, estimates and upper bounds, each (n, K), for n requests."""
        shape = requests.shape[:2]
        if self.fitted_offers == 0:
            return np.zeros(shape), np.full(shape, 0.5), np.ones(shape)
        # Fitting on demand also restores the oracle of a loaded agent.
        if self._oracle_fit != (self.fitted_offers, self.fitted_delta):
            rows = self.offers.rows[: self.fitted_offers].copy()
            arms, made_at = rows[:, -3:-1].T.astype(np.int64)
            self._oracle.fit(History(rows[:, :-3], arms, made_at, rows[:, -1]), self.fitted_delta)
            self._oracle_fit = self.fitted_offers, self.fitted_delta
        means, widths = self._oracle.predict(requests[..., :-2], steps)
        bounds = means + self.confidence_scale * _SIGNS * widths
        if bounds.shape[1:] != shape or np.isnan(bounds).any():
            raise ValueError(f"The oracle must predict two arrays of shape {shape}, with no NaN.")
        lower, estimates, upper = np.minimum(np.maximum(bounds, 0.0), 1.0)
        return lower, estimates, upper
