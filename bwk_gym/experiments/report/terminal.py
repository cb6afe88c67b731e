"""The leaderboard in a terminal."""

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bwk_gym.experiments.report.tables import brief_columns, display_rows, footnotes


def print_leaderboard(board: pd.DataFrame) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    for setting, rows in board.groupby("setting", sort=False) if len(board) else ():
        columns = brief_columns(display_rows(rows))
        table = Table(title=Text(setting), box=box.SIMPLE_HEAD, pad_edge=False)
        table.add_column(columns[0], overflow="fold")
        for name in columns[1:]:
            table.add_column(name, justify="right", overflow="fold")
        for row in display_rows(rows):
            table.add_row(*(Text(row[name]) for name in columns))
        console.print(table)
        for line in footnotes(rows):
            console.print(line)
