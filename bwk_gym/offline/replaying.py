"""Running a learning agent on a log, with no model of outcomes."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bwk_gym.agent import build_agent, require_methods
from bwk_gym.base_agent import BaseAgent
from bwk_gym.data.logs.log import Log, require_log
from bwk_gym.envs.recorded.logged_instances import log_budget, log_records
from bwk_gym.offline.episode import Episode
from bwk_gym.offline.evaluation import one_or_many
from bwk_gym.offline.intervals import interval
from bwk_gym.problem import Problem
from bwk_gym.support import checks
from bwk_gym.support.seeding import generator
from bwk_gym.traits import traits_of

_DEVIATIONS = 4  # Of the number of rows that are accepted.


@dataclass(frozen=True, eq=False)
class Replay:
    """What `replay` returns: totals over one episode."""

    reward: float
    """What the agent earned."""
    reward_interval: tuple[float, float]
    """95% limits for the luck of these rounds' outcomes. Another run may also learn otherwise."""
    cost: Any
    """What was spent: a number, or an array where there are several resources."""
    rounds: int
    """The rounds played: fewer than `horizon` only if the log ran out, or an overdraft ended an
    episode that had no control.
    """
    horizon: int
    """The rounds that were planned."""
    rows_offered: int
    """How many rows the agent was shown, the rejected ones included."""
    pulls: dict[str, int]
    """How often each arm was given, by its name."""
    notes: tuple[str, ...] = field(repr=False)
    """Reasons to doubt the result."""
    agent: Any = field(repr=False)
    """The agent, with what it has learnt."""


def replay(
    log: Log,
    agent: Any,
    *,
    budget: Any = None,
    budget_per_request: Any = None,
    horizon: int | None = None,
    seed: int | None = 0,
    **params: Any,
) -> Replay:
    """Try a learning agent on a log, with no model of the outcomes. Returns a `Replay`.

    The agent is shown the rows in shuffled order. A round counts only if it chooses the logged arm.
    A row that is rejected gets no `update`, and the next observation shows the same `rounds_left`.
    A skip gives the control, if there is one, and so does every round after an overdraft.

    ## Arguments
    - `log`: a `Log`, from `read_log`.
    - `agent`: a name or a class, built with `params`; or an agent that was made for this log.
    - `budget`: the episode's total of each resource; or else `budget_per_request`.
    - `horizon`: the rounds to play; by default, as many as the log safely allows.
    - `seed`: seeds the shuffle and the agent.
    """
    require_log(log)
    rate, records = float(log.propensities.min()), log_records(log)
    horizon = _checked_horizon(len(log), rate, horizon)
    total, assumed = (
        log_budget(records, horizon)
        if budget is None and budget_per_request is None
        else records.budget(budget, budget_per_request, horizon)
    )
    problem, rng = records.problem(horizon, total), generator(seed, "replay")
    player = _player(agent, problem, seed, params)
    # Thinned so, every row is accepted with the same chance, whichever arm the agent chooses.
    rows = rng.permutation(np.flatnonzero(rng.random(len(log)) * log.propensities < rate))
    episode = Episode(log, records, problem)
    offered = episode.play(player, rows)
    player.end_episode()

    notes, rounds = [], len(episode.rows)
    if episode.overdrawn_at:
        rest = "the episode ended" if log.control is None else "everyone else was given the control"
        assumed += (f"Round {episode.overdrawn_at:,} would have overdrawn the budget, so {rest}.",)
    if rounds < horizon and not episode.is_stopped:
        notes.append(
            f"The log is too short: it ran out after {rounds:,} of {horizon:,} rounds, and the "
            "totals cover only those; lower the horizon, and the budget with it."
        )
    if not episode.possible.all():
        notes.append("Arms that a row's stratum never had were ruled out for that row.")
    for note in notes:
        warnings.warn(note, stacklevel=2)
    reward, clusters = (
        sum(episode.rewards),
        np.unique(log.clusters[episode.rows], return_inverse=True)[1],
    )
    low, high = -np.inf, np.inf
    if clusters.any():
        _, low, high = interval(np.array(episode.rewards) * rounds, clusters)
    return Replay(
        reward=float(reward),
        reward_interval=(low, high),
        cost=one_or_many(total - episode.ledger.remaining),
        rounds=rounds,
        horizon=horizon,
        rows_offered=offered,
        pulls=dict(zip(log.arms, episode.pulls, strict=True)),
        notes=(*log.cautions, *notes, *assumed),
        agent=player,
    )


def _checked_horizon(n_rows: int, rate: float, horizon: int | None) -> int:
    expected, spread = n_rows * rate, _DEVIATIONS * np.sqrt(n_rows * rate * (1 - rate))
    safe = int(expected - spread)
    wanted = safe if horizon is None else checks.whole("horizon", horizon)
    if wanted < 1 or wanted > expected + spread:
        fix = (
            f"give horizon={safe} or less" if safe >= 1 else "use offline.evaluate or BwK-Logged-v0"
        )
        raise ValueError(
            f"The log is too short: its {n_rows:,} rows, with a least propensity of {rate:.3g}, "
            f"give about {expected:,.0f} rounds; {fix}."
        )
    return wanted


def _player(agent: Any, problem: Problem, seed: int | None, params: dict[str, Any]) -> Any:
    if isinstance(agent, str) or callable(agent):
        agent = build_agent(agent, problem, seed, params)
        if traits_of(agent).privilege:
            raise ValueError(
                f"This agent needs a simulator, since it is marked {agent.privilege!r}; make it "
                "for BwK-Logged-v0 first."
            )
    elif params:
        raise ValueError(f"The agent is built already, so it cannot take {next(iter(params))}=.")
    elif isinstance(agent, BaseAgent):
        agent.carry_over(problem)
    require_methods(agent)
    return agent
