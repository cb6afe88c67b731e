"""For a network of resources: a dynamic programme for each, coupled through their bid prices."""

import numpy as np

from bwk_agents.pacer.parts import Belief, Outlook, Planner
from bwk_agents.pacer.planners.decomposition import QUANTILES, bid_price, resource_values
from bwk_agents.support.features import read_class
from bwk_gym import Problem
from bwk_gym.structures import NetworkStructure
from bwk_gym.support.aliases import Array, Observation

_MOST_LEVELS = 256
_MOST_WORK = 3 * 10**8
_MOST_CELLS = 10**7


def _levels(problem: Problem, network: NetworkStructure) -> tuple[Array, Array]:
    """How many levels of each resource are told apart, and how much of it makes one."""
    usage = network.usage
    capacities = np.minimum(problem.budget, problem.horizon * usage.max(axis=0))
    sizes = np.where(capacities > 0, capacities / _MOST_LEVELS, 1.0)
    # Levels are exact where every use is a whole number of units, or of the smallest use.
    for unit in (np.ones_like(sizes), usage.min(axis=0, where=usage > 0, initial=np.inf)):
        is_whole = np.isclose(usage / unit, (usage / unit).round(), atol=0).all(axis=0)
        sizes = np.where(is_whole & (sizes < unit) & usage.any(axis=0), unit, sizes)
    return np.floor(capacities / sizes + 1e-9), sizes


class NetworkPlanner(Planner):
    """Accepts a fare that covers the value of the units that it takes. It needs no belief."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        network = problem.structure
        assert isinstance(network, NetworkStructure)
        self._tops, self._sizes = _levels(problem, network)
        self._usage = network.usage / self._sizes
        self._values = resource_values(
            network.fares, self._usage, network.arrival_probs, self._tops
        )

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        if not isinstance(network := problem.structure, NetworkStructure):
            return "known fares and arrival probabilities"
        levels = _levels(problem, network)[0].max() + 1
        quotes = problem.horizon * np.count_nonzero(network.usage) * QUANTILES
        cells = quotes + problem.horizon * problem.n_resources * levels
        return "a smaller network" if quotes * levels > _MOST_WORK or cells > _MOST_CELLS else None

    def choose(self, obs: Observation, belief: Belief, outlook: Outlook) -> int:
        period = max(self.problem.horizon - int(outlook.demand), 0)
        levels = np.minimum(np.maximum(outlook.budget, 0) / self._sizes, self._tops)
        usage = self._usage[read_class(obs, len(self._usage))]
        cost = bid_price(self._values[period + 1], levels, usage)
        return 0 if outlook.mask[0] and obs["payoff"][0] >= cost else 1
