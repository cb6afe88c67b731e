"""Running a user's agents on the suite, and ranking them among the stored results."""

import json
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bwk_gym.experiments.report.tables import to_csv
from bwk_gym.suite.entries import TUNED, Sheet, read_sheet, sheet_of
from bwk_gym.suite.playing import play
from bwk_gym.suite.problems import PROBLEMS, VERSIONS, names_in, suite_name
from bwk_gym.suite.standings import standings
from bwk_gym.support import checks
from bwk_gym.support.aliases import PathLike
from bwk_gym.support.atomic import write_atomically

Entrant = str | Mapping[str, Any]


def run_suite(
    agents: Entrant | Iterable[Entrant] = (),
    out: PathLike = "runs/suite",
    *,
    version: int = 1,
    quick: bool = False,
    problems: str | Iterable[str] | None = None,
    data: PathLike | None = None,
    jobs: int = 1,
    progress: bool = True,
    force: bool = False,
) -> pd.DataFrame:
    """Play agents on BwK-Suite, and rank them among the results that come with the library.

    Each of `agents` is a registered name, a `module:Class`, or a dictionary like an experiment
    file's `[[agent]]` block. One with `tune` enters twice, untuned and tuned. With no agents,
    nothing is played or written, and the stored leaderboard is returned.

    `version` is 1, or 2, which keeps the first's problems and adds harder ones.

    `quick` keeps to the simulated problems, and `problems` to those that it names. The others read
    their files from the folder `data`, or else from `$BWK_DATA`. `out` gets `leaderboard.csv` and a
    result folder for each problem, whose runs are not repeated unless `force` is set. `jobs` is the
    number of processes, and `progress` prints the name of each problem as it begins.

    The table has a row for each `problem` and `agent`, best first, with these columns:

    - `is_stored` is false for the agents that were given here.
    - `share` is the mean share of the optimum, and `share_ci` is half its 95% interval.
    - `rank` is 1 plus the number of entries that are clearly ahead, so tied entries can share it.
    - `rival` is the other agent with the highest share. `lead` is the paired difference from it,
      with `lead_ci`, and `verdict` is "ahead", "behind" or "cannot be told apart".
    - `arguments` are the agent's, as JSON, with those that tuning chose.
    - `privilege` says what an entry was given beyond observations. It then has no rank.
    - `misses`, from version 2, names the targets that an entry misses. It then has no rank either.

    An agent has no row where it does not fit a problem, or where any of its runs failed. The
    table's `attrs["left_out"]` and `attrs["failures"]` list those, and a failure is warned of.
    """
    if checks.whole("version", version) not in VERSIONS:
        raise ValueError(f"The suite has no version {version}; the latest is {VERSIONS[-1]}.")
    names = _chosen(problems, version, checks.flag("quick", quick))
    is_one = isinstance(agents, str | Mapping) or not isinstance(agents, Iterable)
    blocks = _blocks([agents] if is_one else agents)
    folder = _data_folder(data, names) if blocks else Path()
    boards, left_out, failures = [], [], []
    for name in names:
        sheet = stored = read_sheet(name)
        if blocks:
            results, misfits = play(name, blocks, Path(out), folder, jobs, progress, force)
            left_out += [
                f"{label} is left out of {name}: it needs {misfits[label]}." for label in misfits
            ]
            if results is not None:
                if faults := results.problems():
                    failures.append(f"{faults[0]} See {Path(out, name, 'failures.csv')}.")
                if played := sheet_of(results):
                    sheet = _entered(played, stored, name)
        board = standings(sheet)
        board.insert(0, "problem", name)
        board["is_stored"] = board["agent"].isin([entry.agent for entry in stored.entries])
        boards.append(board.assign(arguments=board["arguments"].map(json.dumps)))
    table = pd.concat(boards, ignore_index=True).drop(columns=["misses"] * (version == 1))
    if blocks:
        Path(out).mkdir(parents=True, exist_ok=True)
        write_atomically(Path(out, "leaderboard.csv"), to_csv(table).encode())
    table.attrs = {"left_out": left_out, "failures": failures}
    for line in failures:
        warnings.warn(line, stacklevel=2)
    return table


def _chosen(problems: str | Iterable[str] | None, version: int, quick: bool) -> list[str]:
    known = names_in(version, quick)
    if problems is None:
        return list(known)
    names = list(dict.fromkeys([problems] if isinstance(problems, str) else problems))
    if not names:
        raise ValueError("problems is empty; name at least one, or leave it out for all.")
    for name in names:
        if name in names_in(VERSIONS[-1]) and (since := PROBLEMS[name].since) > version:
            raise ValueError(f"{name} is a problem of {suite_name(since)}; give that version.")
        if name in names_in(version) and name not in known:
            raise ValueError(f"{name} needs a file of real data; leave out --quick.")
    return [checks.one_of("problem", name, known) for name in names]


def _blocks(agents: Iterable[Any]) -> list[dict[str, Any]]:
    blocks = []
    for agent in agents:
        if not isinstance(agent, str | Mapping):
            raise ValueError(
                f"A study cannot record {checks.show(agent)}; name the agent, as in "
                '"my_file:MyAgent".'
            )
        block = {"name": agent} if isinstance(agent, str) else dict(agent)
        space = block.pop("tune", None)
        blocks.append(block)
        if space:
            label = block.setdefault("label", block.get("name"))
            blocks.append(block | {"label": f"{label}{TUNED}", "tune": space})
    return blocks


def _data_folder(data: PathLike | None, names: list[str]) -> Path:
    folder = Path(data or os.environ.get("BWK_DATA") or ".").expanduser().resolve()
    files = dict.fromkeys(file for name in names if (file := PROBLEMS[name].file))
    if missing := [file for file in files if not (folder / file).is_file()]:
        raise ValueError(
            f"The suite needs {', '.join(missing)}, which {folder} lacks. Name the folder of real "
            "data with --data or BWK_DATA, or use --quick, which needs no files."
        )
    return folder


def _entered(played: Sheet, stored: Sheet, name: str) -> Sheet:
    if not stored.has_the_runs_of(played):
        cause = f"{file} is not the published file" if (file := PROBLEMS[name].file) else ""
        raise ValueError(
            f"The optima of {name} differ from the suite's, so the stored results do not "
            f"apply. Probably {cause or 'NumPy draws other random numbers here'}; leave that "
            "problem out, or compare agents on it with `bwk compare`."
        )
    taken = {entry.agent.removesuffix(TUNED) for entry in stored.entries}
    entries = []
    for entry in played.entries:
        label = entry.agent.removesuffix(TUNED)
        # A newcomer must not push a stored rival off the board.
        own = entry.agent.replace(label, f"{label} (yours)", label in taken)
        entries.append(entry._replace(agent=own))
    return stored.joined(entries)
