"""The plots of one setting over time."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from matplotlib.figure import Figure

from bwk_gym.experiments.report.statistics import Moments
from bwk_gym.support.style import band, finish, literal, panels

Curves: TypeAlias = dict[str, dict[str, Moments]]
"""By agent, then by the name of the curve."""
Styles: TypeAlias = dict[str, dict[str, Any]]

MOST_PANELS = 12


class Plot(NamedTuple):
    name: str
    caption: str
    figure: Figure


def setting_plots(
    cell: dict[str, Any], curves: Curves, styles: Styles, lower_bound: float
) -> Iterator[Plot]:
    yield Plot("regret", "Regret over time.", _regret(curves, styles, lower_bound))
    if names := cell["resource_names"]:
        first = f" (the first {MOST_PANELS})" if len(names) > MOST_PANELS else ""
        yield Plot(
            "budget", f"What remains of each resource{first}.", _budget(names, curves, styles)
        )
    if cell["demand_varies"]:
        caption = "Demand, the forecast of its total, and spending of the scarcest resource."
        yield Plot("demand", caption, _demand(cell, curves, styles))
    caption = "The share of rounds given to each arm. The rest were skipped, or came after the end."
    yield Plot("arms", caption, _arm_use(cell["arm_names"], curves))


def _regret(curves: Curves, styles: Styles, lower_bound: float) -> Figure:
    figure, (axes,) = panels(1)
    for agent, own in curves.items():
        band(
            axes,
            own["rounds"].mean,
            own["regret"].mean,
            own["regret"].margin,
            agent,
            **styles[agent],
        )
    if not np.isnan(lower_bound):
        rounds = own["rounds"].mean
        label = f"v* log t, v* = {lower_bound:.3g}"
        axes.plot(rounds, lower_bound * np.log(rounds), ":", color="0.3", label=label)
    return finish(figure, "Round", "Regret")


def _budget(names: list[str], curves: Curves, styles: Styles) -> Figure:
    figure, grid = panels(min(len(names), MOST_PANELS), share_y=False)
    for index, axes in enumerate(grid):
        axes.set_title(literal(names[index], 30), fontsize="medium")
        for agent, own in curves.items():
            mean, margin = own["budget"].mean[:, index], own["budget"].margin[:, index]
            band(axes, own["rounds"].mean, mean, margin, agent, **styles[agent])
        axes.set_ylim(bottom=0)
    return finish(figure, "Round", "Remaining budget")


def _demand(cell: dict[str, Any], curves: Curves, styles: Styles) -> Figure:
    """The first episode. Forecasts stop when an agent does, so take the one that saw most."""
    figure, (rate, total, spending) = panels(3, columns=1, share_y=False)
    longest = max(curves.values(), key=lambda own: len(np.unique(own["demand_forecast"].mean)))
    within = longest["rounds"].mean <= cell["horizon"]
    rounds, seen = longest["rounds"].mean[within], longest["demand"].mean[within]
    rate.plot(rounds, np.diff(seen, prepend=0) / np.diff(rounds, prepend=0), color="0.3")
    rate.set_title("Demand a round", fontsize="medium")
    total.plot(rounds, longest["demand_forecast"].mean[within], color="0.3")
    total.axhline(seen[-1], color="0.3", linestyle=":")
    total.set_title("Forecast of the total, and the real total (dotted)", fontsize="medium")
    budget = np.array(cell["budget"])
    left = sum(own["budget"].mean[within][-1] for own in curves.values())
    scarcest = (left / np.where(budget > 0, budget, np.inf)).argmin()
    for agent, own in curves.items():
        spent = budget[scarcest] - own["budget"].mean[within, scarcest]
        band(
            spending, rounds, spent, own["budget"].margin[within, scarcest], agent, **styles[agent]
        )
    spending.set_title(literal(f"Spent of {cell['resource_names'][scarcest]}"), fontsize="medium")
    return finish(figure, "Round", "")


def _arm_use(names: list[str], curves: Curves) -> Figure:
    """Shades of one hue, so that no arm is mistaken for an agent."""
    figure, grid = panels(min(len(curves), MOST_PANELS))
    for axes, (agent, own) in zip(grid, curves.items(), strict=False):
        edges = np.append(0, own["pull_rounds"].mean)
        shares = np.diff(own["pulls"].mean, axis=0, prepend=0) / np.diff(edges)[:, None]
        mesh = axes.pcolorfast(
            edges, np.arange(len(names) + 1) - 0.5, shares.T**0.5, cmap="Greys", vmin=0, vmax=1
        )
        axes.set_title(literal(agent, 30), fontsize="medium")
        axes.grid(visible=False)
        ticks = range(0, len(names), -(-len(names) // 10))
        axes.set_yticks(ticks, [literal(names[tick], 24) for tick in ticks], fontsize="small")
    shown = np.array([0, 0.05, 0.25, 0.5, 1])
    bar = figure.colorbar(mesh, ax=grid, aspect=30)
    bar.set_ticks(list(shown**0.5), labels=[f"{share:.0%}" for share in shown])
    return finish(figure, "Round", "")
