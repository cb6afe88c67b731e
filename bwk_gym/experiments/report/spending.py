"""Reward against spend, where a grid varies the budget of a replayed table."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bwk_gym.experiments.report.plots import BANDS, Plot, Styles
from bwk_gym.experiments.report.statistics import by_unit, mean_and_margin
from bwk_gym.support.style import band, finish, panels

_BUDGETS = {"budget", "budget_per_request"}


def spending_plots(
    cells: list[dict[str, Any]], table: pd.DataFrame, styles: Styles
) -> Iterator[Plot]:
    grids: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
    for cell in cells:
        env = cell["env"]
        if _BUDGETS & env["swept"].keys():
            others = [f"{name}={x}" for name, x in env["swept"].items() if name not in _BUDGETS]
            grids[", ".join([env["group"], *others])][env["label"]] = cell
    for title, settings in grids.items():
        first = next(iter(settings.values()))
        budgets = np.array([cell["budget"] for cell in settings.values()]) * first["episodes"]
        varies = np.ptp(budgets, axis=0) > 0
        names = [name for name, flag in zip(first["resource_names"], varies, strict=True) if flag]
        runs = table[table["setting"].isin(settings)]
        spent = runs.filter([f"spent|{name}" for name in names]).dropna()
        if spent.size and not first.get("minimise"):
            # Where several budgets vary, as the stocks of items do, their total is the axis.
            limits = dict(zip(settings, budgets[:, varies].sum(axis=1), strict=True))
            runs = runs.assign(spend=spent.sum(axis=1), limit=runs["setting"].map(limits))
            label = f"Spent of {names[0]}" if len(names) == 1 else "Spent, over all resources"
            caption = f"{title}: reward against spend. The best mix is drawn at its budget. {BANDS}"
            yield Plot("spend", caption, finish(_draw(runs, styles), label, "Reward"))


def _draw(runs: pd.DataFrame, styles: Styles) -> Figure:
    figure, (axes,) = panels(1)
    for agent, own in runs.set_index(["instance_seed", "seed"]).groupby("agent", sort=False):
        points = [
            (group["spend"].mean(), *mean_and_margin(by_unit(group["expected_reward"])))
            for _, group in own.groupby("limit")
        ]
        x, mean, margin = np.transpose(points)
        band(axes, x, mean, margin, agent, **styles[agent])
    mix = runs.groupby("limit")["static_optimum"].mean()
    axes.plot(mix.index, mix, ":x", color="0.3", label="The best mix, ignoring features")
    if 0 < 30 * mix.index[0] <= mix.index[-1]:
        axes.set_xscale("log")
    return figure
