"""Regret against each numeric argument that a grid varies."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bwk_gym.experiments.report import exponents
from bwk_gym.experiments.report.plots import BANDS, MOST_PANELS, Plot, Styles
from bwk_gym.experiments.report.sweep_lines import BENCHMARKS, Sweep, find_sweeps
from bwk_gym.support.style import agent_styles, band, finish, literal, log_axis, panels


def sweep_plots(
    cells: list[dict[str, Any]], board: pd.DataFrame, styles: Styles, fits: pd.DataFrame
) -> Iterator[Plot]:
    """A sweep that has exponents in `fits` gets logarithmic axes."""
    rows = board.set_index(["setting", "agent"])
    agents = {cell["agent"]["group"]: cell["agent"]["name"] for cell in cells}
    for sweep in find_sweeps(cells, rows.index):
        lines = {line: points for each in sweep.panels.values() for line, points in each.items()}
        # The lines of an agent's own grid are its variants, so they all have its colour.
        own = dict.fromkeys(lines, agents.get(sweep.block, ""))
        looks = styles if sweep.kind == "env" else agent_styles(own, own)
        keys = [key for points in lines.values() for key in points.values()]
        for benchmark, what in BENCHMARKS.items():
            if benchmark not in rows or rows.loc[keys, benchmark].isna().all():
                continue
            column = benchmark.replace("optimum", "regret")
            which = [sweep.block, sweep.argument, benchmark]
            fitted = fits[(fits[["block", "argument", "benchmark"]] == which).all(axis=1)]
            figure = _draw(sweep, rows[[column, f"{column}_ci"]], looks, what, len(fitted) > 0)
            said = [f"{sweep.block}: {what} against {sweep.argument}."]
            if len(sweep.panels) > MOST_PANELS:
                said.append(f"Only the first {MOST_PANELS} panels are drawn.")
            said.append(BANDS)
            if len(fitted):
                said.append("The axes are logarithmic, so a regret of zero or less is left out.")
                said += [*exponents.in_words(fitted), exponents.METHOD]
            yield Plot("sweep", " ".join(said), figure)


def _draw(sweep: Sweep, regrets: pd.DataFrame, styles: Styles, what: str, is_log: bool) -> Figure:
    figure, grid = panels(min(len(sweep.panels), MOST_PANELS))
    shown = []
    for axes, (title, lines) in zip(grid, sweep.panels.items(), strict=False):
        for line, points in lines.items():
            x = np.array(sorted(points))
            mean, margin = regrets.loc[[points[value] for value in x]].to_numpy(float).T
            if is_log:
                mean = np.where((mean > 0) & (x > 0), mean, np.nan)
                shown += list(mean[mean > 0])
            band(axes, x, mean, margin, line, **styles[line])
            if x[0] > 0 and (is_log or x[-1] >= 30 * x[0]):
                log_axis(axes, "x")
        axes.set_title(literal(title, 30), fontsize="medium")
    for axes in grid if shown else ():
        axes.set_ylim(min(shown) / 2, max(shown) * 2)
        log_axis(axes, "y")
    return finish(figure, sweep.argument, what.capitalize())
