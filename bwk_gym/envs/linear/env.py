"""BwK-Linear-v0: a contextual linear bandit with finitely many contexts."""

import functools
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from bwk_gym.data.ratings import read_ratings
from bwk_gym.data.reading.names import name_list
from bwk_gym.data.reading.reader import read_table
from bwk_gym.envs.base import BudgetEnv
from bwk_gym.envs.linear import instances
from bwk_gym.envs.policies import ByClass
from bwk_gym.envs.requests import Requests
from bwk_gym.envs.units import round_up
from bwk_gym.problem import Problem
from bwk_gym.solvers.lower_bound import solve_lower_bound
from bwk_gym.structures import LinearStructure
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.alignment import by_number
from bwk_gym.support.seeding import generator

_REPLAY_ROUNDS = 2**16


class LinearEnv(BudgetEnv):
    """Each context shows known features for its arms, and one hidden θ gives their mean rewards.

    The model of Tirinzoni, Pirotta, Restelli and Lazaric (2020). There is no budget: what is scarce
    is information.

    ## Action Space
    `Discrete(K)`: an arm. There is no skip.

    ## Observation Space
    The shared dictionary. `request_class` is the context, `context` holds its features, and
    `budget` is always 1. Agents know all features from `problem.structure`.

    ## Rewards
    φ·θ plus Gaussian noise.

    ## Episode End
    At the horizon.

    ## Arguments
    - `instance`: `"toy"` (with `xi`=0.1), or `"random"` (with `n_classes`=4, `n_arms`=4, `dim`=8
      and `density`=0.5).
    - Or your own `features` (contexts, K, d) and `theta` (d,).
    - Or `path`: a ratings table, read as for BwK-Ratings-v0, from which a network's last layer
      gives 65 features. `n_classes` of its users (1%) are the contexts. `r_squared` is the fit.
      `missing`, `ignore`, `layout`, `header` and `decimal` say how to read the table, as there.
    - `context_probs` (uniform), `noise` (0.5 for the toy and ratings, else 1), `horizon` (50,000).

    >>> import gymnasium as gym
    >>> round(gym.make("BwK-Linear-v0").unwrapped.lower_bound(), 3)
    2.5
    """

    _recorded: Array | None = None

    def __init__(
        self,
        *,
        instance: str | None = None,
        xi: float | None = None,
        n_classes: int | None = None,
        n_arms: int | None = None,
        dim: int | None = None,
        density: float | None = None,
        features: ArrayLike | None = None,
        theta: ArrayLike | None = None,
        path: Any = None,
        missing: float | str | None = None,
        ignore: Sequence[str | int] | str | int | None = None,
        layout: str = "auto",
        header: bool | None = None,
        decimal: str | None = None,
        context_probs: ArrayLike | None = None,
        noise: float | None = None,
        horizon: int = 50_000,
        instance_seed: int = 0,
        render_mode: str | None = None,
    ) -> None:
        rng = generator(instance_seed, "instance")
        sizes: dict[str, Any] = {
            "xi": xi,
            "n_classes": n_classes,
            "n_arms": n_arms,
            "dim": dim,
            "density": density,
        }
        sizes = {name: value for name, value in sizes.items() if value is not None}
        is_own = features is not None or theta is not None
        if is_own + (path is not None) + (instance is not None) > 1:
            raise ValueError("Give only one of instance, path, and features with theta.")
        if is_own:
            checks.known_keys("An instance of your own", sizes, (), "argument")
            truth = instances.own_instance(features, theta)
        elif path is not None:
            checks.known_keys("An instance from ratings", sizes, ("n_classes",), "argument")
            table = read_table(path, header, decimal)
            ratings = read_ratings(table, layout, missing, name_list("ignore", ignore))
            truth = instances.ratings_instance(ratings, rng, n_classes)
            self._recorded = ratings.values
            self.input_notes = (
                *ratings.notes,
                f"Rewards come from a model of the ratings of {len(ratings.values):,} users, "
                f"of whom instance_seed draws {len(truth.features):,} as contexts.",
            )
        elif checks.one_of("instance", instance or "toy", ("toy", "random")) == "toy":
            checks.known_arguments(
                'The toy instance (not instance="random")', sizes, instances.toy_instance
            )
            truth = instances.toy_instance(**sizes)
        else:
            checks.known_arguments(
                "The random instance", sizes, instances.random_instance, hidden=1
            )
            truth = instances.random_instance(rng, **sizes)

        self._features, self._theta, self.r_squared = truth.features, truth.theta, truth.r_squared
        self._means = truth.features @ truth.theta
        self._noise = checks.number("noise", truth.noise if noise is None else noise, low=0)
        n_classes, n_arms, dim = truth.features.shape
        probs = np.full(n_classes, 1 / n_classes) if context_probs is None else context_probs
        probs = by_number("context_probs", probs, "features", None)
        self._probs = checks.probabilities("context_probs", probs, n_classes)
        scale, length = round_up([abs(self._means).max(), np.linalg.norm(truth.theta)]).tolist()
        problem = Problem(
            n_arms=n_arms,
            horizon=horizon,
            budget=np.empty(0),
            dim=dim,
            contextual=True,
            n_classes=n_classes,
            can_skip=False,
            reward_range=(-scale, scale),
            context_scale=float(round_up(np.sqrt(np.square(truth.features).mean()))),
            arm_names=truth.arm_names,
            structure=LinearStructure(truth.features.copy(), self._noise, length),
        )
        super().__init__(problem, instance_seed=instance_seed, render_mode=render_mode)

    def replayed_rows(self) -> Array | None:
        """The ratings that the model is fitted to, with NaN where there is none."""
        return None if self._recorded is None else self._recorded.copy()

    def start_episode(self, rng: np.random.Generator, options: dict[str, Any]) -> None:
        # Contexts have their own stream, which the optimum replays instead of storing them.
        self._context_seed = rng.integers(2**63)
        self._context_rng = np.random.default_rng(self._context_seed)

    def draw(self, rng: np.random.Generator, n_rounds: int) -> Requests:
        classes = self._draw_contexts(self._context_rng, n_rounds)
        means = self._means[classes]
        rewards = means + self._noise * rng.standard_normal((n_rounds, 1))
        return Requests(
            classes, self._features[classes], means, rewards, np.empty((*means.shape, 0))
        )

    def optimum(self) -> float:
        """The best mean reward of each context that this episode draws."""
        return float(self.optimum_curve(np.array([self.problem.horizon]))[0])

    def optimum_curve(self, rounds: Indices) -> Array:
        if self.episode < 0:
            raise gym.error.ResetNeeded("The optimum depends on the contexts; call reset() first.")
        rng, best = np.random.default_rng(self._context_seed), self._means.max(axis=1)
        curve, total, horizon = np.zeros(len(rounds)), 0.0, self.problem.horizon
        for start in range(0, horizon, _REPLAY_ROUNDS):
            totals = (
                total
                + best[self._draw_contexts(rng, min(_REPLAY_ROUNDS, horizon - start))].cumsum()
            )
            inside = (start < rounds) & (rounds <= start + len(totals))
            curve[inside], total = totals[rounds[inside] - start - 1], totals[-1]
        return curve

    def optimal_policy(self) -> ByClass:
        return ByClass(self._means.argmax(axis=1), np.ones(len(self._means)))

    def lower_bound(self) -> float:
        """v*: in the long run, a policy that is good everywhere has regret of v* log t or more."""
        return self._lower_bound

    def describe(self) -> str:
        fit = "" if self.r_squared is None else f" R² of the network: {self.r_squared:.3f}."
        return f"{super().describe()}. Lower bound v*: {self._lower_bound:.4g}.{fit}"

    @functools.cached_property
    def _lower_bound(self) -> float:
        return solve_lower_bound(self._features[self._probs > 0], self._theta, self._noise).value

    def _draw_contexts(self, rng: np.random.Generator, n: int) -> Indices:
        edges = self._probs.cumsum()
        return np.asarray(edges.searchsorted(rng.random(n) * edges[-1], side="right"))
