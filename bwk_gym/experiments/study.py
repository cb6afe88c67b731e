"""Running a study: only what the folder still lacks."""

import contextlib
import itertools
import platform
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from importlib import metadata
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from bwk_gym.experiments.backends import open_backend
from bwk_gym.experiments.planning import Cell, plan_cells
from bwk_gym.experiments.report.page import render
from bwk_gym.experiments.report.results import Results
from bwk_gym.experiments.runs import Backend, Run
from bwk_gym.experiments.spec import Spec, read_spec
from bwk_gym.experiments.store import Store, open_store
from bwk_gym.experiments.tuning.trials import tune
from bwk_gym.support import checks
from bwk_gym.support.aliases import PathLike

_PACKAGES = ("bwk-gym", "gymnasium", "numba", "numpy", "scipy", "stable-baselines3", "torch")


def run_study(
    spec: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = True,
    force: bool = False,
) -> pd.DataFrame:
    """Run a study, write its report, and return a table with a row for each run.

    A run that fails is warned of and has no row.

    ## Arguments
    - `spec`: the path of an experiment file, or a dictionary like one.
    - `out`: the folder for the results. Runs that it already holds are not repeated, and the
      table's `attrs["reused"]` counts them.
    - `jobs`: how many processes to use; -1 uses every core.
    - `scheduler`: the address of a Dask scheduler to send the runs to.
    - `progress`: whether to show a progress bar, and say how many runs were reused.
    - `force`: repeat the runs that `out` holds.
    """
    results = complete_study(read_spec(spec), out, jobs, scheduler, progress, force)
    for line in results.problems() + results.cautions():
        warnings.warn(line, stacklevel=2)
    return results.table


def complete_study(
    spec: Spec,
    out: PathLike,
    jobs: int,
    scheduler: str | None,
    progress: bool,
    force: bool = False,
    with_report: bool = True,
) -> Results:
    cells, notes = plan_cells(spec)
    recipes = [recipe for cell in cells for recipe in (cell.pairing.env, cell.pairing.agent)]
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with (
        open_backend(jobs, scheduler, recipes) as backend,
        open_store(out) as store,
        Progress(*columns, console=Console(file=sys.stderr), disable=not progress) as bar,
    ):
        runner = _Runner(store, backend, bar, checks.flag("force", force))
        cells, trials = tune(
            spec, cells, store, lambda runs: runner.complete("Tuning", lambda: runs)
        )
        study = {
            "specification": spec.written,
            "versions": _versions(),
            "seeds": spec.seeds,
            "notes": [*spec.written.get("notes", []), *notes],
            "tuning": trials,
            "cells": [cell.record(spec) for cell in cells],
        }
        store.write_study(study)
        reused, total = runner.complete("Runs", lambda: _runs(spec, cells))
        bar.stop()
        results = render(store) if with_report else Results(store)
    results.table.attrs["reused"] = reused
    if progress:
        how = " Use --force, or force=True, to run them again." if reused else ""
        print(f"Reused {reused:,} of {total:,} runs.{how}")
    return results


def _runs(spec: Spec, cells: list[Cell]) -> Iterator[Run]:
    """Agents come last, so that they meet an instance and its episode one after another."""
    for _, group in itertools.groupby(cells, key=lambda cell: cell.setting.label):
        rivals = list(group)
        for instance_seed in rivals[0].instance_seeds(spec):
            for seed, cell in itertools.product(spec.seeds, rivals):
                yield Run(cell.pairing, instance_seed, seed)


@dataclass
class _Runner:
    store: Store
    backend: Backend
    bar: Progress
    force: bool

    def complete(self, title: str, runs: Callable[[], Iterable[Run]]) -> tuple[int, int]:
        """Do the runs that the store lacks. Returns how many it had, and how many there are."""
        keys = {run.key for run in runs()}
        if self.force:
            # All at once, so that a study that is stopped never mixes old runs with new ones.
            self.store.forget(keys)
        # joblib draws runs from another thread, which may not use the store's connection.
        missing = {key for key in keys if not self.store.has(key)}
        reused = len(keys) - len(missing)

        def each_once() -> Iterator[Run]:
            for run in runs():
                if run.key in missing:
                    missing.remove(run.key)
                    yield run

        if missing:
            task = self.bar.add_task(title, total=len(missing))
            for outcome in self.backend(each_once()):
                self.store.add(outcome)
                self.bar.advance(task)
        return reused, len(keys)


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
