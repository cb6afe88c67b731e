"""What each agent earned in each run of a problem, and the results that come with the library."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bwk_gym.experiments.report.results import Results
from bwk_gym.experiments.report.statistics import missed_targets
from bwk_gym.suite.problems import PROBLEMS, RUNS
from bwk_gym.support.aliases import Array
from bwk_gym.support.atomic import write_atomically

# Format 2 adds `misses` and `is_minimised`. A sheet that needs neither is written in format 1.
FORMAT_VERSION = 2
TUNED = ", tuned"


class Entry(NamedTuple):
    agent: str
    arguments: dict[str, Any]
    privilege: str
    """What it was given beyond observations, if anything. Such an entry is nobody's rival."""
    earned: Array
    """The expected reward of each run, or its total of the resource that is minimised."""
    misses: str = ""
    """The targets that it misses on average, if any. Such an entry is nobody's rival either."""


class Sheet(NamedTuple):
    """One problem's entries, which all played the same runs."""

    optimum: Array
    entries: list[Entry]
    is_minimised: bool = False

    def shares(self, entry: Entry) -> Array:
        if not self.is_minimised:
            return entry.earned / self.optimum
        # Only an entry that misses its target can have spent nothing.
        return self.optimum / np.where(entry.earned > 0, entry.earned, np.inf)

    def joined(self, entries: Iterable[Entry]) -> "Sheet":
        """With more entries, which take the place of any with the same label."""
        by_label = {entry.agent: entry for entry in (*self.entries, *entries)}
        return self._replace(entries=list(by_label.values()))

    def has_the_runs_of(self, other: "Sheet") -> bool:
        return bool(np.allclose(self.optimum, other.optimum, rtol=1e-3, atol=0))


def sheet_of(results: Results) -> Sheet | None:
    """Of a study of one problem. An agent that failed in any run is left out, so as not to be
    judged on its easier ones."""
    entries, optimum, is_minimised = [], None, "minimised" in results.table
    for agent, runs in results.table.groupby("agent", sort=False):
        if len(runs) == RUNS:
            first, optimum = runs.iloc[0], runs["optimum"].to_numpy()
            arguments = json.loads(first["agent_arguments"])
            earned = runs["minimised" if is_minimised else "expected_reward"].to_numpy()
            misses = "; ".join(missed_targets(runs))
            entries.append(Entry(str(agent), arguments, first["privilege"], earned, misses))
    return None if optimum is None else Sheet(optimum, entries, is_minimised)


def path_of(problem: str) -> Path:
    """Later versions share the results of the problems that they keep."""
    return Path(__file__).with_name(f"v{PROBLEMS[problem].since}") / f"{problem}.json"


def read_sheet(problem: str) -> Sheet:
    record = json.loads(path_of(problem).read_bytes())
    entries = [Entry(**each | {"earned": np.array(each["earned"])}) for each in record["entries"]]
    return Sheet(np.array(record["optimum"]), entries, record.get("is_minimised", False))


def write_sheet(problem: str, sheet: Sheet) -> None:
    """An entry takes one line, so that a change in one agent shows as such."""

    def rounded(values: Array) -> list[float]:
        return [float(f"{value:.7g}") for value in values]

    def line(entry: Entry) -> str:
        record = entry._asdict() | {"earned": rounded(entry.earned)}
        return json.dumps({k: v for k, v in record.items() if k != "misses" or v})

    lines = ",\n".join(map(line, sorted(sheet.entries, key=lambda entry: entry.agent)))
    is_plain = not sheet.is_minimised and not any(entry.misses for entry in sheet.entries)
    head = f'"format_version": {1 if is_plain else FORMAT_VERSION},\n'
    head += '"is_minimised": true,\n' * sheet.is_minimised + f'"optimum": {rounded(sheet.optimum)}'
    write_atomically(path_of(problem), f'{{{head},\n"entries": [\n{lines}\n]}}\n'.encode())
