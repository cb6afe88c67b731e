"""`bwk suite`: an agent's place among the stored results."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bwk_gym import __version__
from bwk_gym.cli.arguments import read_agents, read_assignments

if TYPE_CHECKING:
    import pandas as pd


def suite(
    agent: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[:KEY=VALUE,...]",
            help="An agent or module:Class; repeat for more. Without it, show the stored results.",
        ),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Only the simulated problems, which need no files.")
    ] = False,
    problem: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this problem; repeat for more.")
    ] = None,
    tune: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=[VALUE,...]", help="Enter each agent again, tuned over these."),
    ] = None,
    label: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="An agent's name in tables. Give one for each --agent."),
    ] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder of real data, if not $BWK_DATA.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = Path(
        "runs/suite"
    ),
    jobs: Annotated[int, typer.Option(help="How many processes; -1 uses every core.")] = 1,
    force: Annotated[bool, typer.Option("--force", help="Repeat the runs that are held.")] = False,
    version: Annotated[int, typer.Option(help="Of the suite; 2 adds harder problems to 1.")] = 1,
) -> None:
    """Rank an agent on the benchmark suite. Repeating it does only what is missing."""
    from bwk_gym.suite import run_suite
    from bwk_gym.suite.problems import RUNS, suite_name

    if tune and not agent:
        raise ValueError("--tune has no agent to tune; add --agent.")
    space = {"tune": read_assignments(tune or [])}
    blocks = [block | space for block in read_agents(agent or [], label or [])]
    chosen: dict[str, Any] = {"version": version, "quick": quick, "problems": problem or None}
    board = run_suite(blocks, out, **chosen, data=data, jobs=jobs, force=force)
    print(
        f"{suite_name(version)}, in bwk-gym {__version__}: "
        f"shares of the optimum over {RUNS} runs, with 95% intervals."
    )
    if not blocks:
        for name, rows in board.groupby("problem", sort=False):
            _print_table(name, rows, "agent")
        return
    for name, rows in board[~board["is_stored"]].groupby("agent", sort=False):
        _print_table(name, rows, "problem")
        counts = rows["verdict"].value_counts()
        ahead, behind = counts.get("ahead", 0), counts.get("behind", 0)
        print(
            f"Against the strongest rival on each problem, it is ahead on {ahead}, "
            f"tied on {len(rows) - ahead - behind} and behind on {behind}."
        )
    print(*board.attrs["left_out"], f"Every entry: {out / 'leaderboard.csv'}", sep="\n")
    if board["is_stored"].all():
        print("Nothing was ranked: no agent finished any of these problems.", file=sys.stderr)
    if board.attrs["failures"] or board["is_stored"].all():
        raise typer.Exit(1)


def _print_table(title: str, rows: "pd.DataFrame", first: str) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from bwk_gym.experiments.report.statistics import TIED
    from bwk_gym.experiments.report.tables import footnotes, with_margin

    table = Table(title=Text(title), box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for name in (first.capitalize(), "Rank", "Share", "Strongest rival", "Lead", ""):
        is_figure = name in ("Rank", "Share", "Lead")
        table.add_column(name, justify="right" if is_figure else "left", overflow="fold")
    for row in rows.itertuples():
        cells = (
            getattr(row, first),
            "†" if row.privilege else "‡" if getattr(row, "misses", "") else str(row.rank),
            with_margin(100 * row.share, 100 * row.share_ci, "%"),
            row.rival,
            with_margin(100 * row.lead, 100 * row.lead_ci),
            "tied" if row.verdict == TIED else row.verdict,
        )
        table.add_row(*map(Text, cells))
    console = Console(markup=False, emoji=False, highlight=False)
    console.print(table)
    for line in footnotes(rows):
        console.print(line)
    if "misses" in rows and rows["misses"].any():
        console.print("‡ It misses the target on average, so it has no rank.")
