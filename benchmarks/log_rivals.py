"""Plans beside EconML's causal forest and X-learner, where the best possible gain is known."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import RidgeCV

from benchmarks import made_up_effects
from benchmarks.docs import put_table
from benchmarks.made_up_effects import SHARE, Case
from benchmarks.pages.tables import in_parallel
from benchmarks.study import interval
from bwk_gym import offline
from bwk_gym.support.aliases import Array

SEEDS = range(5)
_MOST_FLAGS = 250


def _plan(case: Case) -> Array:
    plan = offline.fit_plan(offline.read_log(case.log, **case.arguments), SHARE)
    return np.asarray(plan.predict(case.customers)["gain|offer"])


def _effects_by(learner: Any, case: Case) -> Array:
    """It gets the numbers, with gaps at the median, and a flag for each common code."""
    people = pd.concat([case.log[case.arguments["features"]], case.customers])
    codes = case.arguments["categories"]
    numbers = people.drop(columns=codes).astype(float)
    numbers = numbers.fillna(numbers.median())
    parts = [((numbers - numbers.mean()) / numbers.std()).fillna(0).to_numpy()]
    for name in codes:
        common = case.log[name].value_counts().index[:_MOST_FLAGS]
        parts.append(np.equal.outer(people[name].to_numpy(), common.to_numpy()))
    logged, customers = np.split(np.hstack(parts), [len(case.log)])
    learner.fit(case.log["reward"].to_numpy(), case.log["arm"].eq("offer").to_numpy(int), X=logged)
    return np.asarray(learner.effect(customers))


def _boosting() -> Any:
    return HistGradientBoostingRegressor(max_leaf_nodes=8, early_stopping=True, random_state=0)


def _causal_forest(case: Case) -> Array:
    from econml.dml import CausalForestDML

    nuisance = {"model_y": _boosting(), "model_t": DummyClassifier()}
    forest = CausalForestDML(**nuisance, discrete_treatment=True, n_jobs=1, random_state=0)
    return _effects_by(forest, case)


def _x_learner(model: Callable[[], Any]) -> Callable[[Case], Array]:
    def effects(case: Case) -> Array:
        from econml.metalearners import XLearner

        return _effects_by(XLearner(models=model(), propensity_model=DummyClassifier()), case)

    return effects


METHODS = {
    "`fit_plan`": _plan,
    "Causal forest": _causal_forest,
    "X-learner, boosted": _x_learner(_boosting),
    "X-learner, ridge": _x_learner(lambda: RidgeCV(np.logspace(0, 4, 9))),
}


def _trial(kind: tuple[str, str, int], seed: int) -> list[tuple[float, float]]:
    """For each method: its share of the best possible gain, and its processor seconds."""
    import econml.dml  # noqa: F401  (before the clock starts)

    case, results = made_up_effects.case(*kind, seed), []
    for method in METHODS.values():
        started, effects = time.process_time(), method(case)
        chosen = np.argsort(-effects, kind="stable")[: round(SHARE * len(effects))]
        results.append((case.share_of_best(chosen), time.process_time() - started))
    return results


def rivals() -> None:
    rows = []
    for kind in made_up_effects.CASES:
        shares, seconds = np.transpose(in_parallel(_trial, ((kind, seed) for seed in SEEDS)))
        cells = (
            f"{interval(own, True)} in {np.median(times):.1f} s"
            for own, times in zip(shares, seconds, strict=True)
        )
        rows.append([kind[1].capitalize(), f"`{kind[0]}`, {kind[2]:,}", *cells])
    put_table("logs-rivals", pd.DataFrame(rows, columns=["Effect", "People, rows", *METHODS]))
