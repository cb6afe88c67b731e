"""From a log to a plan."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bwk_gym.data.logs.chances import sums_by
from bwk_gym.data.logs.log import Log, require_log
from bwk_gym.data.logs.model import FOLDS, cross_fit
from bwk_gym.data.logs.plan_model import PlanModel
from bwk_gym.data.reading.notes import listing
from bwk_gym.offline.curves import budget_grid, by_resource, curve_under, single_arms
from bwk_gym.offline.goals import Quotas
from bwk_gym.offline.intervals import effective_size
from bwk_gym.offline.judging import Judge
from bwk_gym.offline.plan import Plan
from bwk_gym.offline.policies import MOST_UNCOVERED
from bwk_gym.offline.rules import fit_segments, rule_curve
from bwk_gym.offline.wording import amounts
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array
from bwk_gym.support.regressors import regressor_of
from bwk_gym.support.seeding import generator
from bwk_gym.targets import read_targets

STEPS = FOLDS + 2
_LEAST_DRAWS = 10
_ASSUMPTION = (
    "Propensities were estimated, so this holds only if the features include everything that both "
    "chose the arm and bears on the reward."
)


def fit_plan(
    log: Log,
    budget_per_request: Any = None,
    *,
    targets: Any = None,
    model: Any = None,
    seed: int | None = 0,
    progress: Callable[[], object] | None = None,
) -> Plan:
    """Learn whom to give what, at every budget, and judge that on held-out rows. Returns a `Plan`.

    ## Arguments
    - `log`: a `Log`, from `read_log`, with a control.
    - `budget_per_request`: a budget to put on the curve and in `summary()`. With several resources
      it also sets their proportions along the curve.
    - `targets`: a list of `Target`. A ratio counts the gain and the spend beyond the control's, and
      the plan spends less where that is what meets it. A plan with targets has no `rule()`.
    - `model`: a scikit-learn regressor, of which a copy predicts each arm's reward. By default, it
      is a ridge regression, with boosted trees added as far as unseen rows bear them out.
    - `seed`: draws the folds.
    - `progress`: a function that is called after each model, and after the curve.
    """
    control = _control(log)
    wanted, targets = budget_per_request, read_targets(targets, log.arms, log.resources)
    if wanted is not None:
        wanted = checks.per_resource(
            "budget_per_request", wanted, len(log.resources), log.resources
        )
    coverage = log.chances.possible(len(log.arms)).mean(axis=0)
    is_usable, notes = _usable_arms(log, control, coverage)
    for note in notes:
        warnings.warn(note, stacklevel=2)

    progress = progress or (lambda: None)
    regressor = model if model is None else regressor_of(model)
    encoder = log.encoder.with_codes(log.table)
    if len(encoder.parts) > len(log.encoder.parts):
        log = replace(log, encoder=encoder, features=encoder.transform(log.table))
    fitted = cross_fit(
        log, seed, partial(PlanModel.fitted, seed=seed, regressor=regressor), progress
    )
    model = PlanModel.of_all_rows(log, fitted.models, regressor)
    progress()
    judge = Judge(
        log, fitted, Quotas.of(targets, log, control), is_usable, coverage, generator(seed, "plan")
    )
    arms = single_arms(judge)
    costs = by_resource(arms, "spend", log.resources)[is_usable]
    budgets = budget_grid(costs, wanted)
    curve, corrections = curve_under(judge, budgets, targets)
    curve = curve if targets else curve.join(rule_curve(judge, budgets))
    progress()
    squares = sums_by(log.actions, judge.surprises[:, 1:] ** 2)
    predicted = sums_by(log.actions, log.outcomes[:, 1:] - judge.surprises[:, 1:])
    if judge.control_costs.any():
        notes.append(
            f"The control, {log.control!r}, costs {amounts(judge.control_costs, log.resources)} "
            "for each person. Budgets and spends count only what is spent beyond that."
        )
        warnings.warn(notes[-1], stacklevel=2)
    usual = budgets[-1] if targets else abs(costs).mean(axis=0) / 2
    plan = Plan(
        arms=log.arms,
        control=log.arms[control],
        resources=log.resources,
        reward_name=log.reward_name,
        curve=curve,
        single_arms=arms,
        budget_per_request=usual if wanted is None else wanted,
        notes=(*log.cautions, *notes, *[_ASSUMPTION] * log.chances.is_modelled),
        encoder=log.encoder,
        model=model,
        is_usable=is_usable,
        corrections=corrections,
        dispersions=squares / np.where(predicted > 0, predicted, np.inf),
        doubts=log.doubts,
        segments=None if targets else fit_segments(judge, model, np.arange(len(log))),
        targets=targets,
    )
    if targets:  # What cannot be met at that budget, or at any, is refused now.
        plan.choose(log.features, len(log) * plan.budget_per_request, True, seed)
    return plan


def _control(log: Log) -> int:
    require_log(log)
    if log.control is None:
        raise ValueError(
            "A plan counts gains over one arm, such as doing nothing; name it with control= when "
            f"reading the log. {checks.choices('', log.arms)}"
        )
    control = log.arms.index(log.control)
    if not log.outcomes[:, 1:].any():
        raise ValueError(
            "No arm costs anything, so there is no budget to plan; give cost=, such as 1."
        )
    return control


def _usable_arms(log: Log, control: int, coverage: Array) -> tuple[Any, list[str]]:
    """The arms of which the log says enough, and notes on the rest."""
    weights = (
        np.bincount(log.clusters, (log.actions == arm) / log.propensities)
        for arm in range(len(log.arms))
    )
    is_rare = np.array([effective_size(each) < _LEAST_DRAWS - 1e-9 for each in weights])
    is_local = ~is_rare & (coverage < 1 - MOST_UNCOVERED)
    is_usable, names = ~(is_rare | is_local), np.array(log.arms, object)
    if not is_usable[control] or is_usable.sum() < 2:
        raise ValueError(
            f"A plan needs the control and another arm to have {_LEAST_DRAWS} independent rows "
            f"each, "
            "and to occur in most strata; log more, group the arms, or merge strata."
        )
    notes = [
        f"The plan never gives the {listing('arm', names[chosen])}, for {reason}."
        for chosen, reason in (
            (is_rare, f"having an effective sample under {_LEAST_DRAWS}"),
            (is_local, "being absent from most rows' strata; grouping arms would help"),
        )
        if chosen.any()
    ]
    if (least := coverage[is_usable].min()) < 1:
        notes.append(
            f"Some arms were never given in strata that hold up to {100 * (1 - least):.3g}% of the "
            "rows. Other strata stand in for those, which may bias the gains."
        )
    return is_usable, notes
