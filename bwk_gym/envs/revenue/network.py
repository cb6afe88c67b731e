"""BwK-Network-v0: network revenue management."""

import functools
import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bwk_gym.data.network import Network, read_network
from bwk_gym.envs.base import BudgetEnv
from bwk_gym.envs.policies import ByClass
from bwk_gym.envs.requests import Requests
from bwk_gym.problem import Problem
from bwk_gym.solvers import Solution
from bwk_gym.solvers.network import solve_network
from bwk_gym.structures import NetworkStructure
from bwk_gym.support import checks
from bwk_gym.support.aliases import PathLike
from bwk_gym.support.alignment import aligned, labels_of
from bwk_gym.support.seeding import generator


class NetworkEnv(BudgetEnv):
    """Accept or decline requests of known fare, each of which uses some of several resources.

    ## Action Space
    `Discrete(2)`: 0 accepts and 1 declines. The mask rules out a request that does not fit.

    ## Observation Space
    The shared dictionary, with `payoff` and `cost`. `request_class` is the itinerary, and the last
    class means that nobody came. Agents know all fares and probabilities from `problem.structure`.

    ## Rewards
    The fare.

    ## Episode End
    At the horizon.

    ## Arguments
    - `path`: a file in the format of Topaloglu (2009).
    - Or `fares` (J,), `usage` (J, m), `budget`, and `arrival_probs`: (horizon, J), or (J,) with a
      `horizon`. A period's probabilities sum to at most 1.
    - With neither, a hub with four spokes from `instance_seed`, over `horizon` (200) periods.
    - `budget`: the capacities; it overrides those of a file. It may go by name, where a file or a
      DataFrame of `usage` names the resources.

    >>> import gymnasium as gym
    >>> arguments = dict(fares=[100, 30], usage=[[1], [1]], arrival_probs=[0.1, 0.5], horizon=50)
    >>> round(gym.make("BwK-Network-v0", budget=10, **arguments).unwrapped.optimum())
    650
    """

    def __init__(
        self,
        *,
        path: PathLike | None = None,
        fares: ArrayLike | None = None,
        usage: ArrayLike | None = None,
        arrival_probs: ArrayLike | None = None,
        budget: ArrayLike | None = None,
        horizon: int | None = None,
        instance_seed: int = 0,
        render_mode: str | None = None,
    ) -> None:
        horizon = None if horizon is None else checks.whole("horizon", horizon)
        own = [part is not None for part in (fares, usage, arrival_probs)]
        if any(own) and (path is not None or not all(own) or budget is None):
            raise ValueError("Give either path, or all of fares, usage, arrival_probs and budget.")
        if any(own):
            network = _own_network(fares, usage, arrival_probs, horizon)
        elif path is not None:
            network = read_network(path)
        else:
            network = _hub_and_spokes(generator(instance_seed, "instance"), horizon or 200)
        if horizon not in (None, len(network.arrival_probs)):
            raise ValueError(
                f"The arrivals cover {len(network.arrival_probs)} periods; leave horizon out."
            )

        nobody = np.maximum(1 - network.arrival_probs.sum(axis=1), 0)
        self._network = NetworkStructure(
            np.append(network.fares, 0),
            np.pad(network.usage, ((0, 1), (0, 0))),
            np.column_stack([network.arrival_probs, nobody]),
        )
        self._edges = network.arrival_probs.cumsum(axis=1)
        capacities = network.capacities if budget is None else budget
        problem = Problem(
            n_arms=1,
            horizon=len(nobody),
            budget=checks.per_resource(
                "budget", capacities, network.usage.shape[1], network.resource_names
            ),
            n_classes=len(self._network.fares),
            class_probs=self._network.arrival_probs.mean(axis=0),
            reward_range=(0.0, network.fares.max()),
            cost_scale=network.usage.max(axis=0),
            costs_known=True,
            payoffs_known=True,
            arm_names=("accept",),
            resource_names=network.resource_names,
            structure=NetworkStructure(*(part.copy() for part in vars(self._network).values())),
        )
        super().__init__(problem, instance_seed=instance_seed, render_mode=render_mode)
        if path is not None:
            self.input_notes = (
                f"{path} gave {problem.horizon:,} periods, {problem.n_resources:,} flights and "
                f"{len(network.fares):,} itineraries.",
                "Location 0 was taken for the hub, so a trip between two others uses two flights.",
                f"The capacities came from {'the file' if budget is None else 'budget'}.",
            )

    def draw(self, rng: np.random.Generator, n_rounds: int) -> Requests:
        edges = self._edges[self.round : self.round + n_rounds]
        classes = (edges <= rng.random((n_rounds, 1))).sum(axis=1)
        fares, costs = self._network.fares[classes, None], self._network.usage[classes, None]
        return Requests(
            classes,
            contexts=np.ones((n_rounds, 1, 1)),
            mean_rewards=fares,
            rewards=fares,
            costs=costs,
            known_payoffs=fares,
            known_costs=costs,
            allowed=(classes < edges.shape[1])[:, None],
        )

    def optimum(self) -> float:
        """The deterministic LP, which bounds any policy's mean revenue."""
        return self._solution.value

    def optimal_policy(self) -> ByClass:
        demand = self._network.arrival_probs.sum(axis=0)
        # The solver's tolerance is absolute, so it may be most of a very rare class's demand.
        shares = (self._solution.x / np.where(demand > 0, demand, 1)).clip(0, 1)
        return ByClass(np.zeros(len(demand), np.int64), shares)

    @functools.cached_property
    def _solution(self) -> Solution:
        return solve_network(self._network, self.problem.budget)


def _own_network(fares: Any, usage: Any, arrival_probs: Any, horizon: int | None) -> Network:
    names, order = checks.column_labels(usage), labels_of(fares)
    usage = aligned("usage", usage, "fares", order)
    order = labels_of(usage) if order is None else order
    arrival_probs = aligned("arrival_probs", arrival_probs, "fares", order, axis=-1)
    fares = checks.array("fares", fares, ("n_itineraries",), low=0)
    usage = checks.array("usage", usage, (len(fares), "n_resources"), low=0)
    probs = checks.floats("arrival_probs", arrival_probs)
    if probs.ndim == 1:
        if horizon is None:
            raise ValueError("With one row of arrival_probs, give the horizon too.")
        checks.fits_in_memory("horizon × itineraries", horizon * len(probs))
        probs = np.tile(probs, (horizon, 1))
    probs = checks.array("arrival_probs", probs, ("horizon", len(fares)), low=0)
    if (totals := probs.sum(axis=1)).max() > 1 + 1e-6:
        raise ValueError(
            f"arrival_probs[{totals.argmax()}] sums to {totals.max():g}; at most one request comes "
            "in a period, so use more and shorter periods."
        )
    return Network(fares, usage, np.zeros(usage.shape[1]), probs, names)


def _hub_and_spokes(rng: np.random.Generator, horizon: int) -> Network:
    """Cheap requests come early and fares four times as high come late, for 1.2 times the seats."""
    checks.fits_in_memory("horizon × itineraries", horizon * 40)
    trips = list(itertools.permutations(range(5), 2))
    usage = np.array(
        [np.concatenate([np.arange(1, 5) == end for end in trip]) for trip in trips], float
    )
    fares, popularity = (
        rng.uniform(20, 60, 20).round() * usage.sum(axis=1),
        rng.dirichlet(np.full(20, 4)),
    )
    late = np.clip(np.linspace(-0.5, 1, horizon), 0, 1)[:, None]
    probs = np.hstack([(1 - late) * popularity, late * popularity])
    usage = np.tile(usage, (2, 1))
    return Network(
        np.append(fares, 4 * fares), usage, np.ceil(probs.sum(axis=0) @ usage / 1.2), probs
    )
