"""The environment that all problem classes share: a stream of requests, arms, and a ledger."""

import functools
import inspect
import operator
from abc import ABC, abstractmethod
from typing import Any, Self

import gymnasium as gym
import numpy as np
from numpy import zeros  # Python cannot cache a look-up in NumPy's namespace.

from bwk_gym.envs.first_block import check_block, filled, needs_filling
from bwk_gym.envs.ledger import Ledger
from bwk_gym.envs.policies import Policy
from bwk_gym.envs.requests import Requests
from bwk_gym.envs.spaces import observation, observation_space
from bwk_gym.problem import Problem
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices, Info, Observation
from bwk_gym.support.errors import SignatureError

# A block holds about this many numbers: enough to hide the cost of a NumPy call, yet in cache.
_BLOCK_NUMBERS = 2**16


class BudgetEnv(gym.Env[Observation, int], ABC):
    """The base class of every environment. It keeps the budget, the mask and the observations.

    A subclass calls `super().__init__(problem)`, and writes `draw`, `optimum` and `optimal_policy`.
    The other methods have defaults, and `reset` and `step` are Gymnasium's.

    `episode` counts from the last seeded reset. `round`, `pulls` (for each arm) and
    `expected_reward` describe the episode so far. They serve measurement, and never reach an agent.

    ## Arguments
    - `problem`: the `Problem` that agents are told.
    - `ledger`: what keeps the budget. Leave it out, unless stock arrives during an episode: then
      give `bwk_gym.envs.ledger.Ledger(opening, {round: amounts})`, with arrays of shape (m,), and
      set the problem's `restocked`.
    - `instance_seed`: the seed from which the subclass drew its hidden parameters, if it did. Each
      instance then gets luck of its own.
    - `render_mode`: None, or `"rgb_array"` for `render`.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 30}  # noqa: RUF012
    reset_options: tuple[str, ...] = ()
    """The keys that `reset(options=…)` accepts, which go to `start_episode`."""
    input_notes: tuple[str, ...] = ()
    """Sentences on how the input was read and what was assumed, for `bwk describe` and reports."""
    n_resets = 0
    _arguments: dict[str, Any]
    totals: Array | None = None
    """Where there are targets: the episode's reward, consumption, requests by arm, and requests."""
    _is_reseeded = _tops_up = False
    _counts_mean_reward = False  # Whether targets are judged on the reward without its noise
    _has_fixed_rows = False  # Whether even a generated instance replays one set of rows.
    _fills_blocks: bool | None = None  # Not known until the first block has been checked.
    _shown_budget: Array | None = None  # What stands for the budget where there are no resources.

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        _check_class(cls, kwargs)
        env = super().__new__(cls)
        env._arguments = kwargs
        return env

    def __init__(
        self,
        problem: Problem,
        ledger: Ledger | None = None,
        *,
        instance_seed: int = 0,
        render_mode: str | None = None,
    ) -> None:
        if render_mode is not None:
            self.render_mode = checks.one_of("render_mode", render_mode, ("rgb_array",))
        self.problem = problem
        self._instance_seed = checks.whole("instance_seed", instance_seed, low=0)
        self.ledger = ledger or Ledger(problem.budget)
        self._tops_up = problem.refill is not None or problem.capacity is not None
        if self._tops_up:
            self.ledger.renew(problem.refill, problem.capacity, problem.horizon)
        self.observation_space = observation_space(problem)
        self.action_space = gym.spaces.Discrete(problem.n_actions)  # type: ignore[assignment]
        numbers_a_round = problem.n_arms * (problem.dim + problem.n_resources + 2)
        self._block_rounds = max(1, _BLOCK_NUMBERS // numbers_a_round)
        self._mask = np.ones(problem.n_actions, np.int8)
        self._shown_budget = None if problem.n_resources else np.ones(1)
        self.episode = -1
        self.episode_rounds = problem.horizon
        self._running = False

    @property
    def np_random(self) -> np.random.Generator:
        """Setting it seeds the next episode, as `reset(seed=…)` does."""
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random, self._np_random_seed, self._is_reseeded = value, -1, True

    @abstractmethod
    def draw(self, rng: np.random.Generator, n_rounds: int) -> Requests:
        """The next `n_rounds` requests as a `Requests`, starting at `self.round`.

        Take all randomness from `rng`, a NumPy generator, so that one seed gives one episode.
        """

    @abstractmethod
    def optimum(self) -> float:
        """The total reward that regret is measured against, in the current episode.

        It is usually what the best policy that knows the hidden parameters earns on average, or a
        bound on that. It must not depend on the actions taken. That policy has to meet any targets.
        Where the problem has a resource to `minimise`, this is the least total of that resource.
        """

    @abstractmethod
    def optimal_policy(self) -> Policy:
        """The policy behind `optimum()`, such as a `Mixture`, which `clairvoyant` follows."""

    def optimum_curve(self, rounds: Indices) -> Array:
        """The part of `optimum()` that falls due by each of `rounds`; by default, an even share."""
        return self.optimum() * (rounds / self.episode_rounds)

    def demand_curve(self, rounds: Indices) -> Array:
        """The demand that has come by each of `rounds`, even if the episode ended before."""
        return rounds.astype(np.float64)

    def measures(self) -> dict[str, float]:
        """Further figures about the episode just played, which become columns of results.csv.

        They are summed over a run's episodes. Reports show those that a study lists in `measures`,
        and always `paper_optimum`: a paper's own benchmark, where that differs from `optimum()`.
        """
        return {}

    def describe(self) -> object:
        """What `bwk describe` prints about the instance, hidden parameters included."""
        return f"Optimum: {self.optimum():,.6g}"

    def replayed_rows(self) -> Array | None:
        """The recorded rows that episodes replay, as numbers; None where outcomes are simulated.

        Studies compare them, to tell whether tuning or pretraining has met the reported rows.
        """
        return None

    def unreported(self) -> Self | None:
        """An environment on recorded rows that this one never plays, to tune or pretrain on."""
        return None

    def start_episode(self, rng: np.random.Generator, options: dict[str, Any]) -> None:
        """Draw from `rng` whatever belongs to an episode as a whole. `reset` calls it with
        `options`.

        It may shorten the episode, by setting `self.episode_rounds`.
        """

    def other_instance(self, instance_seed: int) -> Self:
        """An environment with the same arguments, but the hidden parameters of `instance_seed`."""
        arguments: dict[str, Any] = self._arguments | {"instance_seed": instance_seed}
        return type(self)(**arguments)

    def has_other_instances(self) -> bool:
        """Whether `instance_seed` changes more than the luck."""
        if "instance_seed" not in inspect.signature(type(self).__init__).parameters:
            return False
        means = []
        for env in map(self.other_instance, range(3)):
            env._instance_seed = 0
            env.reset(seed=0)
            means.append(env._block.mean_rewards.tobytes())
        return len(set(means)) > 1

    def action_masks(self) -> Any:
        """Which actions are allowed now, as booleans."""
        return self._mask.astype(bool)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        options = options or {}
        checks.known_keys("reset()", options, self.reset_options, "option")
        super().reset(seed=seed)
        self._running = False
        self.episode = 0 if seed is not None or self._is_reseeded else self.episode + 1
        self.n_resets, self._is_reseeded = self.n_resets + 1, False
        self.episode_rounds = self.problem.horizon
        # An episode of several blocks has its own stream, so that an early end does not shift the
        # next. So has each instance, or an average over instances would count the same luck often.
        if self.episode == 0 or self._block_rounds < self.problem.horizon:
            entropy = [int(self.np_random.integers(2**63)), self._instance_seed]
            self._rng = np.random.default_rng(entropy)
        self.round = 0
        self.demand_seen = 0.0
        self.pulls = [0] * self.problem.n_arms
        self.expected_reward = 0.0
        if self.problem.targets:
            self.totals = zeros(self.problem.goal.n_totals)
        self.start_episode(self._rng, options)
        self.demand_forecast = float(self.episode_rounds)
        self.ledger.reset()
        self._next_block()
        self._running = True
        # The keys of a step, since recorders of data sets stack the infos of an episode.
        info: Info = {
            "consumption": zeros(self.problem.n_resources),
            "demand": 0.0,
            "overdraft": False,
        }
        if self._block.converted is not None:
            info["converted"] = False
        return self._observe(), info

    def step(self, action: int) -> tuple[Observation, float, bool, bool, Info]:
        if not self._running:
            raise gym.error.ResetNeeded("No episode is running; call reset() before step().")
        problem, block, row = self.problem, self._block, self._row
        try:
            arm = operator.index(action)
        except TypeError:
            arm = -1
        if not 0 <= arm < len(self._mask):
            raise ValueError(
                f"Action {checks.show(action)} is outside the action space; give a whole number "
                f"from 0 to {problem.n_actions - 1}."
            )

        attempted = arm < problem.n_arms and self._mask.item(arm)
        if attempted and self.ledger.spend(cost := block.costs[row, arm]):
            reward, consumption = block.rewards.item(row, arm), cost.copy()
            self.expected_reward += block.mean_rewards.item(row, arm)
            self.pulls[arm] += 1
            overdraft = False
        else:
            reward, consumption, overdraft = 0.0, zeros(len(problem.budget)), bool(attempted)
            self._running = not overdraft or problem.overdraft == "skip"

        demand = 1.0 if block.demand is None else block.demand.item(row)
        if (totals := self.totals) is not None:
            if attempted and not overdraft:
                totals[0] += block.mean_rewards[row, arm] if self._counts_mean_reward else reward
                totals[1 : 1 + len(consumption)] += consumption
                totals[1 + len(consumption) + arm] += demand
            totals[-1] += demand
        if self._tops_up:
            self.ledger.top_up()
        self.round += 1
        self.demand_seen += demand
        if self.round == self.episode_rounds:
            self._running = False
        elif self._running:
            self._row += 1
            if self._row == len(block.classes):
                self._next_block()
            if problem.restocked:
                self.ledger.deliver(self.round)
        info = {"consumption": consumption, "demand": demand, "overdraft": overdraft}
        if block.converted is not None:
            info["converted"] = bool(attempted) and block.converted.item(row, arm)
        return self._observe(), reward, not self._running, False, info

    def render(self) -> Any:
        """With `render_mode="rgb_array"`, a picture of spending against an even pace."""
        if self.render_mode is None:
            gym.logger.warn('Nothing to render; make the environment with render_mode="rgb_array".')
            return None
        if self.episode < 0:
            raise gym.error.ResetNeeded("No episode has begun; call reset() before render().")
        from bwk_gym.envs.picture import spending_against_pace  # Matplotlib is slow to import.

        pace = self.demand_seen / max(self.demand_forecast, self.demand_seen, 1e-300)
        title = f"After {self.round:,} of {self.episode_rounds:,} rounds"
        spent = self.ledger.share_spent(self.problem.horizon)
        return spending_against_pace(self.problem.resource_names, spent, pace, title)

    def _next_block(self) -> None:
        problem, rounds_left = self.problem, self.episode_rounds - self.round
        block = self.draw(self._rng, min(self._block_rounds, rounds_left))
        if self._fills_blocks is None:
            check_block(block, problem, rounds_left, type(self).__name__)
            self._fills_blocks = needs_filling(block, problem)
        self._block, self._row = filled(block, problem) if self._fills_blocks else block, 0

    def _observe(self) -> Observation:
        """The current request. Once the episode is over, that is still the last one."""
        block, row, ledger, shown = self._block, self._row, self.ledger, self._shown_budget
        if (costs := block.known_costs) is not None:
            _masking()(self._mask, costs, block.allowed, row, ledger.remaining, ledger.slack)
        obs = observation(
            block.contexts[row].copy(),
            block.classes[row],
            (ledger.remaining if shown is None else shown).copy(),
            self.episode_rounds - self.round,
            self.demand_forecast,
            self.demand_seen,
            self._mask.copy(),
        )
        if block.known_payoffs is not None:
            obs["payoff"] = block.known_payoffs[row].copy()
        if costs is not None and self.problem.costs_known:
            obs["cost"] = costs[row].copy()
        if self.totals is not None:
            obs["targets"] = self.problem.goal.surplus(self.totals)
        return obs


def _check_class(cls: type[BudgetEnv], arguments: dict[str, Any]) -> None:
    if missing := sorted(cls.__abstractmethods__):
        calls = " and ".join(f"{name}()" for name in missing)
        raise SignatureError(f"{cls.__name__} is not a whole environment; give it {calls}.")
    others = [name for name in arguments if name != "render_mode"]
    checks.known_arguments("The environment", others, cls.__init__, hidden=1)
    if "render_mode" in arguments:
        try:
            checks.known_arguments("The environment", ["render_mode"], cls.__init__, hidden=1)
        except ValueError as error:
            # Stable-Baselines3 tries again without it, but only after a TypeError.
            raise SignatureError(str(error)) from None


@functools.cache
def _masking() -> Any:
    from bwk_gym.envs.masks import fill_mask  # `import bwk_gym` must not wait for Numba.

    return fill_mask


def practises_on_played_rows(core: BudgetEnv, meta: bool) -> bool:
    """Whether pretraining would meet the rows that `core` plays. `meta` takes other instances."""
    if core.replayed_rows() is None:  # Another generated instance has rows of its own.
        return core._has_fixed_rows and not meta
    return core.unreported() is None


def budget_env(env: gym.Env[Any, Any]) -> BudgetEnv:
    """The bwk-gym environment inside any wrappers."""
    core = getattr(env, "unwrapped", env)
    if not isinstance(core, BudgetEnv):
        raise ValueError(
            f"{checks.show(core)} is not a bwk-gym environment; "
            'give one such as gym.make("BwK-LMMP-v0").'
        )
    if not hasattr(core, "observation_space"):
        raise ValueError(
            f"{type(core).__name__} was not set up; call super().__init__(problem) in its __init__."
        )
    return core
