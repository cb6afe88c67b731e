"""Everything that is made from a folder's runs: tables, plots, and one offline page."""

import base64
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bwk_gym.experiments.report import exponents, latex
from bwk_gym.experiments.report.plots import Curves, Plot, Styles, setting_plots
from bwk_gym.experiments.report.results import Results, one_instance
from bwk_gym.experiments.report.spending import spending_plots
from bwk_gym.experiments.report.sweeps import sweep_plots
from bwk_gym.experiments.report.tables import (
    METHOD,
    TIED_WITH,
    benchmark_note,
    display_rows,
    footnotes,
    to_csv,
    to_latex,
    to_markdown,
    with_margin,
    with_minus_signs,
    yardstick_rows,
)
from bwk_gym.experiments.report.templates import fill_template
from bwk_gym.experiments.report.ties import MISSES, at_the_top, verdict
from bwk_gym.experiments.store import Store, open_store, read_study
from bwk_gym.support import checks
from bwk_gym.support.aliases import PathLike
from bwk_gym.support.style import agent_styles, export

_MOST_SETTINGS_PLOTTED = 12


def write_report(folder: PathLike) -> Path:
    """Make the tables, plots and page again from the runs in `folder`. Returns the page's path."""
    read_study(folder)
    if not Path(folder, "runs.sqlite").is_file():
        raise FileNotFoundError(f"{folder} lacks runs.sqlite, which holds its runs; copy that too.")
    with open_store(folder) as store:
        render(store)
    return Path(folder, "report.html")


def render(store: Store) -> Results:
    results = Results(store)
    study, board = results.study, results.leaderboard
    store.write_output("results.csv", to_csv(results.table))
    if results.failures:
        store.write_output("failures.csv", to_csv(pd.DataFrame(results.failures)))
    else:
        (store.folder / "failures.csv").unlink(missing_ok=True)
    if study["tuning"]:
        trials = [
            {**t, "arguments": json.dumps(t["arguments"]), "seeds": str(t["seeds"])}
            for t in study["tuning"]
        ]
        store.write_output("tuning.csv", to_csv(pd.DataFrame(trials)))

    title = str(study["specification"].get("title", "bwk-gym report"))
    warnings = results.problems() + results.cautions()
    sections, sweeps = [], []
    if len(board):
        store.write_output("leaderboard.csv", to_csv(board))
        if fits := exponents.in_words(results.exponents):
            store.write_output("exponents.csv", to_csv(results.exponents))
            fits.append(exponents.METHOD)
        else:
            (store.folder / "exponents.csv").unlink(missing_ok=True)
        store.write_output("leaderboard.tex", to_latex(board, title, results.cautions() + fits))
        store.write_output(
            "leaderboard.md", to_markdown(board, title, warnings + study["notes"] + fits)
        )
        store.write_output("pairs.csv", to_csv(results.pairs))
        names = {cell["agent"]["label"]: cell["agent"]["name"] for cell in results.cells}
        styles = agent_styles(names, names)
        for number, (_, rows) in enumerate(board.groupby("setting", sort=False), 1):
            sections.append(_section(store, results, rows, styles, number))
        plots = (
            *spending_plots(results.cells, results.table, styles),
            *sweep_plots(results.cells, board, styles, results.exponents),
        )
        for number, plot in enumerate(plots, 1):
            sweeps.append(_publish(store, plot, number))
        published = [*sweeps, *(plot for section in sections for plot in section["plots"])]
        captions = {plot["name"]: plot["caption"] for plot in published}
        store.write_output("figures.tex", latex.figures(title, captions))

    page = fill_template(
        "bwk_gym.experiments.report",
        "report.html.j2",
        title=title,
        warnings=warnings,
        method=METHOD,
        tied_with=TIED_WITH,
        notes=study["notes"],
        sections=sections,
        sweeps=sweeps,
        most_plotted=_MOST_SETTINGS_PLOTTED,
        specification=json.dumps(study["specification"], indent=2, ensure_ascii=False),
        versions=study["versions"],
    )
    store.write_output("report.html", page)
    return results


def _section(
    store: Store, results: Results, rows: pd.DataFrame, styles: Styles, number: int
) -> dict[str, Any]:
    first = rows.iloc[0]
    cells = [cell for cell in results.cells if cell["env"]["label"] == first.setting]
    runs, plots = results.table[results.table["setting"] == first.setting], []
    if number <= _MOST_SETTINGS_PLOTTED:
        shown = one_instance(cells[0])
        curves, details = _curves(results, cells), None
        if len(cells[0]["instance_seeds"]) > 1:
            details = _curves(
                results, [c | {"instance_seeds": shown["instance_seeds"]} for c in cells]
            )
        bound = np.mean(runs.get("lower_bound", np.nan))
        missing = rows["agent"][rows["standing"] == MISSES].tolist()
        marked = {agent: f"{agent} ‡" if agent in missing else agent for agent in styles}
        own_styles = {marked[agent]: style for agent, style in styles.items()}
        curves = {marked[agent]: own for agent, own in curves.items()}
        details = details and {marked[agent]: own for agent, own in details.items()}
        for plot in setting_plots(shown, curves, own_styles, bound, details):
            plots.append(_publish(store, plot, number))
    tuned = [
        f"{trial['agent']} was tuned to {_listed(trial['arguments'])}."
        for trial in results.study["tuning"]
        if trial["chosen"] and trial["setting"] == first.setting
    ]
    return {
        "title": first.setting,
        "env": cells[0]["env"]["name"],
        "arguments": _listed(cells[0]["env"]["arguments"]),
        "input_notes": cells[0].get("input_notes", ()),
        "episodes": cells[0]["episodes"],
        "instances": len(cells[0]["instance_seeds"]),
        "seeds": len(results.study["seeds"]),
        "optimum": with_margin(first.optimum),
        "verdict": verdict(rows) + benchmark_note(rows),
        # The page has room to name the ties, so it needs no letters.
        "rows": [
            {name: cell for name, cell in with_minus_signs(row).items() if name != "Ties"}
            for row in display_rows(rows)
        ],
        "at_the_top": at_the_top(rows),
        "yardsticks": yardstick_rows(runs),
        "colours": [styles[agent]["color"] for agent in rows["agent"]],
        "notes": footnotes(rows) + tuned,
        "plots": plots,
    }


def _curves(results: Results, cells: list[dict[str, Any]]) -> Curves:
    return {cell["agent"]["label"]: own for cell in cells if (own := results.curves(cell))}


def _listed(arguments: dict[str, Any]) -> str:
    return ", ".join(
        f"{name}={value if isinstance(value, str) else checks.show(value)}"
        for name, value in arguments.items()
    )


def _publish(store: Store, plot: Plot, number: int) -> dict[str, Any]:
    name, image = f"{plot.name}-{number}", export(plot.figure, "png")
    store.write_output(f"{name}.png", image)
    store.write_output(f"{name}.pdf", export(plot.figure, "pdf"))
    encoded = base64.b64encode(image).decode()
    return {
        "name": name,
        "caption": plot.caption,
        "png": encoded,
        "width": round(96 * plot.figure.get_figwidth()),
    }
