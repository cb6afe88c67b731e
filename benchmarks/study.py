"""A finished study, in the shapes that the docs need."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.docs import ROOT
from bwk_gym.experiments import run_study
from bwk_gym.experiments.report.exponents import fit_exponent, in_figures
from bwk_gym.experiments.report.results import Results
from bwk_gym.experiments.report.statistics import mean_and_margin
from bwk_gym.experiments.report.tables import with_margin
from bwk_gym.experiments.store import open_store
from bwk_gym.support.style import agent_styles, band, panels


def interval(values: Any, percent: bool = False) -> str:
    mean, margin = mean_and_margin(values)
    return with_margin(100 * mean, 100 * margin, "%") if percent else with_margin(mean, margin)


def _styles(names: dict[str, str]) -> dict[str, dict[str, Any]]:
    """As in a report, but a tuned agent is dashed even where its untuned form is absent."""
    styles = agent_styles(names, names)
    for label, style in styles.items():
        if label.endswith(", tuned"):
            style["linestyle"] = "--"
    return styles


def variant_styles(agent: str, labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """For settings of one agent, which have its colour, and markers and dashes of their own."""
    names = dict.fromkeys(labels, agent)
    return agent_styles(names, names)


class Study:
    def __init__(self, name: str) -> None:
        folder = ROOT / "runs" / name
        run_study(ROOT / "benchmarks" / "experiments" / f"{name}.toml", folder, jobs=-1)
        with open_store(folder) as store:
            results = Results(store)
            self.curves = {
                (c["env"]["label"], c["agent"]["label"]): results.curves(c) for c in results.cells
            }
        if problems := results.problems():
            raise SystemExit("\n".join(problems))
        self.runs = results.table.assign(
            share=results.table["expected_reward"] / results.table["optimum"]
        )
        if "paper_optimum" in self.runs:
            self.runs["paper_regret"] = self.runs["paper_optimum"] - self.runs["expected_reward"]
            self.runs["paper_share"] = self.runs["expected_reward"] / self.runs["paper_optimum"]
        self.settings = list(self.runs["setting"].unique())
        self.agents = list(self.runs["agent"].unique())
        self.styles = _styles({c["agent"]["label"]: c["agent"]["name"] for c in results.cells})

    def where(self, **values: Any) -> pd.DataFrame:
        return self.runs[
            np.logical_and.reduce([self.runs[name] == value for name, value in values.items()])
        ]

    def table(
        self, value: str, rows: str, columns: str, runs: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Means with 95% intervals, in the order of the experiment file."""
        runs = self.runs if runs is None else runs
        cells = (
            runs.groupby([rows, columns])[value].agg(interval, percent=value == "share").unstack()
        )
        return (
            cells.loc[runs[rows].unique(), runs[columns].unique()]
            .rename_axis(rows.capitalize())
            .reset_index()
        )

    def over_time(
        self,
        titles: dict[str, str],
        agents: Iterable[str] | None = None,
        curve: str = "regret",
        columns: int = 3,
        share_y: bool = False,
    ) -> Figure:
        """A panel for each setting in `titles`. Call `finish` on it, after adding anything else."""
        figure, grid = panels(len(titles), columns, share_y)
        for axes, (setting, title) in zip(grid, titles.items(), strict=True):
            axes.set_title(title, fontsize="medium")
            for agent in agents or self.agents:
                if own := self.curves.get((setting, agent)):
                    band(
                        axes,
                        own["rounds"].mean,
                        own[curve].mean,
                        own[curve].margin,
                        agent,
                        **self.styles[agent],
                    )
        return figure

    def sweep(self, axes: Axes, runs: pd.DataFrame, x: str, y: str = "regret") -> None:
        """A line for each agent in `runs`."""
        for agent, own in runs.groupby("agent", sort=False):
            points = np.array(
                [(value, *mean_and_margin(group)) for value, group in own.groupby(x)[y]]
            )
            band(axes, points[:, 0], points[:, 1], points[:, 2], agent, **self.styles[agent])


def slope(runs: pd.DataFrame, x: str, regret: str = "regret") -> str:
    """Of log mean regret against log x, with a 95% bootstrap interval over instances or seeds."""
    regrets = runs.pivot(index=["instance_seed", "seed"], columns=x, values=regret)
    return in_figures(*fit_exponent(regrets))
