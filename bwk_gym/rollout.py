"""The interaction loop and its result."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, cast

import gymnasium as gym
import numpy as np

from bwk_gym.agent import Agent, grant_privilege, require_methods
from bwk_gym.base_agent import BaseAgent
from bwk_gym.delays import Delay, LateFeedback, read_share
from bwk_gym.envs.base import budget_env
from bwk_gym.goal import Goal
from bwk_gym.structures import repeats_request
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices
from bwk_gym.traits import traits_of, unseen_targets

CURVE_POINTS = 200


@dataclass(frozen=True, eq=False)
class Curves:
    """Running totals at up to 200 evenly spaced rounds.

    Every episode takes up its whole horizon on this axis, so runs line up. After an early end the
    reward stands still and the regret keeps growing.
    """

    rounds: Indices
    """(points,): the rounds at which the totals were taken."""
    reward: Array
    """(points,): the reward so far."""
    regret: Array
    """(points,): the part of the optimum that was due by then, less the expected reward so far.

    It is negative while an agent earns ahead of the optimum by spending ahead of it.
    """
    budget: Array
    """What remained of each resource, with shape (points, n_resources)."""
    pulls: Array
    """How often each arm had been paid, with shape (points, n_arms)."""
    demand: Array
    """(points,): the demand since the start of that episode."""
    demand_forecast: Array
    """(points,): the forecast of the episode's total demand, as the agent last saw it."""
    share_spent: Array = field(default_factory=lambda: np.zeros((0, 0)))
    """(points, n_resources): the share spent of each resource's budgets in all episodes."""
    attained: Array = field(default_factory=lambda: np.zeros((0, 0)))
    """(points, n_targets): each target's figure since the start of that episode."""


@dataclass(frozen=True, eq=False)
class Result:
    """Totals over all episodes of a rollout."""

    reward: float
    """What the agent earned."""
    expected_reward: float
    """The true mean reward of the actions that were paid: `reward` without its noise."""
    optimum: float
    """The sum of the episodes' `optimum()`, which the agent is measured against."""
    rounds: int
    """Rounds played, which is fewer than the horizon where a budget ran out."""
    seconds: float
    """Time spent playing, without the time to compute the optimum."""
    measures: dict[str, float] = field(repr=False)
    """Further figures that the environment or the agent offers."""
    curves: Curves = field(repr=False)
    """The course of the run, as `Curves`."""
    attained: tuple[float, ...] = field(default=(), repr=False)
    """The figure for each target. Requests after an early end count as skipped."""
    shortfalls: tuple[float, ...] = field(default=(), repr=False)
    """By what share of its level each target was missed, up to 1. It is the mean over the episodes,
    and one that met the target counts as 0.
    """
    met: tuple[bool, ...] = field(default=(), repr=False)
    """Whether each shortfall is within its target's tolerance."""
    minimised: float | None = field(default=None, repr=False)
    """What was spent of the resource to `minimise`, if any. `optimum` is then the least."""

    @property
    def regret(self) -> float:
        """`optimum - expected_reward`: what the agent lost by having to learn. Luck can make it
        negative, and so can a missed target. With `minimise`, it is `minimised - optimum`.
        """
        if self.minimised is not None:
            return self.minimised - self.optimum
        return self.optimum - self.expected_reward


def rollout(
    env: gym.Env[Any, Any],
    agent: Agent,
    seed: int | None = 0,
    episodes: int = 1,
    delay: Delay = 0,
    reward_share: float = 1.0,
    reward_delay: Delay = 0,
) -> Result:
    """Let an agent play and learn for some episodes, and return a `Result`.

    ## Arguments
    - `env`: the environment itself, without a `FlatView`.
    - `agent`: it keeps what it learns. One that has learnt on some rows of a table can go on to
      others.
    - `seed`: seeds the arrivals and noise of the first episode; the rest follow from it.
    - `episodes`: how many to play, each with a fresh budget.
    - `delay`: how many rounds late each round's feedback reaches the agent. It is a number, a
      geometric `{"mean": 200}`, a uniform `{"low": 0, "high": 400}`, or a function of a random
      generator. The budget is charged at once. Feedback runs on into the next episode, and all
      arrives by the end.
    - `reward_share`: the chance that a round's reward ever reaches the agent. The result still
      counts every reward, and so do the targets in observations.
    - `reward_delay`: how many rounds after its cost a reward comes, in the same forms as `delay`.
      An agent that `learns_apart` gets each cost without waiting. Any other gets a round's whole
      feedback when its reward comes, and otherwise none.

    >>> import bwk_gym
    >>> env = gym.make("BwK-Stochastic-v0", instance="worked", horizon=1000)
    >>> result = rollout(env, bwk_gym.make_agent("random", env))
    >>> round(result.optimum), result.regret > 0
    (680, True)
    """
    episodes = checks.whole("episodes", episodes)
    seed = None if seed is None else checks.whole("seed", seed, low=0)
    core = budget_env(env)
    require_methods(agent)
    if need := unseen_targets(agent, core.problem):
        raise ValueError(f"{getattr(agent, 'name', type(agent).__name__)} needs {need}.")
    is_moving = isinstance(agent, BaseAgent) and agent.problem is not core.problem
    if is_moving := is_moving and repeats_request(core.problem.structure):
        cast(BaseAgent, agent).carry_over(core.problem)
    if is_moving or traits_of(agent).holds_copy_of_env:
        grant_privilege(agent, env)
    late, is_prompt = None, all(type(each) is int and each == 0 for each in (delay, reward_delay))
    if read_share(reward_share) < 1 or not is_prompt:
        apart = traits_of(agent).learns_apart
        late = LateFeedback(agent.update, delay, seed, reward_share, reward_delay, apart)
    horizon = core.problem.horizon
    points = min(CURVE_POINTS, episodes * horizon)
    marks = np.arange(1, points + 1) * (episodes * horizon) // points

    reward = expected_reward = optimum = seconds = 0.0
    rounds, goal, episode_totals = 0, core.problem.goal, []
    pulls = np.zeros(core.problem.n_arms)
    spent = granted = np.zeros(core.problem.n_resources)
    measures: dict[str, float] = {}
    pieces = []
    for episode in range(episodes):
        stops = marks[(marks - 1) // horizon == episode] - episode * horizon
        started = time.perf_counter()
        with _blaming_a_flat_view(env):
            moments = _play_episode(
                env, agent.act, late or agent.update, seed if episode == 0 else None, stops.tolist()
            )
        if late and episode == episodes - 1:
            late.deliver()
        agent.end_episode()
        seconds += time.perf_counter() - started

        *progress, delivered, tallies = zip(*moments, strict=True)
        earned, expected, budget, pulled, forecast = map(np.array, progress)
        ledger = core.ledger
        spending = spent + ledger.opening - budget
        if core.problem.restocked or ledger.deliveries:
            spending += np.broadcast_arrays(ledger.opening, *delivered)[1:]
        spent, granted = spending[-1], granted + ledger.supply(horizon)[1][-1]
        reached = np.minimum(np.append(stops, horizon), core.episode_rounds)
        regret = optimum - expected_reward + core.optimum_curve(reached) - expected
        demand, attained = core.demand_curve(reached), np.zeros((len(reached), 0))
        if goal.targets:
            totals = np.column_stack([np.array(tallies)[:, :-1], demand])
            attained = goal.attained(totals)
            episode_totals.append(totals[-1])
        if goal.minimised is not None:
            so_far = sum(each[1 + goal.minimised] for each in episode_totals[:-1])
            regret = so_far + totals[:, 1 + goal.minimised] - optimum - core.optimum_curve(reached)
        piece = (
            reward + earned,
            regret,
            budget,
            pulls + pulled,
            demand,
            forecast,
            spending,
            attained,
        )
        pieces.append([values[:-1] for values in piece])
        reward += float(earned[-1])
        expected_reward += core.expected_reward
        optimum += core.optimum()
        rounds += core.round
        pulls += core.pulls
        for name, value in core.measures().items():
            measures[name] = measures.get(name, 0.0) + value

    measures |= traits_of(agent).measures()
    *running, spending, attained = map(np.concatenate, zip(*pieces, strict=True))
    curves = Curves(marks, *[*running, spending / np.where(granted > 0, granted, 1), attained])
    judged = _judged(goal, np.array(episode_totals)) if goal.targets else {}
    return Result(reward, expected_reward, optimum, rounds, seconds, measures, curves, **judged)


def _judged(goal: Goal, episodes: Array) -> dict[str, Any]:
    totals, shortfalls = episodes.sum(axis=0), goal.shortfalls(episodes).mean(axis=0)
    return {
        "attained": tuple(goal.attained(totals).tolist()),
        "shortfalls": tuple(shortfalls.tolist()),
        "met": tuple((shortfalls <= [each.tolerance for each in goal.targets]).tolist()),
        "minimised": None if goal.minimised is None else float(totals[1 + goal.minimised]),
    }


@contextlib.contextmanager
def _blaming_a_flat_view(env: gym.Env[Any, Any]) -> Iterator[None]:
    """An agent may be written for vectors, so a flat view is refused only once a key fails."""
    try:
        yield
    except IndexError as error:
        if isinstance(env.observation_space, gym.spaces.Dict):
            raise
        raise ValueError(
            "The agent could not index an observation that is not a dictionary; give rollout "
            "the environment itself, without a FlatView or another wrapper of obs."
        ) from error


def _play_episode(
    env: gym.Env[Any, Any],
    act: Callable[..., int],
    update: Callable[..., None],
    seed: int | None,
    stops: list[int],
) -> list[tuple[Any, ...]]:
    """The state of play at each stop, and at the end."""
    core, step = budget_env(env), env.step
    obs, _ = env.reset(seed=seed)
    earned, done = 0.0, False
    moments = []
    for stop in [*stops, core.problem.horizon]:
        for _round in range(0 if done else stop - core.round):
            action = act(obs)
            next_obs, reward, terminated, truncated, info = step(action)
            reward = float(reward)
            update(obs, action, reward, info)
            earned += reward
            obs = next_obs
            if done := terminated or truncated:
                break
        progress = earned, core.expected_reward, core.ledger.remaining, core.pulls.copy()
        totals = None if core.totals is None else core.totals.copy()
        moments.append((*progress, core.demand_forecast, core.ledger.delivered, totals))
    return moments
