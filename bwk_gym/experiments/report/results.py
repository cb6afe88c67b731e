"""What a result folder holds for its current study."""

import functools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bwk_gym.data.reading.notes import IS_A_MODEL
from bwk_gym.experiments.report.episodes import budget_in_episodes
from bwk_gym.experiments.report.exponents import fit_exponents
from bwk_gym.experiments.report.statistics import Moments, leaderboard, paired_differences
from bwk_gym.experiments.runs import COLUMNS, measure_column, run_key
from bwk_gym.experiments.store import Store, read_study
from bwk_gym.support.aliases import Array

_MOST_FAILURES_LISTED = 10


def one_instance(cell: dict[str, Any]) -> dict[str, Any]:
    """The cell, narrowed to the instance whose arms and resources it names."""
    seeds = cell["instance_seeds"]
    named = cell.get("named_instance", 0)
    if seeds == [None] or named in seeds:
        return cell | {"instance_seeds": seeds if seeds == [None] else [named]}
    # An older folder holds the names of instance 0, even if its study left that one out.
    numbered = {
        f"{kind}_names": [f"{kind} {index}" for index in range(len(cell[f"{kind}_names"]))]
        for kind in ("arm", "resource")
    }
    return cell | numbered | {"instance_seeds": seeds[:1]}


class Results:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.study = read_study(store.folder)
        self.cells: list[dict[str, Any]] = self.study["cells"]
        self.failures: list[dict[str, Any]] = []
        self.unfinished = 0
        self._measures: set[str] = set()
        self._swept = {
            kind: {name for cell in self.cells for name in cell[kind]["swept"]}
            for kind in ("env", "agent")
        }
        tables = [table for table in map(self._read_cell, self.cells) if len(table)]
        self.table = (
            pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS)
        )

    @functools.cached_property
    def pairs(self) -> pd.DataFrame:
        return paired_differences(self.table)

    @functools.cached_property
    def leaderboard(self) -> pd.DataFrame:
        return leaderboard(self.table, self.pairs, self._asked_measures())

    @functools.cached_property
    def exponents(self) -> pd.DataFrame:
        names = self.study["specification"].get("log_sweeps", [])
        return fit_exponents(self.cells, self.table, names)

    def _asked_measures(self) -> list[str]:
        asked = map(measure_column, self.study["specification"].get("measures", []))
        return [name for name in asked if name in self._measures]

    def problems(self) -> list[str]:
        """A line for each thing that keeps the results from being complete."""
        lines = [
            f"{run['agent']} failed on {run['setting']}, instance {run['instance_seed']}, "
            f"seed {run['seed']}: {run['error'].splitlines()[0]}"
            for run in self.failures[:_MOST_FAILURES_LISTED]
        ]
        if self.failures:
            lines.append(f"Failed runs: {len(self.failures)}. Tracebacks are in failures.csv.")
        if self.unfinished:
            lines.append(f"Unfinished runs: {self.unfinished}. Repeat the command to do them.")
        return lines

    def cautions(self) -> list[str]:
        """A line for each result that is complete, but flatters its agent or rests on a model."""
        models = (c["env"]["label"] for c in self.cells if IS_A_MODEL in c.get("input_notes", ()))
        lines = [
            f"{label} is a model that was fitted to a log, so its results are only as good as that "
            "model; check an agent on the log itself with offline.replay."
            for label in dict.fromkeys(models)
        ] + [
            f"{cell['agent']['label']} was {cell['leak']} of {cell['env']['label']}, which "
            "flatters it; prepare it on other rows, chosen with tune_on, or kept apart with where."
            for cell in self.cells
            if cell.get("leak")
        ]
        return lines + self._unknown_measures()

    def _unknown_measures(self) -> list[str]:
        """Only a run can tell which measures there are, so a misspelt one is not refused."""
        known = ", ".join(sorted(self._measures)) or "none"
        return [
            f"No run has a measure called {name!r}, so it is not shown; the runs have: {known}."
            for name in self.study["specification"].get("measures", [])
            if len(self.table) and measure_column(name) not in self._measures
        ]

    def curves(self, cell: dict[str, Any]) -> dict[str, Moments]:
        """Each curve's moments over instances, or over seeds where there is one instance."""
        moments: dict[str, Moments] = {}
        unlike = set()  # Instances may differ even in how many arms or resources they have.
        targets = set()
        for unit in self._units(cell):
            figures = self._store.figures(unit[0]) or {}
            targets.add(tuple(name for name in figures if name.startswith("attained|")))
            totals: dict[str, Array] = {}
            for key in unit:
                stored = self._store.curves(key)
                if cell["episodes"] > 1:  # Run by run, so that the intervals are of these means.
                    stored |= budget_in_episodes(cell, stored["rounds"], stored["budget"])
                for name, values in stored.items():
                    totals[name] = totals.get(name, 0.0) + values
            for name, total in totals.items():
                if np.shape(moments.setdefault(name, Moments()).mean) in ((), total.shape):
                    moments[name].add(total / len(unit))
                else:
                    unlike.add(name)
        if len(targets) > 1:  # No one level could be drawn beside their mean.
            unlike.add("attained")
        return {name: each for name, each in moments.items() if name not in unlike}

    def _units(self, cell: dict[str, Any]) -> Iterator[list[str]]:
        for instance_seed in cell["instance_seeds"]:
            keys = (run_key(cell["digest"], instance_seed, seed) for seed in self.study["seeds"])
            finished = filter(self._store.has, keys)
            if len(cell["instance_seeds"]) == 1:
                yield from ([key] for key in finished)
            elif unit := list(finished):
                yield unit

    def _read_cell(self, cell: dict[str, Any]) -> pd.DataFrame:
        env, agent = cell["env"], cell["agent"]
        labels = {"setting": env["label"], "agent": agent["label"]}
        rows = []
        for instance_seed in cell["instance_seeds"]:
            shown = env["arguments"].get("instance_seed", instance_seed or 0)
            for seed in self.study["seeds"]:
                key = run_key(cell["digest"], instance_seed, seed)
                seeds = {"instance_seed": shown, "seed": seed}
                if figures := self._store.figures(key):
                    rows.append(seeds | figures)
                elif error := self._store.error(key):
                    self.failures.append(labels | seeds | {"error": error})
                else:
                    self.unfinished += 1
        table = pd.DataFrame(rows)
        self._measures |= set(table) - set(COLUMNS)
        if env["name"] == "BwK-LMMP-v0" and "static_optimum" in table and not cell.get("targets"):
            table["paper_optimum"] = table["static_optimum"]  # Older runs have only that name.
        labels |= {
            "env": env["name"],
            "agent_arguments": json.dumps(agent["arguments"]),
            "privilege": cell["privilege"] or "",
        }
        if cell.get("targets"):
            labels |= {"minimise": cell["minimise"] or "", "has_mix": "static_optimum" in table}
        shared = self._swept["env"] & self._swept["agent"]
        for kind in ("env", "agent"):
            for name, value in cell[kind]["swept"].items():
                is_taken = name in COLUMNS or name in shared or name in table
                column = f"{kind}_{name}" if is_taken else name
                labels[column] = value if np.isscalar(value) else json.dumps(value)
        table = table.assign(**labels)
        return table.reindex(columns=COLUMNS + [c for c in table if c not in COLUMNS])
