"""Pacer's leads on the suite, where the rivals' settings are picked on the reported runs."""

from typing import Any

import pandas as pd

from benchmarks.docs import ROOT, put_table, real_data
from benchmarks.pages.leaderboard import headlines, lead_of
from benchmarks.suite import SPACES, space_of
from bwk_gym.experiments.tuning.search import candidates
from bwk_gym.suite.entries import TUNED, read_sheet, sheet_of
from bwk_gym.suite.playing import play
from bwk_gym.suite.problems import PROBLEMS, TUNING
from bwk_gym.suite.standings import standings

_RIVALS = 3


def publish() -> None:
    rows, boards = [], {}
    for problem in PROBLEMS:
        stored = read_sheet(problem)
        boards[problem] = board = standings(stored).set_index("agent")
        if board.loc["pacer", "verdict"] != "ahead":
            continue
        names = board.index[board["privilege"] == ""].str.removesuffix(TUNED).unique()
        blocks = _every_setting([n for n in names if n in SPACES and n != "pacer"], problem)
        results, _ = play(problem, blocks, ROOT / "runs" / "hindsight", real_data(""), -1)
        if results is None or results.problems() or (played := sheet_of(results)) is None:
            raise SystemExit(f"Some runs of {problem} failed.")
        boards[problem] = board = standings(stored.joined(played.entries)).set_index("agent")
        pacer = board.loc["pacer"]
        rival = board.loc[pacer["rival"]]
        name = pacer["rival"].removesuffix(TUNED).partition(" ")[0]
        setting = ", ".join(
            "trees" if key == "model" else f"`{key}={value}`"
            for key, value in rival["arguments"].items()
            if value is not None
        )
        share = f"{100 * rival['share']:.1f}"
        rows.append([f"`{problem}`", f"`{name}`", setting or "Defaults", share, lead_of(pacer)])
    columns = ["Problem", "Strongest rival", "Its best setting", "Its share", "Pacer's lead"]
    put_table("suite-hindsight", pd.DataFrame(rows, columns=columns))
    headlines(pd.concat(boards))  # Only a lead that survives may be a headline.


def _every_setting(names: list[str], problem: str) -> list[dict[str, Any]]:
    return [
        {"name": name, "label": f"{name} {number}", "set": setting}
        for name in names[:_RIVALS]
        for number, setting in enumerate(candidates(space_of(name, problem), TUNING["trials"]))
    ]
