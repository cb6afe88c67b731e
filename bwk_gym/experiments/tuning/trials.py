"""Choosing each agent's arguments on seeds that are kept apart from those reported."""

import itertools
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

from bwk_gym.envs.base import budget_env
from bwk_gym.experiments.leaks import share_rows
from bwk_gym.experiments.planning import Cell
from bwk_gym.experiments.runs import Run, make_env
from bwk_gym.experiments.sources import Recipe
from bwk_gym.experiments.spec import Spec, Variant
from bwk_gym.experiments.store import Store
from bwk_gym.experiments.tuning.search import candidates

_FIRST_TUNING_SEED = 1_000_000
_MISSED = -1e9
_Trial: TypeAlias = tuple[dict[str, Any], list[Run]]


def tune(
    spec: Spec, cells: list[Cell], store: Store, complete: Callable[[list[Run]], object]
) -> tuple[list[Cell], list[dict[str, Any]]]:
    """The cells with their best candidates put in, and a record of every trial."""
    reported = {*spec.seeds, *(spec.instance_seeds or ())}
    unused = (seed for seed in itertools.count(_FIRST_TUNING_SEED) if seed not in reported)
    seeds = list(itertools.islice(unused, spec.tuning["seeds"]))
    settings = {cell.setting.label: cell.setting for cell in cells if _space(cell)}
    grounds = {label: _tuning_ground(spec, setting) for label, setting in settings.items()}
    trials: list[list[_Trial]] = []
    for index, cell in enumerate(cells := list(cells)):
        trials.append([])
        if _space(cell):
            env, leaks = grounds[cell.setting.label]
            cells[index] = replace(cell, leaks=("tuned",) * leaks + cell.leaks)
            trials[-1] = _trials(spec, cell, env, seeds)
    # Runs on one instance go together, so that it is built once.
    runs = [run for each in trials for _, runs in each for run in runs]
    complete(sorted(runs, key=lambda run: (str(run.pairing.env.identity()), run.seed)))

    tuned, records = [], []
    for cell, each in zip(cells, trials, strict=True):
        shares = [_mean_share(store, runs) for _, runs in each]
        best = shares.index(max(shares)) if each else None
        tuned.append(cell if best is None else cell.with_agent_arguments(each[best][0]))
        labels = {"setting": cell.setting.label, "agent": cell.entrant.label}
        for index, (arguments, _) in enumerate(each):
            share = shares[index] if shares[index] > _MISSED else None
            trial = {
                "arguments": arguments,
                "seeds": seeds,
                "share": share,
                "chosen": index == best,
            }
            records.append(labels | trial)
    return tuned, records


def _space(cell: Cell) -> dict[str, Any]:
    return dict(cell.entrant.block.get("tune", {}))


def _tuning_ground(spec: Spec, setting: Variant) -> tuple[Recipe, bool]:
    """The environment to tune on, and whether it replays rows that are reported too."""
    reported = budget_env(make_env(spec.recipe(setting), None)).replayed_rows()
    env = spec.recipe(setting, **setting.block.get("tune_on", {}))
    for choice in (env, replace(env, unreported=True)):
        if reported is None or not share_rows(
            reported, budget_env(make_env(choice, None)).replayed_rows()
        ):
            return choice, False
    return env, True


def _trials(spec: Spec, cell: Cell, env: Recipe, seeds: list[int]) -> list[_Trial]:
    cell = replace(cell, pairing=replace(cell.pairing, env=env))
    trials = []
    for arguments in candidates(_space(cell), spec.tuning["trials"]):
        pairing = cell.with_agent_arguments(arguments).pairing
        runs = [Run(pairing, seed if cell.has_instances else None, seed) for seed in seeds]
        trials.append((arguments, runs))
    return trials


def _mean_share(store: Store, runs: list[Run]) -> float:
    """The share of the optimum over these runs. A candidate that failed on any comes last, and
    one that missed a target comes just before those.
    """
    regret = optimum = 0.0
    excesses: Counter[str] = Counter()
    for run in runs:
        figures = store.figures(run.key)
        if figures is None:
            return -math.inf
        regret += figures["regret"]
        optimum += abs(figures["optimum"])
        for name in (name.partition("|")[2] for name in figures if name.startswith("shortfall|")):
            excesses[name] += figures[f"shortfall|{name}"] - figures[f"tolerance|{name}"]  # type: ignore[assignment]
    if (excess := max(excesses.values(), default=0)) > 0:
        return _MISSED * (1 + excess)
    return 1 - regret / (optimum or 1.0)
