"""The plots of one setting over time."""

from collections.abc import Iterator, Sized
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from bwk_gym.experiments.report.episodes import budget_axis, shows_steps
from bwk_gym.experiments.report.regret import (
    Curves,
    Styles,
    draw_remaining,
    regret_plot,
    rounds_of,
    scarcest_resource,
)
from bwk_gym.support.style import band, finish, literal, panels

__all__ = ["BANDS", "MOST_PANELS", "Curves", "Plot", "Styles", "setting_plots"]

MOST_PANELS = 12
BANDS = "Lines are means, and bands are 95% intervals."


class Plot(NamedTuple):
    name: str
    caption: str
    figure: Figure


def setting_plots(
    cell: dict[str, Any],
    curves: Curves,
    styles: Styles,
    lower_bound: float,
    details: Curves | None = None,
) -> Iterator[Plot]:
    """Where `curves` are means over instances, `details` are those of the cell's instance alone.

    Whatever is plotted by arm or by resource uses the latter: arm 2 may be the best of one instance
    and the worst of the next, and their mean would show an agent that never settles.
    """
    setting, scope = cell["env"]["label"], ""
    if details is not None:
        scope = (
            f" This is instance seed {cell['instance_seeds'][0]} alone, since arms and resources "
            "may mean other things under another."
        )
    own = curves if details is None else details
    figure, caption = regret_plot(cell, curves, styles, lower_bound, own)
    yield Plot("regret", f"{setting}. {caption} {_bands(curves)}", figure)
    is_pooled = all("attained" in each for each in curves.values())
    if cell.get("targets") and (shown := curves if is_pooled else details):
        caption = (
            f"{setting}: each target's figure{_first(cell['targets'])} since the episode began, "
            f"and its level (dotted). Only its value at the end counts.{scope * (not is_pooled)}"
        )
        yield Plot("targets", f"{caption} {_bands(shown)}", _targets(cell, shown, styles))
    if not own:
        return
    if (names := cell["resource_names"]) and not cell.get("minimise"):
        axis, when = budget_axis(cell, rounds_of(own))
        caption = f"{setting}: what remains of each resource{_first(names)}{when}.{scope}"
        yield Plot("budget", f"{caption} {_bands(own)}", _budget(cell, own, styles, axis))
    if cell["demand_varies"] and names and shows_steps(cell, rounds_of(own)):
        caption = (
            f"{setting}: demand, the forecast of its total, and spending of the scarcest resource"
            f"{', in the first episode' * (cell['episodes'] > 1)}."
        )
        yield Plot("demand", f"{caption}{scope} {_bands(own)}", _demand(cell, own, styles))
    caption = (
        f"{setting}: the share of rounds in which each agent{_first(own)} pulled each arm. The "
        f"other rounds were skipped, or came after a budget had run out.{scope}"
    )
    yield Plot("arms", caption, _arm_use(cell["arm_names"], own))


def _bands(curves: Curves) -> str:
    has_bands = any(own["rounds"].count > 1 for own in curves.values())
    return BANDS if has_bands else "There are too few runs for intervals."


def _first(panelled: Sized) -> str:
    return f" (the first {MOST_PANELS})" if len(panelled) > MOST_PANELS else ""


def _targets(cell: dict[str, Any], curves: Curves, styles: Styles) -> Figure:
    figure, grid = panels(min(len(cell["targets"]), MOST_PANELS), share_y=False)
    for index, (axes, target) in enumerate(zip(grid, cell["targets"], strict=False)):
        for agent, own in curves.items():
            mean, margin = (x[:, index] for x in (own["attained"].mean, own["attained"].margin))
            band(axes, own["rounds"].mean, mean, margin, agent, **styles[agent])
        later = np.concatenate(
            [own["attained"].mean[len(own["rounds"].mean) // 5 :, index] for own in curves.values()]
        )
        shown = np.append(later[np.isfinite(later)], target["level"])
        room = 0.15 * np.ptp(shown) or 0.1  # The first rounds swing too far to share an axis.
        axes.set_ylim(shown.min() - room, shown.max() + room)
        axes.axhline(target["level"], color="0.2", linewidth=1, dashes=(1, 2), zorder=3)
        axes.set_title(literal(target["label"], 40), fontsize="medium")
    return finish(figure, "Round", "Attained")


def _budget(cell: dict[str, Any], curves: Curves, styles: Styles, axis: str) -> Figure:
    names = cell["resource_names"]
    figure, grid = panels(min(len(names), MOST_PANELS), share_y=False)
    for index, axes in enumerate(grid):
        axes.set_title(literal(names[index], 30), fontsize="medium")
        draw_remaining(axes, cell, curves, styles, index)
    return finish(figure, axis, "Remaining budget")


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
    budget, scarcest = cell["budget"], scarcest_resource(cell, curves)
    for agent, own in curves.items():
        spent = budget[scarcest] - own["budget"].mean[within, scarcest]
        margin = own["budget"].margin[within, scarcest]
        band(spending, rounds, spent, margin, agent, limits=(0, budget[scarcest]), **styles[agent])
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
    bar = figure.colorbar(mesh, ax=grid, aspect=30, label="Share of rounds")
    bar.set_ticks(list(shown**0.5), labels=[f"{share:.0%}" for share in shown])
    return finish(figure, "Round", "")
