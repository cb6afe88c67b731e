"""Choosing each agent's arguments on seeds that are kept apart from those reported."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from bwk_gym.envs.base import budget_env
from bwk_gym.experiments.leaks import share_rows
from bwk_gym.experiments.planning import Cell
from bwk_gym.experiments.runs import Run, make_env
from bwk_gym.experiments.sources import Recipe
from bwk_gym.experiments.spec import Spec
from bwk_gym.experiments.store import Store
from bwk_gym.experiments.tuning.search import candidates
from bwk_gym.support.aliases import Array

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
    by_setting = {cell.setting.label: cell for cell in cells if _space(cell)}
    grounds = {label: _tuning_ground(spec, cell, seeds) for label, cell in by_setting.items()}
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


def _tuning_ground(spec: Spec, cell: Cell, seeds: list[int]) -> tuple[Recipe, bool]:
    """The environment to tune on, and whether it replays rows that are reported too."""
    reported = _replayed(cell.pairing.env, cell.instance_seeds(spec))
    env = spec.recipe(cell.setting, **cell.setting.block.get("tune_on", {}))
    for choice in (env, replace(env, unreported=True)):
        tried = _replayed(choice, seeds if cell.has_instances else [None]) if reported else []
        if not any(share_rows(*pair) for pair in itertools.product(reported, tried)):
            return choice, False
    return env, True


def _replayed(env: Recipe, instances: Sequence[int | None]) -> list[Array]:
    """Each instance's rows. Where the first two have the same, so have all, as in one file."""
    tables: list[Array] = []
    for instance in instances:
        rows = budget_env(make_env(env, instance)).replayed_rows()
        if rows is None or (len(tables) == 1 and np.array_equal(rows, tables[0], equal_nan=True)):
            break
        tables.append(rows)
    return tables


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
    excesses: dict[int, float] = defaultdict(float)  # By place, as a level may vary by instance.
    for run in runs:
        figures = store.figures(run.key)
        if figures is None:
            return -math.inf
        regret += figures["regret"]
        optimum += abs(figures["optimum"])
        targets = (name.partition("|")[2] for name in figures if name.startswith("shortfall|"))
        for place, target in enumerate(targets):
            excesses[place] += figures[f"shortfall|{target}"] - figures[f"tolerance|{target}"]
    if (excess := max(excesses.values(), default=0)) > 0:
        return _MISSED * (1 + excess)
    return 1 - regret / (optimum or 1.0)
