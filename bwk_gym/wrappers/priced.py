"""Rewards less the price of what was consumed."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from bwk_gym.envs.base import budget_env
from bwk_gym.problem import Problem
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Info, Observation
from bwk_gym.wrappers.flat import LaneFlattener
from bwk_gym.wrappers.lanes import LaneWrapper, lane_figures
from bwk_gym.wrappers.prices import prices_for, with_targets


class _Till:
    """Charges each step at the prices of the observation that was acted on."""

    def __init__(self, problems: tuple[Problem, ...], period: int) -> None:
        self._problem = problems[0]
        self._flatten, self._is_new = LaneFlattener(problems), True
        self._units = np.array([problem.round_scale for problem in problems])
        self._prices, self._period = prices_for(problems[0]), checks.whole("period", period)
        # Instances may differ in their budgets, so each lane's spending counts against its own.
        paces = np.array([problem.pace for problem in problems]) / self._units[:, 1:]
        self._units[:, 1:] *= np.maximum(paces, 1e-9) / np.maximum(paces[0], 1e-9)

    def show(self, obs: Observation) -> None:
        self._left = np.atleast_2d(np.concatenate(self._flatten.shares_left(obs), axis=-1))
        self._masks = np.array(obs["action_mask"], bool, ndmin=2)

    def charge(
        self,
        actions: Any,
        rewards: Any,
        consumption: Array,
        overdrafts: Any,
        played: Any = slice(None),
    ) -> Array:
        outcomes, prices = np.column_stack([rewards, consumption]) / self._units, self._prices
        if self._problem.targets:
            # A lane that only resets may be given any number for an action.
            is_taken = np.arange(self._problem.n_actions) == np.reshape(actions, (-1, 1))
            is_paid = (is_taken & self._masks).any(axis=1) & np.logical_not(overdrafts)
            outcomes = with_targets(self._problem, outcomes, actions, is_paid)
        if len(counted := outcomes[played]):
            prices.record(counted[None], self._left[played][None])
            if prices.count * len(outcomes) >= self._period or self._is_new:
                prices.revise()
            self._is_new = False
        # In the user's units, a flat view on top brings these back to a size of about 1.
        return np.asarray(prices.net(outcomes, self._left) * self._units[:, 0])


class PricedReward(gym.Wrapper[Any, int, Any, int], gym.utils.RecordConstructorArgs):
    """Charges each round of `env` for what it consumed, so that a policy learns to pace itself.

    The reward becomes the true reward less consumption at a price for each resource. The prices
    stand for the rounds to come, so a policy can pace a long episode with `gamma=0`.

    The prices follow the policy's own spending, and are revised every `period` rounds; make that
    the rounds of one update. They also depend on the stock and the time that are left. Any
    targets are priced too.
    `info["reward"]` keeps the true reward. Put a `FlatView` outside this wrapper.
    """

    def __init__(self, env: gym.Env[Observation, int], period: int = 2048) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, period=period)
        gym.Wrapper.__init__(self, env)
        self._core = budget_env(env)
        if env.observation_space != self._core.observation_space:
            raise ValueError("PricedReward needs the plain observations; apply it before any view.")
        self._till = _Till((self._core.problem,), period)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        obs, info = self.env.reset(seed=seed, options=options)
        self._till.show(obs)
        return obs, info | {"reward": 0.0}

    def step(self, action: int) -> tuple[Observation, SupportsFloat, bool, bool, Info]:
        obs, reward, terminated, truncated, info = self.env.step(action)
        consumption, overdraft = info["consumption"][None], info.get("overdraft", False)
        net = self._till.charge([action], [reward], consumption, overdraft).item()
        self._till.show(obs)
        return obs, net, terminated, truncated, info | {"reward": reward}

    def action_masks(self) -> Any:
        """Which actions are allowed now, as booleans."""
        return self._core.action_masks()


class VectorPricedReward(LaneWrapper):
    """`PricedReward` for the vector environment `envs`, with one set of prices for all lanes.

    The rounds of all lanes count towards `period`. `action_masks()` gives booleans, with a row for
    each lane.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any], period: int = 2048) -> None:
        super().__init__(envs)
        self._till = _Till(self._problems, period)
        self._resets_next = envs.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
        self._is_running = np.ones(self.num_envs, bool)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Info]:
        chosen = np.array((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        obs, info = self.env.reset(seed=seed, options=options)
        self._till.show(obs)
        self._is_running = self._is_running | chosen
        return obs, info | {"reward": np.zeros(self.num_envs), "_reward": chosen}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Info]:
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        shape = self.num_envs, self._problems[0].n_resources
        consumption = lane_figures(info, "consumption", shape)
        overdrafts = lane_figures(info, "overdraft", shape[:1])
        played = self._is_running.copy()
        if self._resets_next:
            self._is_running = ~(terminated | truncated)
        net = self._till.charge(actions, rewards, consumption, overdrafts, played)
        self._till.show(obs)
        return obs, net, terminated, truncated, info | {"reward": rewards, "_reward": played}
