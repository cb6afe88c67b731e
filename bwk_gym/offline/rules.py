"""A plan cut down to a few conditions, which a person can read and apply."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bwk_gym.data.features.encoder import FeatureEncoder
from bwk_gym.offline import wording
from bwk_gym.offline.allocation import over_control
from bwk_gym.offline.curves import suffixes
from bwk_gym.offline.judging import Judge
from bwk_gym.offline.segments import Segments, unreadable
from bwk_gym.support.aliases import Array

_MOST_ROWS = 10_000
_TINY = 5e-4  # A chance that rounds to nothing
_MODEL_WORTH = 10  # Rows, in the estimate of a group's cost


@dataclass(frozen=True, eq=False, repr=False)
class Rule:
    """A few conditions that say who gets what, as `Plan.rule` gives them. Print it to read it."""

    groups: pd.DataFrame
    """A row for each group that gets an arm: its `conditions`, its `share` of the people, the
    `arm`, and the `chance` with which a member gets it. Everyone else gets the control."""
    gain: float
    """The rule's own gain for each person, judged on unseen rows."""
    low: float
    """The lower 95% limit of that gain."""
    high: float
    """Its upper limit."""
    text: str
    """All of that in sentences."""

    def __repr__(self) -> str:
        return self.text


def fit_segments(judge: Judge, model: Any, rows: Any) -> Segments:
    """A model may underrate what its favourites cost, so each group's own rows correct that."""
    log, features = judge.log, judge.log.features[rows[:: 1 + len(rows) // _MOST_ROWS]]
    outcomes = over_control(model(features), judge.control, judge.is_usable)
    segments = Segments.fit(log.encoder, features, outcomes)
    if not log.is_priced.all():
        leaves = segments.leaves(log.features[rows])
        for leaf in np.unique(leaves):
            own, costs = rows[leaves == leaf], segments.outcomes[leaf, :, 1:]
            counts = np.bincount(log.actions[own], minlength=len(log.arms)) * judge.is_usable
            errors = (judge.scores[own, :, 1:].mean(axis=0) - costs) * ~log.is_priced
            costs += errors * (counts / (counts + _MODEL_WORTH))[:, None]
    return segments


def rule_curve(judge: Judge, budgets: Array) -> pd.DataFrame:
    """Each fold is judged under the rule that was made without it."""
    log, outcomes, rows = judge.log, np.empty_like(judge.fitted.predictions), []
    for fold, model in zip(judge.fitted.folds, judge.fitted.models, strict=True):
        segments = fit_segments(judge, model, np.setdiff1d(np.arange(len(log)), fold))
        outcomes[fold] = segments.outcomes[segments.leaves(log.features[fold])]
    for actions in judge.plans(budgets, outcomes):
        terms = judge.terms(actions)
        rows.append([*judge.lift(terms[:, 0], actions), *terms[:, 1:].mean(axis=0)])
    spends = (f"rule_spend{suffix}" for suffix in suffixes(log.resources))
    return pd.DataFrame(rows, columns=["rule_gain", "rule_low", "rule_high", *spends])


def rule_at(
    plan: wording.Subject,
    encoder: FeatureEncoder,
    segments: Segments,
    budget: Array,
    point: dict[str, float],
) -> Rule:
    from bwk_gym.solvers.classes import solve_classes

    control, groups = plan.arms.index(plan.control), []
    chances = solve_classes(segments.outcomes, segments.shares, budget)
    chances[:, control] = 0
    shares, is_leaf = segments.shares.copy(), segments.children[:, 0] == 0
    for node in np.flatnonzero(~is_leaf)[::-1]:  # Two groups that are treated alike are one.
        pair = segments.children[node]
        shares[node] = shares[pair].sum()
        if is_leaf[pair].all() and np.ptp(chances[pair], axis=0).max() < _TINY:
            is_leaf[node], is_leaf[pair], chances[node] = True, False, chances[pair[0]]
    for node, arm in np.argwhere((chances > _TINY) & is_leaf[:, None]).tolist():
        if arm != control:
            conditions = ", and ".join(segments.conditions(encoder, node)) or "everyone"
            groups.append((conditions, shares[node], plan.arms[arm], chances[node, arm]))
    table = pd.DataFrame(groups, columns=["conditions", "share", "arm", "chance"])
    table = table.sort_values(["chance", "share"], ascending=False, ignore_index=True)
    gain, low, high = (point[f"rule_{name}"] for name in ("gain", "low", "high"))
    sentences = [*wording.warning(plan), *_orders(plan, table), *_worth(plan, table, point)]
    added, missed = gain - point["untargeted_gain"], point["gain"] - gain
    if point["lift_low"] > 0 and missed > added and (names := unreadable(encoder)):
        sentences.append(
            f"The full plan also draws on {' and '.join(map(repr, names))} in ways that no short "
            "rule can, and that may be where its gain lies."
        )
    return Rule(table, gain, low, high, "\n".join(sentences))


def _orders(plan: wording.Subject, groups: pd.DataFrame) -> list[str]:
    lines = []
    for conditions, group in groups.groupby("conditions", sort=False):
        gifts = [
            f"{arm!r} to everyone"
            if chance >= 0.995
            else f"{arm!r} to {'another' if place else 'a random'} {wording.percent(chance)}"
            for place, (arm, chance) in enumerate(zip(group["arm"], group["chance"], strict=True))
        ]
        where = f" where {conditions} (that is {wording.percent(group['share'].iloc[0])} of people)"
        lines.append(f"Give {' and '.join(gifts)}{where * (conditions != 'everyone')}.")
    return [*lines, f"Give {plan.control!r} to everyone{' else' * bool(lines)}."]


def _worth(plan: wording.Subject, groups: pd.DataFrame, point: dict[str, float]) -> list[str]:
    spend = np.array([point[f"rule_spend{suffix}"] for suffix in suffixes(plan.resources)])
    lines = [
        f"On unseen rows, a rule made this way spends {wording.amounts(spend, plan.resources)} "
        f"and gains {wording.figure(point['rule_gain'])} for each person (95% limits "
        f"{wording.span(point['rule_low'], point['rule_high'])}), beside "
        f"{wording.figure(point['gain'])} for the full plan and "
        f"{wording.figure(point['untargeted_gain'])} for choosing at random."
    ]
    is_unproven = point["lift_low"] <= 0 or point["rule_low"] <= point["untargeted_gain"]
    if is_unproven and (groups["conditions"] != "everyone").any():
        lines.append(
            "The log does not show that this beats a random list, so the conditions may be chance."
        )
    return lines
