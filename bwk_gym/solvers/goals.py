"""The best that can be done under a problem's budgets and targets, where the means are known."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bwk_gym.goal import ROUNDING, Goal
from bwk_gym.problem import Problem
from bwk_gym.solvers.fluid import Sample, solve_periods
from bwk_gym.solvers.lp import solve_lp
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array
from bwk_gym.targets import Target

_MOST_STEPS = 30


class Mix(NamedTuple):
    """What `solve_mix` returns."""

    value: float
    """The episode's reward, or with `minimise` its total of that resource."""
    chances: Array
    """(K,): each arm's chance in a round. The rest is the skip's."""


def solve_mix(means: ArrayLike, problem: Problem) -> Mix:
    """The best fixed chances of the arms under the budgets and targets of `problem`, as a `Mix`.

    `means` has a row for each arm: its mean reward, and then its mean consumption. It raises
    ValueError if a target cannot be met.

    >>> floor = Target("reward", at_least=0.8)
    >>> problem = Problem(n_arms=2, horizon=100, budget=900, targets=floor, minimise=0)
    >>> mix = solve_mix([[0.7, 1], [0.9, 5]], problem)
    >>> round(mix.value, 6), mix.chances.round(6)
    (300.0, array([0.5, 0.5]))
    """
    table = checks.array("means", means, (problem.n_arms, 1 + problem.n_resources))[None]
    require_attainable(problem, Sample(table, np.ones(1)))
    value, pulls = best_pulls(problem, table, np.array([problem.horizon]))
    return Mix(float(value.sum()), pulls[0] / problem.horizon)


def best_pulls(
    problem: Problem, means: Array, lengths: Any, allowed: Any = True
) -> tuple[Array, Array]:
    """What each of P phases adds to the optimum, and its (P, K) pulls; NaN if no mix will do."""
    goal = problem.goal
    priced = np.concatenate(goal.priced(means, allowed))
    rounds = np.kron(np.eye(len(lengths)), np.ones(problem.n_arms))
    limits = np.append(goal.limits(problem.supply, problem.horizon), lengths)
    pulls = solve_lp(priced[:, 0], np.vstack([priced[:, 1:].T, rounds]), limits).x
    values = (pulls * priced[:, 0]).reshape(len(lengths), -1).sum(axis=1)
    return goal.sense * values, pulls.reshape(len(lengths), -1)


def evenly(outcomes: Array) -> Sample:
    return Sample(outcomes, np.full(len(outcomes), 1 / len(outcomes)))


def require_attainable(problem: Problem, sample: Sample, allowed: Any = True) -> None:
    """Refuse the first target that cannot be met along with the budgets and those before it."""
    for count, target in enumerate(problem.targets):
        before = problem.targets[:count]
        best = _best_level(problem, before, target, sample, allowed)
        if (target.level - best if target.is_floor else best - target.level) > ROUNDING * abs(best):
            given = "the budget" + "".join(f", and {each}" for each in before)
            most, fix = ("most", "lower") if target.is_floor else ("least", "raise")
            raise ValueError(
                f"The target '{target}' cannot be met: given {given}, the {most} that any policy "
                f"attains is {best:.6g}; {fix} the target, or ease the others or the budget."
            )


def _best_level(
    problem: Problem, before: Sequence[Target], target: Target, sample: Sample, allowed: Any
) -> float:
    """By Dinkelbach's method for ratios. It stops as soon as the target is within reach."""
    goal = Goal([*before, target], None, problem.arm_names, problem.resource_names)
    limits = goal.limits(problem.supply, problem.horizon)
    above, below, sign = goal.above[-1], goal.below[-1], goal.signs[-1]
    priced = goal.priced(sample.outcomes, allowed)
    top = sample.outcomes[..., above] if target.arm is None else -sign * priced[..., -1]
    bottom = 0 * top if target.per is None else sample.outcomes[..., below]
    # Two further columns, whose limits are out of reach, carry the totals of the ratio.
    table = np.dstack([priced[..., :-1], top, bottom])
    supply = np.append(limits[:-1], 2 * problem.horizon * abs(table[..., -2:]).max(axis=(0, 1)))
    table[..., 0] = bottom if target.per is not None and sign < 0 else sign * top
    best = np.nan
    for _ in range(_MOST_STEPS):
        plan = solve_periods(
            Sample(table, sample.weights), np.array([problem.horizon]), supply[None], ROUNDING / 10
        )
        total, count = plan.totals[0, -2:]
        with np.errstate(divide="ignore", invalid="ignore"):
            level = total / (problem.horizon if target.per is None else count)
        if np.isnan(level) or sign * (level - best) <= ROUNDING * abs(level):
            break
        best = level
        if target.per is None or sign * (best - target.level) >= 0:
            break
        table[..., 0] = sign * (top - best * bottom)
    return float(best)
