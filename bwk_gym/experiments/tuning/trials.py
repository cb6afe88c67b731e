"""Choosing each agent's arguments on seeds that are kept apart from those reported."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bwk_gym.experiments.planning import Cell
from bwk_gym.experiments.runs import Run
from bwk_gym.experiments.sources import make_recipe
from bwk_gym.experiments.spec import Spec
from bwk_gym.experiments.store import Store
from bwk_gym.experiments.tuning.search import candidates

_FIRST_TUNING_SEED = 1_000_000


def tune(
    spec: Spec, cells: list[Cell], store: Store, complete: Callable[[list[Run]], None]
) -> tuple[list[Cell], list[dict[str, Any]]]:
    """The cells with their best candidates put in, and a record of every trial."""
    reported = {*spec.seeds, *(spec.instance_seeds or ())}
    unused = (seed for seed in itertools.count(_FIRST_TUNING_SEED) if seed not in reported)
    seeds = list(itertools.islice(unused, spec.tuning["seeds"]))
    trials = [_trials(spec, cell, seeds) for cell in cells]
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
            share = shares[index] if math.isfinite(shares[index]) else None
            trial = {
                "arguments": arguments,
                "seeds": seeds,
                "share": share,
                "chosen": index == best,
            }
            records.append(labels | trial)
    return tuned, records


def _trials(spec: Spec, cell: Cell, seeds: list[int]) -> list[tuple[dict[str, Any], list[Run]]]:
    space, setting = cell.entrant.block.get("tune"), cell.setting
    if not space:
        return []
    env = make_recipe(
        setting.name, setting.arguments | setting.block.get("tune_on", {}), spec.folder
    )
    cell = replace(cell, pairing=replace(cell.pairing, env=env))
    trials = []
    for arguments in candidates(space, spec.tuning["trials"]):
        pairing = cell.with_agent_arguments(arguments).pairing
        runs = [Run(pairing, seed if cell.has_instances else None, seed) for seed in seeds]
        trials.append((arguments, runs))
    return trials


def _mean_share(store: Store, runs: list[Run]) -> float:
    """The share of the optimum over these runs. A candidate that failed on any comes last."""
    regret = optimum = 0.0
    for run in runs:
        figures = store.figures(run.key)
        if figures is None:
            return -math.inf
        regret += figures["regret"]
        optimum += abs(figures["optimum"])
    return 1 - regret / (optimum or 1.0)
