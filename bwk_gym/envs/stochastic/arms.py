"""Arms whose outcomes are drawn afresh each round, with no context."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bwk_gym.data.arms import ArmTable, read_arms
from bwk_gym.data.reading.notes import amounts, doubt, listing
from bwk_gym.data.reading.reader import read_table
from bwk_gym.envs.requests import Requests
from bwk_gym.envs.stochastic.outcomes import quantiles_of
from bwk_gym.envs.units import round_up
from bwk_gym.problem import Problem
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array
from bwk_gym.support.alignment import aligned, labels_of
from bwk_gym.support.seeding import generator

OutcomeSampler: TypeAlias = Callable[[np.random.Generator, int, int], tuple[ArrayLike, ArrayLike]]
Outcomes: TypeAlias = str | Sequence[str] | OutcomeSampler

_PROBE_DRAWS = 2000
# Means below this share of an assumed bound are probably in other units than the bound.
_FAR_BELOW = 0.05


def arm_table(
    rewards: Any,
    costs: Any,
    table: Any,
    n_arms: Any,
    n_resources: Any,
    seed: int,
    decimal: str | None,
    budgeted: Collection[str] = (),
    least_cost: float = 0.0,
) -> ArmTable:
    """The user's arms, from arrays or a table; or else random ones with uniform means."""
    sizes = {"n_arms": n_arms, "n_resources": n_resources}
    sizes = {name: checks.whole(name, size) for name, size in sizes.items() if size is not None}
    if (rewards is None) != (costs is None) or (table is not None and rewards is not None):
        raise ValueError("Give both rewards and costs, or else a table as arms, or none of them.")
    if table is not None:
        arms = read_arms(read_table(table, decimal=decimal), budgeted, least_cost)
        if sizes:
            raise ValueError("The table of arms sets n_arms and n_resources; leave them out.")
        return arms
    if rewards is None:
        shape = sizes.get("n_arms", 10), 1 + sizes.get("n_resources", 3)
        checks.fits_in_memory("n_arms × n_resources", shape[0] * shape[1])
        return ArmTable(generator(seed, "instance").random(shape), (), ())
    costs = aligned("costs", costs, "rewards", labels_of(rewards))
    names = checks.column_labels(costs)
    rewards = checks.array("rewards", rewards, (sizes.get("n_arms", "n_arms"),), low=0)
    costs = checks.floats("costs", costs)
    shape = len(rewards), sizes.get("n_resources", "n_resources")
    costs = checks.array("costs", costs[:, None] if costs.ndim == 1 else costs, shape, least_cost)
    notes = (
        (f"The use of resources came from {listing('column', names)} of costs.",) if names else ()
    )
    return ArmTable(np.column_stack([rewards, costs]), (), names, notes)


class Arms:
    """Mean outcomes, and a bounded distribution around them."""

    def __init__(
        self,
        table: ArmTable,
        outcomes: Outcomes,
        max_reward: Any = None,
        max_cost: Any = None,
    ) -> None:
        self.table, self.means = table, table.means
        self._sampler = outcomes if callable(outcomes) else None
        stated = np.full(self.means.shape[1], np.nan)
        if max_reward is not None:
            stated[0] = checks.positive("max_reward", max_reward)
        if max_cost is not None:
            stated[1:] = checks.per_resource(
                "max_cost", max_cost, len(stated) - 1, table.resource_names
            )
        is_assumed = np.isnan(stated)
        largest = abs(self.means).max(axis=0)
        if self._sampler:
            largest = self._probe(np.where(is_assumed, 1.0, stated))
        self.bounds = np.where(is_assumed, round_up(np.maximum(largest, 1.0)), stated)
        if (largest > self.bounds).any() or not self.bounds.all():
            raise ValueError(
                "max_reward and max_cost must be above 0, and cover every outcome; raise them."
            )
        if not callable(outcomes):
            self._quantiles = quantiles_of(outcomes, self.means / self.bounds)

    @property
    def gives_back(self) -> bool:
        return bool((self.means < 0).any())

    def explain(self, outcomes: Any, max_reward: Any, max_cost: Any) -> tuple[str, ...]:
        """How a user's own arms were read, and what was assumed for the arguments left as None."""
        notes = list(self.table.notes)
        shares = abs(self.means).max(axis=0) / self.bounds
        if outcomes == "bernoulli":
            notes.append("Each outcome is drawn as either 0 or its bound; outcomes= changes that.")
        for argument, given, kind, part in (
            ("max_reward", max_reward, "Rewards", slice(1)),
            ("max_cost", max_cost, "Costs", slice(1, None)),
        ):
            if given is not None:
                continue
            note = f"{kind} were assumed to be at most {amounts(self.bounds[part])}"
            is_far = (shares[part] > 0) & (shares[part] < _FAR_BELOW)
            if is_far.any() and outcomes in ("bernoulli", "gaussian"):
                note += ", far above some of their means, so outcomes will be rare and large"
                notes.append(doubt("The arms", f"{note}; state the bound with {argument}=."))
            else:
                notes.append(f"{note}; {argument}= states the bound.")
        return tuple(notes)

    def problem(self, horizon: int, budget: ArrayLike, most_demand: float | None = None) -> Problem:
        return Problem(
            n_arms=len(self.means),
            horizon=horizon,
            budget=checks.per_resource(
                "budget", budget, len(self.bounds) - 1, self.table.resource_names
            ),
            reward_range=(0.0, self.bounds[0]),
            cost_scale=self.bounds[1:],
            demand_varies=most_demand is not None,
            most_demand=most_demand or 1.0,
            gives_back=self.gives_back,
            arm_names=self.table.arm_names,
            resource_names=self.table.resource_names,
        )

    def draw(self, rng: np.random.Generator, n: int, demand: Array | None = None) -> Requests:
        n_arms, n_outcomes = self.means.shape
        if self._sampler:
            outcomes = np.stack([self._sample(rng, arm, n) for arm in range(n_arms)], axis=1)
            if (abs(outcomes) > self.bounds).any():
                raise ValueError("The sampler went past max_reward or max_cost; give larger ones.")
        else:
            # Only one arm is ever seen in a round, so all of them can share its noise.
            # Repeating it is quicker than broadcasting along so short a last axis.
            noise = rng.random((n, 1, n_outcomes)).repeat(n_arms, axis=1)
            outcomes = self._quantiles(noise)
            if (self.bounds != 1).any():
                outcomes = self.bounds[None].repeat(n_arms, axis=0) * outcomes
        mean_rewards = np.broadcast_to(self.means[:, 0], (n, n_arms))
        if demand is not None:
            outcomes *= demand[:, None, None]
            mean_rewards = mean_rewards * demand[:, None]
        classes, contexts = np.zeros(n, np.int64), np.ones((n, n_arms, 1))
        return Requests(
            classes, contexts, mean_rewards, outcomes[..., 0], outcomes[..., 1:], demand
        )

    def _sample(self, rng: np.random.Generator, arm: int, n: int) -> Array:
        assert self._sampler
        call = f"outcomes(rng, {arm}, {n})"
        try:
            rewards, costs = self._sampler(rng, arm, n)
        except (TypeError, ValueError) as error:
            raise ValueError(
                "outcomes must be a function (rng, arm, n) that returns rewards (n,) and costs "
                f"(n, n_resources); {call} gave: {error}"
            ) from error
        rewards = checks.array(f"{call}'s rewards", rewards, (n,), low=0)
        shape, least = (n, self.means.shape[1] - 1), -np.inf if self.gives_back else 0
        costs = checks.array(f"{call}'s costs", costs, shape, least)
        return np.column_stack([rewards, costs])

    def _probe(self, stated_bounds: Array) -> Array:
        """The largest outcomes seen. Regret rests on the stated means, so they are checked too."""
        rng, largest = generator(0, "probe"), abs(self.means).max(axis=0)
        for arm, stated in enumerate(self.means):
            draws = self._sample(rng, arm, _PROBE_DRAWS)
            largest = np.maximum(largest, abs(draws).max(axis=0))
            margin = (
                6 * draws.std(axis=0) / _PROBE_DRAWS**0.5
                + 20 * np.maximum(largest, stated_bounds) / _PROBE_DRAWS
            )
            if (abs(draws.mean(axis=0) - stated) > margin).any():
                raise ValueError(
                    f"The sampler's mean for arm {arm} is {draws.mean(axis=0).round(2).tolist()}, "
                    f"not {stated.tolist()}; give its true means as rewards and costs."
                )
        return np.asarray(largest)
