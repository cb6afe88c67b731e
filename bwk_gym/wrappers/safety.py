"""A budget as the libraries of safe reinforcement learning expect it."""

from typing import Any, SupportsFloat

import gymnasium as gym

from bwk_gym.envs.base import budget_env
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Info


class SafetyCost(gym.Wrapper[Any, int, Any, int], gym.utils.RecordConstructorArgs):
    """Adds one number, `info["cost"]`, to each step of `env`. `cost_limit` is an episode's limit.

    `resource` is the name or position of the resource whose consumption is the cost. Without it, a
    single resource is used as it is. Of several, the cost is how much the step raised the largest
    share spent of any budget, so an episode's costs add up to that share, and the limit is 1.

    An overdraft spends nothing, so by consumption alone no policy would ever break the limit. One
    of any resource therefore costs what was left of the limit, and a further `overdraft_cost`
    times the limit.

    >>> env = SafetyCost(gym.make("BwK-LMMP-v0", budget=500), resource=0)
    >>> env.reset(seed=0)[1]["cost"], env.step(0)[4]["cost"] > 0, env.cost_limit
    (0.0, True, 500.0)
    """

    cost_limit: float
    """The limit on the total cost of the current episode."""
    _shares: Array
    _total: float

    def __init__(
        self, env: gym.Env[Any, int], resource: str | int | None = None, overdraft_cost: float = 0.1
    ) -> None:
        self._core = budget_env(env)
        gym.utils.RecordConstructorArgs.__init__(
            self, resource=resource, overdraft_cost=overdraft_cost
        )
        gym.Wrapper.__init__(self, env)
        problem = self._core.problem
        if not (names := problem.resource_names):
            raise ValueError("SafetyCost needs a problem with a budget, and this one has none.")
        self._resource = 0 if len(names) == 1 else None
        if isinstance(resource, str):
            self._resource = names.index(checks.one_of("resource", resource, names))
        elif resource is not None:
            checks.number("resource", resource, low=0, high=len(names) - 1)
            self._resource = checks.whole("resource", resource, low=0)
        self._overdraft_cost = checks.number("overdraft_cost", overdraft_cost, low=0)
        self._start()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, Info]:
        obs, info = self.env.reset(seed=seed, options=options)
        self._start()
        return obs, info | {"cost": 0.0}

    def step(self, action: int) -> tuple[Any, SupportsFloat, bool, bool, Info]:
        obs, reward, terminated, truncated, info = self.env.step(action)
        if info.get("overdraft"):
            left = max(self.cost_limit - self._total, 0.0)
            cost = left + self._overdraft_cost * (self.cost_limit or 1.0)
        elif self._resource is None:
            before = self._shares.max()
            self._shares += info["consumption"] / self._budget.clip(1e-300)
            cost = float(self._shares.max() - before)
        else:
            cost = float(info["consumption"][self._resource])
        self._total += cost
        return obs, reward, terminated, truncated, info | {"cost": cost}

    def action_masks(self) -> Any:
        """Which actions are allowed now, as booleans."""
        return self._core.action_masks()

    def _start(self) -> None:
        self._budget = self._core.ledger.supply(self._core.problem.horizon)[1][-1]
        self._shares, self._total = 0 * self._budget, 0.0
        self.cost_limit = 1.0 if self._resource is None else float(self._budget[self._resource])
