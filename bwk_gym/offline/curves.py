"""The tables of a plan: gain against budget, and each arm given to everyone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bwk_gym.offline.goals import Standing, is_on_reward
from bwk_gym.offline.intervals import interval
from bwk_gym.offline.judging import Judge
from bwk_gym.support.aliases import Array
from bwk_gym.targets import Target

_SHARES_OF_THE_MOST = np.union1d(np.arange(21) / 20, [0.01, 0.025, 0.075])
_MOST_KINKS = 8


def suffixes(resources: tuple[str, ...]) -> list[str]:
    """What follows the name of a column that there is for each resource. The first has nothing."""
    return ["", *(f"|{name}" for name in resources[1:])]


def by_resource(table: pd.DataFrame, name: str, resources: tuple[str, ...]) -> Array:
    """(rows, m): the columns of that `name`."""
    return np.asarray(table[[name + suffix for suffix in suffixes(resources)]])


def budget_grid(costs: Array, wanted: Array | None) -> Array:
    """(B, m) budgets for one request, up to the dearest arm's cost, in `wanted`'s proportions."""
    costs = abs(costs)  # An arm may cost less than the control.
    dearest = costs.max(axis=0)
    direction = dearest if wanted is None or not wanted.any() else wanted
    needs = (costs / np.where(direction > 0, direction, np.inf)).max(axis=1)
    # The untargeted gain bends where everyone can just have an arm.
    exact = np.append(needs if len(needs) <= _MOST_KINKS else [], [] if wanted is None else [1.0])
    steps = np.union1d(_SHARES_OF_THE_MOST * needs.max(), exact)
    return np.asarray(steps[np.diff(steps, prepend=-1) > 1e-9 * steps][:, None] * direction)


def cost_corrections(judge: Judge, budgets: Array) -> Array:
    """(B, m): what plans really spend on unseen rows, over what their models predict.

    A plan favours the rows whose cost it underrates. A ratio within its own noise counts as 1.
    """
    log, corrections = judge.log, np.ones_like(budgets)
    if log.is_priced.all():
        return corrections
    for place, actions in enumerate(judge.plans(budgets)):
        costs = judge.fitted.predictions[..., 1:]
        predicted = costs[np.arange(len(log)), actions] - costs[:, judge.control]
        excess = judge.terms(actions)[:, 1:] - predicted
        for resource in np.flatnonzero((predicted.sum(axis=0) > 0) & ~log.is_priced):
            mean, low, high = interval(excess[:, resource], log.clusters)
            trust = max(1 - ((high - low) / 4 / mean) ** 2, 0) if mean else 0
            corrections[place, resource] += trust * mean / predicted[:, resource].mean()
    return corrections.clip(0.5)


def gain_curve(judge: Judge, budgets: Array, corrections: Array, cuts: Any = None) -> pd.DataFrame:
    """`cuts` holds what the targeted list and the random one may use of each budget."""
    log, rows, (own, others) = judge.log, [], cuts or (budgets, budgets)
    mixes, allowances = judge.untargeted(others), own / corrections
    for budget, actions, inflation, mix in zip(
        budgets, judge.plans(allowances), judge.inflations(allowances), mixes, strict=True
    ):
        terms, untargeted = judge.terms(actions), judge.mixed_terms(mix)
        gain = judge.limits(terms[:, 0], actions, inflation)
        row: dict[str, Any] = {"budget": budget[0]}
        row |= zip(("gain", "low", "high"), gain, strict=True)
        # Choosing among arms that are much alike is as unsteady as choosing among rows.
        plain = judge.mixed_limits(untargeted, mix.mean(axis=0), inflation)
        row |= zip(("untargeted_gain", "untargeted_low", "untargeted_high"), plain, strict=True)
        row |= _named("lift", judge.lift(terms[:, 0] - untargeted, actions))
        for resource, suffix in enumerate(suffixes(log.resources)):
            row[f"budget{suffix}"] = budget[resource]
            row |= _named("spend", _spend(judge, terms, resource), suffix)
        rows.append(row)
    return pd.DataFrame(rows)


def curve_under(
    judge: Judge, budgets: Array, targets: Sequence[Target]
) -> tuple[pd.DataFrame, Array]:
    """The curve, and its cost corrections. Targets on the reward cut the budgets of both lists."""
    log, corrections = judge.log, cost_corrections(judge, budgets)
    curve, ends = gain_curve(judge, budgets, corrections), suffixes(judge.log.resources)
    if not any(map(is_on_reward, targets)):
        return curve, corrections

    def standings(curve: pd.DataFrame, allowed: Array) -> tuple[Standing, Standing]:
        spends = by_resource(curve, "spend", log.resources)
        at_random = judge.untargeted(allowed).mean(axis=1) @ judge.scores[..., 1:].mean(axis=0)
        lists = (curve["gain"], spends), (curve["untargeted_gain"], at_random)
        one, other = (Standing.of(targets, log, g, s, judge.control_reward) for g, s in lists)
        return one, other

    own, others = standings(curve, budgets)
    own.require_reachable(by_resource(curve, "spend", log.resources), log.resources)
    cuts = own.allowances(budgets), others.allowances(budgets)
    corrections = cost_corrections(judge, cuts[0])
    curve = gain_curve(judge, budgets, corrections, cuts)
    for prefix, cut, standing in zip(
        ("", "untargeted_"), cuts, standings(curve, cuts[1]), strict=True
    ):
        curve[[f"{prefix}allowance{end}" for end in ends]] = cut
        curve[[f"{prefix}attained|{target}" for target in standing.targets]] = standing.attained
    return curve, corrections


def single_arms(judge: Judge) -> pd.DataFrame:
    log, rows = judge.log, []
    for arm, name in enumerate(log.arms):
        terms, is_own = judge.scores[:, arm], log.actions == arm
        row = {"arm": name, "rows": int(is_own.sum()), "mean": log.outcomes[is_own, 0].mean()}
        gain = judge.limits(terms[:, 0], np.full(len(log), arm))
        row |= zip(
            ("gain", "low", "high"), gain if judge.is_usable[arm] else [np.nan] * 3, strict=True
        )
        for resource, suffix in enumerate(suffixes(log.resources)):
            price = log.prices[arm, resource] - log.prices[judge.control, resource]
            paid = max(terms[:, 1 + resource].mean(), -judge.control_costs[resource])
            row[f"spend{suffix}"] = paid if np.isnan(price) else price
        rows.append(row)
    return pd.DataFrame(rows)


def _spend(judge: Judge, terms: Array, resource: int) -> tuple[float, ...]:
    spend = interval(terms[:, 1 + resource], judge.log.clusters)
    least = -judge.control_costs[resource]
    return spend[:1] * 3 if judge.log.is_priced[resource] else tuple(max(x, least) for x in spend)


def _named(name: str, values: tuple[float, ...], suffix: str = "") -> dict[str, float]:
    return {f"{name}{end}{suffix}": x for end, x in zip(("", "_low", "_high"), values, strict=True)}
