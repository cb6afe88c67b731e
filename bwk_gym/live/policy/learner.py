"""An agent, with the observations that it would have had in a simulation."""

import math
from typing import Any

import numpy as np

from bwk_gym.agent import build_agent
from bwk_gym.envs.spaces import observation
from bwk_gym.live.ledger.books import Books
from bwk_gym.live.ledger.rewards import FAR, RewardSizes
from bwk_gym.live.ledger.terms import Terms
from bwk_gym.live.policy import exploring
from bwk_gym.live.settings import Settings
from bwk_gym.live.storage.packing import pack
from bwk_gym.models.model import Prediction
from bwk_gym.problem import Problem
from bwk_gym.structures import RequestStructure
from bwk_gym.support import saving
from bwk_gym.support.aliases import Array, Mask, Observation
from bwk_gym.support.migrations import migrate_agent
from bwk_gym.support.ring import Ring
from bwk_gym.traits import traits_of, unseen_targets

# After so many rewards, the agent is built again only for bounds that are `FAR` from its own.
_EARLY_REWARDS = 1000
# A cost of more than so many times the dearest arm's bound is taken for a slip.
_SLIP = 8.0
_REQUESTS_KEPT, _ROWS_PREDICTED = 256, 10_000
_NOTES = "identity", "encoding", "position", "corrections", "clipped", "rewards"


class LiveAgent:
    """The fallback is an arm like any other, whose reward is learnt. A skip also gives it."""

    saved = ("agent", "lessons", "counts", "paid", "period")
    agent: Any
    _problem: Problem

    def __init__(self, terms: Terms, n_features: int, shape: Any, plan: Any = None) -> None:
        """`shape` is what an agent is built for, and cannot change: its arms, and its units."""
        self.shape, self.plan = shape, plan or _plan(terms)
        self.identity, self.encoding = terms.identity, terms.encoding
        self._settings, self._n_features, self.n_arms = terms.settings, n_features, int(shape[0])
        self._build()
        self.traits, self.corrections = traits_of(self.agent), 0
        self.n_weights = self.n_arms * n_features**2
        self.position: tuple[int, int | None] = 0, None
        """Its latest lesson's number and stamp. A restored database would have another stamp."""
        self.clipped = math.inf
        """The size of the smallest outlier that it has been taught."""
        self.outlook: tuple[list[float], float] = self.plan[1], self.plan[0]
        """The budget and the requests that are left now, which the agent sees as it learns too."""
        self.surplus = np.zeros(len(terms.settings.targets))
        n_resources = len(terms.settings.resources)
        self.counts, self.paid = np.zeros((self.n_arms, 1)), np.zeros((self.n_arms, n_resources))
        self.rewards = [0.0] * self.n_arms
        """How many rewards each arm has taught; `counts` and `paid` are of its costs."""
        self.period: float | None = None
        self.recent = Ring(_REQUESTS_KEPT, self.n_arms, 1 + n_resources)
        """What was hoped of this worker's latest requests, on which limits are priced."""
        self._everything = np.ones(self._problem.n_actions, np.int8)
        self._followed: Terms | None = None

    @property
    def lessons(self) -> int:
        return self.position[0]

    @lessons.setter
    def lessons(self, count: int) -> None:
        self.position = count, None

    @staticmethod
    def shape_of(books: Books) -> list[Any]:
        return [len(books.settings.arms), books.reward_sizes.bounds, books.settings.cost_scale]

    def has_the_arms_of(self, settings: Settings) -> bool:
        return bool(self.n_arms == len(settings.arms) and self.shape[2] == settings.cost_scale)

    def suits(self, books: Books) -> bool:
        """Whether an agent that was built from the log now would be much the same."""
        sizes, (low, high) = books.reward_sizes, self.shape[1]
        if not self.has_the_arms_of(books.settings) or self.corrections < books["corrections"]:
            return False
        if self.clipped <= sizes.threshold < math.inf:
            return False
        if books["rewards reported"] + books["rewards assumed"] < _EARLY_REWARDS:
            return bool([low, high] == sizes.bounds)
        (least, most), margin = sizes.bounds, FAR * (high - low)
        return bool(
            low - margin <= least and most <= high + margin <= high + FAR**2 * (most - least)
        )

    def follow(self, terms: Terms) -> None:
        """A change of the period, the horizon or the budget."""
        if terms is self._followed:
            return
        self._settings, plan = terms.settings, _plan(terms)
        if self.period not in (None, terms.start):
            self.agent.end_episode()
        if plan != self.plan:
            self._problem = self._pose(plan, self._problem.can_skip)
            self.agent.carry_over(self._problem)
        self.period, self.plan, self._followed = terms.start, plan, terms

    def observe(self, context: Array, arms: list[int]) -> Observation:
        mask = np.zeros(self._problem.n_actions, np.int8)
        mask[self.n_arms :] = 1
        for arm in arms:
            if arm < self.n_arms:
                mask[arm] = 1
        return self._observation(context, mask)

    def choose(self, obs: Observation, pending: list[int]) -> int | None:
        """None if it would skip, or knows none of the arms."""
        mask = obs["action_mask"][: self.n_arms].tolist()
        if not any(mask):
            return None
        if self.traits.awaiting:
            self.traits.awaiting(np.array(pending[: self.n_arms]))
        action = int(self.agent.act(obs))
        return action if action < self.n_arms and mask[action] else None

    def predict(self, obs: Observation) -> Prediction | None:
        if self.traits.predict is None:
            return None
        prediction = self.traits.predict(obs)
        if self._lift:
            prediction.means[..., 0] -= self._lift
        return prediction

    def predict_many(self, contexts: Array) -> tuple[Array, Array]:
        """(n, K, 1 + m) means, and (n, K) standard errors of the rewards."""
        shape = len(contexts), self.n_arms
        means, errors = np.empty((*shape, 1 + self.paid.shape[1])), np.empty(shape)
        one = self._observation(np.zeros(self._n_features), self._everything)
        for start in range(0, len(contexts), _ROWS_PREDICTED):
            rows = slice(start, start + _ROWS_PREDICTED)
            n, own = len(contexts[rows]), np.insert(contexts[rows], 0, 1.0, axis=1)[:, None]
            obs: Any = {name: np.broadcast_to(x, (n, *np.shape(x))) for name, x in one.items()}
            obs["context"] = np.broadcast_to(own, obs["context"].shape)
            prediction = self.predict(obs)
            if prediction is None:
                raise ValueError(
                    f"{self._settings.agent} cannot plan a batch; call decide() for each row, or "
                    "use the agent 'pacer'."
                )
            means[rows] = prediction.means.reshape(n, self.n_arms, -1)
            variances = prediction.variances[..., 0] / prediction.counts
            errors[rows] = np.sqrt(variances).reshape(n, self.n_arms)
        return means, errors

    def prices(self) -> list[float]:
        """Of each resource, and then of each target. An agent without prices gives NaN."""
        prices = self.traits.shadow_prices() if self.traits.shadow_prices else None
        n_prices = self.paid.shape[1] + len(self.surplus)
        return [math.nan] * n_prices if prices is None else list(prices.tolist())

    def learn(self, arm: int, context: Array, reward: float | None, cost: Any) -> None:
        """Either may be None, if the agent learns apart."""
        consumption = None if cost is None else np.array(cost)
        info = {"consumption": consumption, "demand": 1.0, "overdraft": False}
        lifted = None if reward is None else reward + self._lift
        self.agent.update(self._observation(context, self._everything), arm, lifted, info)
        self.rewards[arm] += reward is not None
        if consumption is not None:
            self.counts[arm] += 1
            self.paid[arm] += consumption

    def tamed_reward(self, reward: float, sizes: RewardSizes) -> float:
        if abs(reward) > sizes.threshold:
            self.clipped = min(self.clipped, abs(reward))
        # Until its successor is ready, an agent must not meet what is far beyond its own unit.
        (low, high), margin = self.shape[1], FAR * (self.shape[1][1] - self.shape[1][0])
        return float(min(max(sizes.taught(reward), low - margin), high + margin))

    def tamed_cost(self, cost: list[float], reserved: list[float] | None) -> list[float]:
        bounds = self.shape[2] if reserved is None else map(max, self.shape[2], reserved)
        return [b if c > _SLIP * b else c for c, b in zip(cost, bounds, strict=True)]

    def mean_costs(self, most_cost: list[list[float]]) -> list[list[float]]:
        """Each starts from the arm's largest cost."""
        known = zip(self.paid.tolist(), self.counts.tolist(), most_cost, strict=False)
        means = [
            [(sum_ + most) / (count + 1) for sum_, most in zip(sums, bounds, strict=True)]
            for sums, (count,), bounds in known
        ]
        return means + most_cost[self.n_arms :]

    def exploration(self, costs: list[list[float]], pace: list[float]) -> list[float]:
        """Each arm's share of the floor, from the arms' mean costs."""
        pulls, (requests, budget) = self.counts.ravel().tolist(), self.plan
        trials = exploring.on_trial(pulls, self.rewards, costs, budget, requests)
        return exploring.shares(self._settings.exploration, costs, pace, trials)

    def packed(self) -> bytes:
        record = {name: getattr(self, name) for name in ("shape", "plan", *_NOTES)}
        return pack(record | {"version": saving.FORMAT_VERSION, "state": saving.snapshot(self)})

    def restore(self, record: dict[str, Any]) -> None:
        state = record["state"]
        agent = migrate_agent(state["agent"], self._problem, record.get("version", 2))
        saving.restore(self, state | {"agent": agent})
        self.rewards = self.counts.ravel().tolist()
        vars(self).update({name: record[name] for name in _NOTES if name in record})

    def _build(self) -> None:
        """A skip would be worth 0, which misleads where there is no fallback, or a target."""
        settings = self._settings
        for can_skip in (False, True) if settings.fallback is None or settings.targets else (True,):
            self._problem = self._pose(self.plan, can_skip)
            try:
                self.agent = build_agent(
                    settings.agent, self._problem, settings.seed, settings.agent_params
                )
            except ValueError:
                if can_skip:
                    raise
            else:
                break
        if complaint := unseen_targets(self.agent, self._problem):
            raise ValueError(complaint)
        # No reward may look worse than a skip.
        self._lift = -self.shape[1][0] if can_skip and not settings.targets else 0.0

    def _pose(self, plan: list[Any], can_skip: bool) -> Problem:
        (_, (low, high), cost_scale), (horizon, budget) = self.shape, plan
        settings, aims = self._settings, dict[str, Any]()
        if settings.targets:
            aims = {"targets": settings.targets, "minimise": settings.minimise}
            aims |= {
                "arm_names": settings.arms[: self.n_arms],
                "resource_names": settings.resources,
            }
        elif can_skip:
            low, high = 0.0, high - low
        return Problem(
            n_arms=self.n_arms,
            horizon=horizon,
            budget=np.array(budget),
            dim=1 + self._n_features,
            contextual=self._n_features > 0,
            can_skip=can_skip,
            reward_range=(low, high if high > low else 1.0),
            cost_scale=np.array(cost_scale),
            structure=RequestStructure(),
            **aims,
        )

    def _observation(self, context: Array, mask: Mask) -> Observation:
        problem, (budget, left) = self._problem, self.outlook
        if left > problem.horizon and not self.traits.plans_past_horizon:
            # It counts rounds from the horizon, and gets the same pace within that.
            budget, left = [each * problem.horizon / left for each in budget], problem.horizon
        rows = np.empty((problem.n_arms, problem.dim))
        rows[:, 0], rows[:, 1:] = 1.0, context
        clock = left, max(problem.horizon, left), max(problem.horizon - left, 0)
        obs = observation(rows, 0, np.array(budget), *clock, mask)
        if problem.targets:
            obs["targets"] = self.surplus
        return obs


def rehearse(terms: Terms, n_features: int) -> None:
    """Try a spare agent. That refuses an unfit one, and compiles code before any timeout runs."""
    settings = terms.settings
    learner = LiveAgent(terms, n_features, [len(settings.arms), [0.0, 1.0], settings.cost_scale])
    if privilege := learner.traits.privilege:
        raise ValueError(f"{settings.agent} needs a simulator ({privilege}); use 'pacer'.")
    if learner.traits.pretrain_steps is not None:
        raise ValueError(
            f"{settings.agent} learns only from its own choices, and not from a log that "
            "workers share; use 'pacer'."
        )
    arms, rng = list(range(min(len(settings.arms), 3))), np.random.default_rng(0)
    for turn in range(12):
        context, arm = rng.normal(size=n_features), arms[turn % len(arms)]
        learner.outlook = settings.budget, 808.0 - turn
        learner.predict(obs := learner.observe(context, arms))
        learner.choose(obs, [1] * len(settings.arms))
        learner.learn(arm, context, rng.random(), settings.most_cost[arm])
    if learner.traits.saved is None or learner.traits.carry_over is None:
        raise ValueError(f"{settings.agent} cannot be stored; derive it from BaseAgent.")
    learner.packed()  # What cannot be stored must not wait for the first snapshot.


def _plan(terms: Terms) -> list[Any]:
    """The horizon and the budget of the whole period."""
    return [max(round(terms.traffic.total), 1), terms.settings.budget]
