"""The result folder: study.json says what was asked, and runs.sqlite holds every finished run.

A run is stored under a digest of all that decides its result. Runs of another specification or
input file therefore stay in the store, but are never mistaken for the current ones.
"""

import contextlib
import json
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bwk_gym.experiments.runs import Outcome
from bwk_gym.support.aliases import Array, PathLike
from bwk_gym.support.atomic import write_atomically

FORMAT_VERSION = 1

_SET_UP = """
    PRAGMA locking_mode = EXCLUSIVE;
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL;
    BEGIN EXCLUSIVE;
    CREATE TABLE IF NOT EXISTS runs (key TEXT PRIMARY KEY, figures TEXT, shapes TEXT, curves BLOB);
    CREATE TABLE IF NOT EXISTS failures (key TEXT PRIMARY KEY, error TEXT);
    CREATE TABLE IF NOT EXISTS outputs (name TEXT PRIMARY KEY);
    COMMIT;
"""


class Store:
    def __init__(self, folder: Path, database: sqlite3.Connection) -> None:
        self.folder = folder
        self._database = database

    def add(self, outcome: Outcome) -> None:
        """One statement, and so one transaction: a run is stored whole or not at all."""
        if outcome.error:
            self._database.execute(
                "REPLACE INTO failures VALUES (?, ?)", (outcome.key, outcome.error)
            )
            return
        shapes = {name: values.shape for name, values in outcome.curves.items()}
        packed = np.concatenate([values.ravel() for values in outcome.curves.values()])
        row = json.dumps(outcome.figures), json.dumps(shapes), packed.astype("<f4").tobytes()
        self._database.execute("REPLACE INTO runs VALUES (?, ?, ?, ?)", (outcome.key, *row))

    def forget(self, keys: Iterable[str]) -> None:
        with self._database:
            self._database.execute("BEGIN")
            for key in keys:
                self._database.execute("DELETE FROM runs WHERE key = ?", (key,))

    def has(self, key: str) -> bool:
        return self._row("SELECT 1 FROM runs", key) is not None

    def figures(self, key: str) -> dict[str, float] | None:
        row = self._row("SELECT figures FROM runs", key)
        return None if row is None else dict(json.loads(row[0]))

    def curves(self, key: str) -> dict[str, Array]:
        shapes, packed = self._row("SELECT shapes, curves FROM runs", key)
        numbers, curves = np.frombuffer(packed, "<f4").astype(np.float64), {}
        for name, shape in json.loads(shapes).items():
            size = shape[0] * (shape[1] if len(shape) > 1 else 1)
            curves[name], numbers = numbers[:size].reshape(shape), numbers[size:]
        return curves

    def error(self, key: str) -> str | None:
        row = self._row("SELECT error FROM failures", key)
        return None if row is None else str(row[0])

    def _row(self, query: str, key: str) -> Any:
        return self._database.execute(f"{query} WHERE key = ?", (key,)).fetchone()

    def write_output(self, name: str, content: str | bytes) -> None:
        """Write a file that is derived from the runs, and so may be cleared and made again."""
        self._database.execute("REPLACE INTO outputs VALUES (?)", (name,))
        write_atomically(
            self.folder / name, content.encode() if isinstance(content, str) else content
        )

    def write_study(self, study: dict[str, Any]) -> None:
        """Make `study` the current one, and clear the tables and plots that showed another."""
        path = self.folder / "study.json"
        content = json.dumps({"format_version": FORMAT_VERSION, **study}, indent=1).encode()
        if not path.exists() or path.read_bytes() != content:
            for (name,) in self._database.execute("SELECT name FROM outputs").fetchall():
                (self.folder / Path(name).name).unlink(missing_ok=True)
            self._database.execute("DELETE FROM outputs")
            write_atomically(path, content)


def read_study(folder: PathLike) -> dict[str, Any]:
    path = Path(folder, "study.json")
    if not path.is_file():
        raise FileNotFoundError(
            f"{folder} has no study.json; give a folder written by bwk run or bwk compare."
        )
    try:
        study = dict(json.loads(path.read_bytes()))
        is_newer = study["format_version"] > FORMAT_VERSION
        if not is_newer and not study["cells"]:
            raise ValueError("no cells")
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged; delete it and run the study again.") from error
    if is_newer:
        raise ValueError(f"{folder} was written by a newer bwk-gym; upgrade bwk-gym.")
    return study


@contextlib.contextmanager
def open_store(folder: PathLike) -> Iterator[Store]:
    """Open a result folder for this process alone, creating it if need be."""
    folder = Path(folder)
    path = folder / "runs.sqlite"
    if (folder / "study.json").exists():
        read_study(folder)
    elif not path.exists() and any((folder / n).exists() for n in ("results.csv", "report.html")):
        raise ValueError(
            f"{folder} holds results that bwk-gym did not write; choose another folder."
        )
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with contextlib.closing(sqlite3.connect(path, timeout=2, isolation_level=None)) as database:
            database.executescript(_SET_UP)
            yield Store(folder, database)
    except sqlite3.OperationalError as error:
        fix = (
            "wait for the other command that is using it"
            if "locked" in str(error)
            else (
                "check the disk's free space and permissions, then repeat the command to continue"
            )
        )
        raise OSError(f"Cannot write {path} ({error}); {fix}.") from error
    except sqlite3.DatabaseError as error:
        raise ValueError(f"{path} is damaged ({error}); move it away and run again.") from error
