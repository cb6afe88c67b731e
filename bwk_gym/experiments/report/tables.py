"""Tables for people and programs. A user's text stays text in each format."""

import math
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from bwk_gym.experiments.report import latex
from bwk_gym.experiments.report.statistics import names_under
from bwk_gym.experiments.report.ties import LETTERS_NOTE, MISSES, at_the_top, verdict

OVER_BEST_MIX = "Gain over the best mix"
TIED_WITH = "Cannot be told apart from"
PAPER_SHARE, PAPER_REGRET = "Share of paper's benchmark", "Regret to paper's benchmark"
SHORTER = {
    OVER_BEST_MIX: "Over best mix",
    "Share of optimum": "Of optimum",
    PAPER_SHARE: "Of paper's benchmark",
}
SPENT, _TARGET = "Spent", "Target: "
_NAMES = ("Agent", TIED_WITH, "Ties")
METHOD = (
    "Numbers are means with 95% intervals, over instance seeds where there are several and "
    "otherwise over runs. All but the reward use the true mean reward of the actions taken. The "
    "top agent has the highest mean of those without a †. Differences from it are paired: every "
    "agent meets the same arrivals and noise. Two agents are tied if the interval of their "
    "difference includes zero, with no correction for multiple comparisons. Bold marks the top "
    "agent and those tied with it."
)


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
    rows = [
        {
            "Agent": row.agent + " †" * bool(row.privilege) + " ‡" * (row.standing == MISSES),
            "Reward": with_margin(row.reward, row.reward_ci),
            **_of_goal(board, place),
            "Regret": with_margin(row.regret, row.regret_ci),
            "Share of optimum": with_margin(100 * row.share, 100 * row.share_ci, "%"),
            **_against_paper(row),
            "Versus top": (
                row.standing or "–"
                if row.agent == row.top or row.standing == MISSES
                else with_margin(row.versus_leader, row.versus_leader_ci)
            ),
            TIED_WITH: row.tied_with,
            "Ties": row.ties,
            **_over_best_mix(row),
            "Rounds": f"{row.rounds:,.0f}",
            "µs a round": f"{row.microseconds_a_round:,.0f}",
        }
        for place, row in enumerate(board.itertuples())
    ]
    for name in names_under("measure", board):
        heading = f"{name} (measure)" if name in rows[0] else name
        figures = board[[f"measure|{name}", f"measure_ci|{name}"]].to_numpy(float)
        for row, (mean, margin) in zip(rows, figures, strict=True):
            row[heading] = with_margin(mean, margin)
    return rows


def _of_goal(board: pd.DataFrame, place: int) -> dict[str, str]:
    row, cells = board.iloc[place], {}
    if "minimised" in board and board["minimised"].notna().any():
        cells[SPENT] = with_margin(row["minimised"], row["minimised_ci"])
    for target in names_under("tolerance", board):
        mean, margin = (row[f"{kind}|{target}"] for kind in ("attained", "attained_ci"))
        cells[f"{_TARGET}{target}"] = with_margin(mean, margin) if math.isfinite(mean) else "–"
    return cells


def _against_paper(row: Any) -> dict[str, str]:
    if math.isnan(getattr(row, "paper_optimum", math.nan)):
        return {}
    return {
        PAPER_SHARE: with_margin(100 * row.paper_share, 100 * row.paper_share_ci, "%"),
        PAPER_REGRET: with_margin(row.paper_regret, row.paper_regret_ci),
    }


def _over_best_mix(row: Any) -> dict[str, str]:
    if math.isnan(getattr(row, "over_best_mix", math.nan)):
        return {}
    return {OVER_BEST_MIX: with_margin(row.over_best_mix, row.over_best_mix_ci)}


def with_minus_signs(row: dict[str, str]) -> dict[str, str]:
    """For a page. A terminal keeps the hyphen, since not all of them can show a minus sign."""
    return {name: cell if name in _NAMES else cell.replace("-", "−") for name, cell in row.items()}


def brief_columns(rows: list[dict[str, str]]) -> list[str]:
    """Where room is short: a mix that a learner can reach says more than the regret."""
    third = OVER_BEST_MIX if all(OVER_BEST_MIX in row for row in rows) else "Regret"
    paper = [PAPER_SHARE] * any(PAPER_SHARE in row for row in rows)
    headings = list(rows[0])
    measures = headings[headings.index("µs a round") + 1 :]
    every = dict.fromkeys(name for row in rows for name in row)
    goal = [name for name in every if name == SPENT or name.startswith(_TARGET)]
    shares = "Share of optimum", *paper
    return ["Agent", "Reward", *(goal or [third]), *shares, "Versus top", *measures, "Ties"]


def benchmark_note(board: pd.DataFrame) -> list[str]:
    """Both yardsticks of one setting, where its paper has one of its own."""
    first = board.iloc[0]
    if names_under("tolerance", board):
        return _goal_note(first)
    if math.isnan(paper := first.get("paper_optimum", math.nan)):
        return []
    return [
        f"The optimum is {with_margin(first.optimum)}. The benchmark of this problem's own paper "
        f"is {with_margin(paper)}."
    ]


def _goal_note(first: pd.Series) -> list[str]:
    lines, verb = [], "spends" if first["minimise"] else "earns"
    if first["minimise"]:
        lines.append(
            f"The aim is to spend the least of {first['minimise']}, and the optimum spends "
            f"{with_margin(first.optimum)}. The share is the optimum's spend over an agent's, and "
            "a negative difference is a higher spend."
        )
    if not math.isnan(mix := first.get("best_mix", math.nan)):
        lines.append(
            f"The best mix that ignores features and meets the targets {verb} {with_margin(mix)}."
        )
    elif first.get("has_mix") is True:
        lines.append(
            "No mix that ignores features meets the targets within this budget, "
            "so agents may well miss them."
        )
    return lines


def yardstick_rows(runs: pd.DataFrame) -> list[tuple[str, str]]:
    """What the best mix and each single arm earn, where the environment replays a table."""
    first = runs[runs["agent"] == runs["agent"].iloc[0]]
    alone = first.filter(regex=r"^alone\|").groupby(first["instance_seed"]).mean()
    if alone.isna().all(axis=None):
        return []
    rewards = {"The best mix": first["static_optimum"].mean()}
    if len(alone) > 1:  # An arm of one instance is not the arm of that name in another.
        rewards["The best single arm of each instance"] = alone.max(axis=1).mean()
    else:
        for name, mean in alone.iloc[0].dropna().sort_values(ascending=False).items():
            rewards[f"Always {name.partition('|')[2]}"] = mean
    return [(policy, with_margin(mean).replace("-", "−")) for policy, mean in rewards.items()]


def footnotes(board: pd.DataFrame) -> list[str]:
    lines = (f"† {row.agent}: {row.privilege}." for row in board.itertuples() if row.privilege)
    misses = (
        f"‡ {row['agent']} cannot lead: on average it misses '{target}' by "
        f"{100 * row[f'shortfall|{target}']:.3g}%, and the tolerance is "
        f"{100 * row[f'tolerance|{target}']:g}%."
        for _, row in board.iterrows()
        for target in names_under("tolerance", board)
        if row[f"shortfall|{target}"] > row[f"tolerance|{target}"]
    )
    return list(dict.fromkeys([*lines, *misses]))


def _evidence(board: pd.DataFrame) -> str:
    """How much one setting's figures rest on. Agents differ in that where runs have failed.

    It counts instance seeds, since an environment with one instance takes them too.
    """
    fewest, most, instances = board["runs"].min(), board["runs"].max(), board["instances"].max()
    runs = f"{fewest:,} to " * int(fewest < most) + f"{most:,} run" + "s" * int(most > 1)
    return f"{runs} of each agent" + f", over {instances:,} instance seeds" * int(instances > 1)


def to_csv(table: pd.DataFrame) -> str:
    safe = table.rename(columns=_disarm)
    for place, (_, cells) in enumerate(safe.items()):  # By place, since names may repeat.
        if not pd.api.types.is_numeric_dtype(cells):
            safe.isetitem(place, cells.map({cell: _disarm(cell) for cell in cells.unique()}))
    return str(safe.to_csv(index=False, lineterminator="\n"))


def is_armed(cell: Any) -> bool:
    """Whether a spreadsheet would run the cell as a formula. "-1,250.50" is none."""
    return isinstance(cell, str) and bool(re.match(r"(?!-\d[\d.,]*\Z)\s*[=+\-@]", cell))


def _disarm(cell: Any) -> Any:
    return "'" + cell if is_armed(cell) else cell


def to_latex(board: pd.DataFrame, title: str = "Leaderboard", notes: Sequence[str] = ()) -> str:
    """One table for all settings, with a caption that explains it."""
    settings = board.groupby("setting", sort=False)
    columns = brief_columns(display_rows(board))
    blocks = {
        ". ".join([f"{setting}: {_evidence(rows)}", *benchmark_note(rows)]): [
            [latex.name_of(row["Agent"], is_top)]
            + [latex.figure_of(row.get(name, "–")) for name in columns[1:]]
            for row, is_top in zip(display_rows(rows), at_the_top(rows), strict=True)
        ]
        for setting, rows in settings
    }
    stop = "." * (not title.endswith((".", "?", "!")))
    caption = " ".join([title + stop, METHOD, LETTERS_NOTE, *footnotes(board), *notes])
    return latex.table(title, caption, [SHORTER.get(name, name) for name in columns], blocks)


def to_markdown(board: pd.DataFrame, title: str, notes: Sequence[str]) -> str:
    """A table for each setting, as GitHub shows them."""
    parts = [f"# {_plain(title)}", *map(_plain, [f"{METHOD} {LETTERS_NOTE}", *notes])]
    for setting, rows in board.groupby("setting", sort=False):
        shown = list(map(with_minus_signs, display_rows(rows)))
        columns = brief_columns(shown)
        lines = [
            list(map(_plain, columns)),
            ["---" if name in _NAMES else "---:" for name in columns],
        ]
        for row, is_top in zip(shown, at_the_top(rows), strict=True):
            bold = "**" * is_top
            lines.append([bold + _plain(row["Agent"]) + bold, *(row[n] for n in columns[1:])])
        parts += [f"## {_plain(setting)}", "\n".join(f"| {' | '.join(x)} |" for x in lines)]
        said = [f"{_evidence(rows)}.", *benchmark_note(rows), *verdict(rows)]
        parts += map(_plain, [" ".join(said), *footnotes(rows)])
    return "\n\n".join(parts) + "\n"


def _plain(text: str) -> str:
    """Entities, since dialects of Markdown differ in what a backslash may escape."""
    markup = r"[\\`*\[\]{}<>|&#$~@]|(?<![^\W_])_|_(?![^\W_])|^[-+]|:(?=//)|(?<=^\d)[.)]"
    return re.sub(markup, lambda found: f"&#{ord(found[0])};", " ".join(text.split()))
