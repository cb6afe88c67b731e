"""Tables for people and programs. A user's text stays text in each format."""

import math
import re
from typing import Any

import pandas as pd

OVER_BEST_MIX = "Gain over the best mix"
_LATEX = {
    **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
    **{symbol: "{" + symbol + "}" for symbol in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "µ": r"$\mu$",
    "†": r"\dag{}",
    "\n": " ",
}


def with_margin(mean: float, margin: float = math.nan, unit: str = "") -> str:
    """A mean to about the precision of its interval.

    >>> with_margin(1234.567, 21.3), with_margin(0.91234, 0.0042), with_margin(7.0)
    ('1,235 ± 21', '0.9123 ± 0.0042', '7.00')
    """
    if math.isnan(mean):
        return "–"
    if not unit and max(abs(mean), margin) >= 1e6:
        return with_margin(mean / 1e6, margin / 1e6, " M")
    size = max(margin, abs(mean) * 1e-3) if margin > 0 else abs(mean) / 10
    digits = min(12, max(0, 1 - math.floor(math.log10(size)))) if size else 0
    spread = "" if math.isnan(margin) else f" ± {margin:,.{digits}f}"
    return f"{mean:z,.{digits}f}{spread}{unit}"


def display_rows(board: pd.DataFrame) -> list[dict[str, str]]:
    """One setting's leaderboard, as people read it."""
    return [
        {
            "Agent": row.agent + " †" * bool(row.privilege),
            "Reward": with_margin(row.reward, row.reward_ci),
            "Regret": with_margin(row.regret, row.regret_ci),
            "Share of optimum": with_margin(100 * row.share, 100 * row.share_ci, "%"),
            "Versus leader": (
                "leader"
                if row.agent == row.leader
                else with_margin(row.versus_leader, row.versus_leader_ci)
            ),
            "Cannot be told apart from": row.tied_with,
            **_over_best_mix(row),
            "Rounds": f"{row.rounds:,.0f}",
            "µs a round": f"{row.microseconds_a_round:,.0f}",
        }
        for row in board.itertuples()
    ]


def _over_best_mix(row: Any) -> dict[str, str]:
    if math.isnan(getattr(row, "over_best_mix", math.nan)):
        return {}
    return {OVER_BEST_MIX: with_margin(row.over_best_mix, row.over_best_mix_ci)}


def brief_columns(rows: list[dict[str, str]]) -> list[str]:
    """Where there is room for five: a mix that a learner can reach says more than the regret."""
    third = OVER_BEST_MIX if OVER_BEST_MIX in rows[0] else "Regret"
    return ["Agent", "Reward", third, "Share of optimum", "Versus leader"]


def yardstick_rows(runs: pd.DataFrame) -> list[tuple[str, str]]:
    """What the best mix and each single arm earn, where the environment replays a table."""
    first = runs[runs["agent"] == runs["agent"].iloc[0]]
    alone = first.filter(regex=r"^alone\|").mean().dropna().sort_values(ascending=False)
    rows = [(f"Always {name.partition('|')[2]}", with_margin(mean)) for name, mean in alone.items()]
    return rows and [("The best mix", with_margin(first["static_optimum"].mean())), *rows]


def footnotes(board: pd.DataFrame) -> list[str]:
    return [f"† {row.agent}: {row.privilege}." for row in board.itertuples() if row.privilege]


def to_csv(table: pd.DataFrame) -> str:
    safe = table.rename(columns=_disarm)
    for place, (_, cells) in enumerate(safe.items()):  # By place, since names may repeat.
        if not pd.api.types.is_numeric_dtype(cells):
            safe.isetitem(place, cells.map({cell: _disarm(cell) for cell in cells.unique()}))
    return str(safe.to_csv(index=False, lineterminator="\n"))


def _disarm(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a cell as a formula. "-2.5" is none."""
    is_armed = isinstance(cell, str) and re.match(r"(?!-\d+(\.\d+)?\Z)\s*[=+\-@]", cell)
    return "'" + cell if is_armed else cell


def to_latex(board: pd.DataFrame) -> str:
    """A tabular for each setting, needing no package."""
    lines = []
    for setting, rows in board.groupby("setting", sort=False):
        columns = brief_columns(display_rows(rows))
        lines += [r"\begin{tabular}{lrrrr}", _latex_span(setting), r"\hline"]
        lines += [_latex_row(columns), r"\hline"]
        lines += [_latex_row([row[name] for name in columns]) for row in display_rows(rows)]
        lines += [r"\hline", *map(_latex_span, footnotes(rows)), r"\end{tabular}", ""]
    return "\n".join(lines)


def _latex_row(cells: list[str]) -> str:
    return " & ".join(cell.translate(str.maketrans(_LATEX)) for cell in cells) + r" \\"


def _latex_span(text: str) -> str:
    return r"\multicolumn{5}{l}{" + text.translate(str.maketrans(_LATEX)) + r"} \\"
