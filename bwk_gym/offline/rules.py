"""A plan cut down to a few conditions, which a person can read and apply."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bwk_gym.data.features.encoder import FeatureEncoder
from bwk_gym.data.logs.log import Log
from bwk_gym.offline import wording
from bwk_gym.offline.allocation import over_control
from bwk_gym.offline.judging import Judge
from bwk_gym.offline.segments import Segments
from bwk_gym.support.aliases import Array

_TINY = 5e-4  # A chance that rounds to nothing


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


def fit_segments(log: Log, model: Any, rows: Any, control: int, is_usable: Any) -> Segments:
    features = log.features[rows[:: 1 + len(rows) // 10_000]]
    return Segments.fit(log.encoder, features, over_control(model(features), control, is_usable))


def rule_curve(judge: Judge, budgets: Array) -> pd.DataFrame:
    """Each fold is judged under the rule that was made without it."""
    log, outcomes = judge.log, np.empty_like(judge.fitted.predictions)
    for rows, model in zip(judge.fitted.folds, judge.fitted.models, strict=True):
        others = np.setdiff1d(np.arange(len(log)), rows, assume_unique=True)
        segments = fit_segments(log, model, others, judge.control, judge.is_usable)
        outcomes[rows] = segments.outcomes[segments.leaves(log.features[rows])]
    limits = [judge.lift(judge.terms(each)[:, 0], each) for each in judge.plans(budgets, outcomes)]
    return pd.DataFrame(limits, columns=["rule_gain", "rule_low", "rule_high"])


def rule_at(
    plan: wording.Subject,
    encoder: FeatureEncoder,
    segments: Segments,
    budget: Array,
    point: dict[str, float],
) -> Rule:
    control, groups = plan.arms.index(plan.control), []
    chances, shares, is_leaf = (
        _chances(segments, budget, control),
        segments.shares.copy(),
        segments.children[:, 0] == 0,
    )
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
    return Rule(table, gain, low, high, "\n".join(_sentences(plan, table, point)))


def _chances(segments: Segments, budget: Array, control: int) -> Array:
    """(nodes, K): the linear programme over the groups."""
    from bwk_gym.solvers.lp import solve_lp

    n_nodes, n_arms, _ = segments.outcomes.shape
    weighted = (segments.outcomes * segments.shares[:, None, None]).reshape(n_nodes * n_arms, -1)
    matrix = np.vstack([weighted[:, 1:].T, np.eye(n_nodes).repeat(n_arms, axis=1)])
    limits = np.append(budget, np.ones(n_nodes))
    chances = solve_lp(weighted[:, 0], matrix, limits).x.reshape(n_nodes, n_arms)
    chances[:, control] = 0
    return np.asarray(chances)


def _sentences(plan: wording.Subject, groups: pd.DataFrame, point: dict[str, float]) -> list[str]:
    lines = []
    for conditions, share, arm, chance in groups.itertuples(index=False):
        whom = "everyone" if chance > 1 - _TINY else f"a random {wording.percent(chance)}"
        where = f" where {conditions} (that is {wording.percent(share)} of people)"
        lines.append(f"Give {arm!r} to {whom}{where * (conditions != 'everyone')}.")
    own = f"{wording.figure(point['rule_gain'])} for each person"
    limits = wording.span(point["rule_low"], point["rule_high"])
    lines += [
        f"Give {plan.control!r} to everyone{' else' * bool(lines)}.",
        f"On unseen rows, a rule made this way gains {own} (95% limits {limits}), beside "
        f"{wording.figure(point['gain'])} for the full plan and "
        f"{wording.figure(point['untargeted_gain'])} for choosing at random.",
    ]
    if point["lift_low"] <= 0 and len(groups) and (groups["conditions"] != "everyone").any():
        lines.append(
            "The log does not show that targeting helps, so these conditions may be chance."
        )
    return [*wording.warning(plan), *lines]
