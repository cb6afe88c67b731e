"""The leaderboard in a terminal."""

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bwk_gym.experiments.report.tables import (
    PAPER_SHARE,
    SHORTER,
    benchmark_note,
    brief_columns,
    display_rows,
    footnotes,
)
from bwk_gym.experiments.report.ties import LETTERS_NOTE, at_the_top, verdict


def print_leaderboard(board: pd.DataFrame) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    for setting, rows in board.groupby("setting", sort=False) if len(board) else ():
        columns = brief_columns(display_rows(rows))
        has_ties = any(rows["ties"])
        table = Table(
            title=Text(setting), box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True
        )
        # At 80 characters, a second benchmark has to take the place of the reward.
        differs = PAPER_SHARE in columns and not np.allclose(rows["paper_optimum"], rows["optimum"])
        left_out = {"Ties": not has_ties, "Reward": differs, PAPER_SHARE: not differs}
        for name in (columns := [name for name in columns if not left_out.get(name)]):
            is_text = name in ("Agent", "Ties")
            heading = SHORTER.get(name, name) if differs else name
            table.add_column(Text(heading), justify="left" if is_text else "right", overflow="fold")
        for row, is_top in zip(display_rows(rows), at_the_top(rows), strict=True):
            table.add_row(*(Text(row[name]) for name in columns), style="bold" * is_top)
        if len(columns) > 6:  # A line that runs on is better than a number cut in two.
            table.width = console.measure(table, options=console.options.update_width(999)).maximum
        console.print(table, crop=False)
        notes = *benchmark_note(rows), *[LETTERS_NOTE] * has_ties, *footnotes(rows)
        for line in (*verdict(rows), *notes):
            console.print(line)
