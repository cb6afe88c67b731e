"""The policies behind the optima. They are plain records, so a saved `clairvoyant` can hold one."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias, get_args

import numpy as np

from bwk_gym.goal import priced
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices, Observation

# How far a solver's tolerance, or a few printed decimals, may put chances outside their range.
ROUNDING = 2e-3


@dataclass(frozen=True, eq=False)
class PricePolicy:
    """Draw shadow prices from a mixture, then take the arm with the largest mean surplus."""

    suits_every_episode: ClassVar[bool] = True

    parameters: Array  # (J, d, 1 + m): reward, then each resource
    cost_margin: Array  # (m,): how far noise may raise a cost
    period_ends: Indices  # (P,)
    prices: Array  # (C, m)
    shares: Array  # (P, C): how often each period uses each price vector; the rest is skipped
    goal_rows: Array | None = None  # Where there are targets, which have prices too

    def action(self, obs: Observation, rounds_played: int, coin: float) -> int:
        skip = len(obs["context"])
        period = self.period_ends.searchsorted(rounds_played, side="right")
        pick = _draw(self.shares[period], coin)
        if pick == len(self.prices):
            return skip
        means = obs["context"] @ self.parameters[obs["request_class"]]
        costs = means[:, 1:]
        # An overdraft would end the episode, and forfeit any stock still to come.
        is_safe = (costs + np.minimum(abs(costs), self.cost_margin) <= obs["budget"]).all(axis=1)
        if self.goal_rows is not None:
            means = priced(means, self.goal_rows)
        return _best_at_prices()(means, self.prices[pick], np.append(is_safe, True))


@dataclass(frozen=True, eq=False)
class Schedule:
    """An action for every round of one episode, chosen in hindsight."""

    suits_every_episode: ClassVar[bool] = False

    actions: Indices

    def __post_init__(self) -> None:
        object.__setattr__(self, "actions", _whole_numbers("Schedule's actions", self.actions))

    def action(self, obs: Observation, rounds_played: int, coin: float) -> int:
        return int(self.actions[rounds_played])


@dataclass(frozen=True, eq=False)
class Mixture:
    """A policy that draws an arm with fixed probabilities, and skips with the rest.

    Return one from `BudgetEnv.optimal_policy` where the best policy ignores the request. The
    `clairvoyant` agent then follows it.

    This one gives arm 0 half of the time and arm 1 a fifth of the time, and skips otherwise:

    >>> policy = Mixture([0.5, 0.2], suits_every_episode=True)
    >>> [policy.action({}, 0, coin) for coin in (0.1, 0.6, 0.9)]
    [0, 1, 2]
    """

    probabilities: Array
    """(K,), an array or a list: the chance of each arm in one round. They add up to 1 at most, so
    divide numbers of pulls by the horizon.
    """
    suits_every_episode: bool
    """True if the best policy is the same in all episodes. If False, `clairvoyant` asks the
    environment again at the start of each.
    """

    def __post_init__(self) -> None:
        chances = _mixture("Mixture's probabilities", self.probabilities)
        object.__setattr__(self, "probabilities", chances)

    def action(self, obs: Observation, rounds_played: int, coin: float) -> int:
        """The action that `coin`, a uniform draw from [0, 1), selects. K is the skip.

        A mixture ignores the observation, `obs`, and the number of `rounds_played`.
        """
        return _draw(self.probabilities, coin)


@dataclass(frozen=True, eq=False)
class MixtureByPhase:
    """A `Mixture` for each stretch of the episode."""

    suits_every_episode: ClassVar[bool] = True

    ends: Indices  # (P,)
    probabilities: Array  # (P, K)

    def __post_init__(self) -> None:
        ends, name = _whole_numbers("MixtureByPhase's ends", self.ends), "MixtureByPhase's"
        if (np.diff(ends) < 0).any():
            raise ValueError(f"{name} ends are out of order; count each from the episode's start.")
        rows = checks.array(f"{name} probabilities", self.probabilities, (len(ends), "K"))
        chances = [_mixture(f"{name} probabilities[{at}]", row) for at, row in enumerate(rows)]
        object.__setattr__(self, "ends", ends)
        object.__setattr__(self, "probabilities", np.array(chances))

    def action(self, obs: Observation, rounds_played: int, coin: float) -> int:
        own = self.probabilities[self.ends.searchsorted(rounds_played, side="right")]
        return _draw(own, coin)


@dataclass(frozen=True, eq=False)
class ByClass:
    """Serve each class with a fixed arm and probability, and skip otherwise."""

    suits_every_episode: ClassVar[bool] = True

    arms: Indices
    probabilities: Array

    def __post_init__(self) -> None:
        arms, name = _whole_numbers("ByClass's arms", self.arms), "ByClass's probabilities"
        chances = _chances(name, self.probabilities, len(arms))
        if chances.max() > 1 + ROUNDING:
            raise ValueError(f"{name} reach {chances.max():.7g}; give chances from 0 to 1.")
        object.__setattr__(self, "arms", arms)
        object.__setattr__(self, "probabilities", chances)

    def action(self, obs: Observation, rounds_played: int, coin: float) -> int:
        request_class = obs["request_class"]
        is_served = coin < self.probabilities[request_class]
        return int(self.arms[request_class]) if is_served else len(obs["context"])


@dataclass(frozen=True, eq=False)
class BellmanPolicy:
    """The offer whose payoff best covers the worth of the budget that it would use."""

    suits_every_episode: ClassVar[bool] = False

    values: Array  # (H + 1, B + 1): what the rest of the episode is worth
    chances: Array  # (H, K): of acceptance, for this episode's requests

    def action(self, obs: Observation, rounds_played: int, coin: float) -> int:
        later = self.values[rounds_played + 1]
        budget = min(int(obs["budget"][0]), len(later) - 1)
        after = np.maximum(budget - obs["cost"][:, 0], 0).astype(np.int64)
        gains = self.chances[rounds_played] * (obs["payoff"] + later[after] - later[budget])
        return int(np.append(np.where(obs["action_mask"][:-1], gains, -1.0), 0.0).argmax())


@functools.cache
def _best_at_prices() -> Callable[..., int]:
    from bwk_gym.solvers.prices import best_at_prices  # `import bwk_gym` must not wait for Numba.

    return best_at_prices


def _draw(chances: Array, coin: float) -> int:
    return int(chances.cumsum().searchsorted(coin, side="right"))


def _chances(name: str, given: Any, length: int | str) -> Array:
    """A single row or column counts as a list, and a rounding error below 0 as 0."""
    values = np.atleast_1d(checks.floats(name, given).squeeze())
    values[(values < 0) & (values >= -ROUNDING)] = 0
    return checks.array(name, values, (length,), low=0)


def _mixture(name: str, given: Any) -> Array:
    chances = _chances(name, given, "K")
    if chances.sum() > 1 + ROUNDING:
        raise ValueError(
            f"{name} sum to {chances.sum():.7g}, which is above 1; "
            "if they are numbers of pulls, divide them by the horizon."
        )
    return chances


def _whole_numbers(name: str, given: Any) -> Indices:
    values = checks.array(name, given, (np.size(given),), low=0)
    if (fractions := values[values % 1 != 0]).size:
        raise ValueError(f"{name} hold {fractions[0]:g}; give whole numbers.")
    return values.astype(np.int64)


Policy: TypeAlias = PricePolicy | Schedule | Mixture | MixtureByPhase | ByClass | BellmanPolicy
POLICIES: dict[str, type[Policy]] = {cls.__name__: cls for cls in get_args(Policy)}
