"""Regret over time, beside the spending that explains its shape."""

from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bwk_gym.experiments.report.episodes import FEWEST_POINTS, budget_axis, episode_ends
from bwk_gym.experiments.report.statistics import Moments
from bwk_gym.support.aliases import Array
from bwk_gym.support.style import band, finish, literal, panels

Curves: TypeAlias = dict[str, dict[str, Moments]]
"""By agent, then by the name of the curve."""
Styles: TypeAlias = dict[str, dict[str, Any]]

_REGRET = "the reward of the optimum up to each round, less that of the agent."
_EXCESS = "what the agent has spent up to each round, less what the optimum has."
_DIP = (
    "An agent that overspends early gets ahead of the optimum, so its regret dips below zero and "
    "looks best, until its budget runs out. Compare agents at the last round."
)
_NO_PACE = "With this many episodes, it does not show how early within one the budget is spent."
_SPENT = "most_spent"
# With more, what happens within an episode is too small a part of the whole run to be seen.
_FEW_EPISODES = 5


def regret_plot(
    cell: dict[str, Any], curves: Curves, styles: Styles, lower_bound: float, details: Curves
) -> tuple[Figure, str]:
    """The figure and its caption. `details` are the curves of one instance."""
    is_recorded = all(_SPENT in own for own in curves.values())
    has_spending = bool(cell["resource_names"] and (is_recorded or details))
    has_spending &= not (cell.get("minimise") or cell.get("renews"))  # There is no pace to keep.
    figure, (axes, *beside) = panels(1 + has_spending, share_y=False)
    for each in (axes, *beside):
        each.locator_params(axis="y", nbins=6)
    axes.axhline(0, color="0.3", linewidth=0.6)
    for agent, own in curves.items():
        regret = own["regret"]
        band(axes, own["rounds"].mean, regret.mean, regret.margin, agent, **styles[agent])
    axes.set_ylabel("Regret")
    dip = f" {_DIP}" * (cell["episodes"] <= _FEW_EPISODES)
    what, dip = (_EXCESS, "") if cell.get("minimise") else (_REGRET, dip)
    dip += " An agent marked ‡ misses a target, which flatters its regret." * bool(
        cell.get("targets")
    )
    sentences = [f"Left: regret, {what}{dip}" if beside else f"Regret is {what}"]
    if not np.isnan(lower_bound):
        rounds = rounds_of(curves)
        label = f"v* log t, v* = {lower_bound:.3g}"
        axes.plot(rounds, lower_bound * np.log(rounds), ":", color="0.3", label=label)
        sentences.append("The dotted line, v* log t, is the asymptotic lower bound on regret.")
    if beside and is_recorded:
        sentences.append(_spending(beside[0], cell, curves, styles))
    elif beside:
        sentences.append(_remaining(beside[0], cell, details, styles))
        if cell["episodes"] > 1:  # The two panels then count different things.
            axes.set_xlabel("Round")
            beside[0].set_xlabel(budget_axis(cell, rounds_of(details))[0])
            return finish(figure, "", ""), " ".join(sentences)
    return finish(figure, "Round", ""), " ".join(sentences)


def rounds_of(curves: Curves) -> Array:
    """The rounds at which every agent's curves were recorded."""
    return np.asarray(next(iter(curves.values()))["rounds"].mean)


def _spending(axes: Axes, cell: dict[str, Any], curves: Curves, styles: Styles) -> str:
    rounds, episodes = rounds_of(curves), cell["episodes"]
    which = ", for the resource of which a run has used most" * (len(cell["resource_names"]) > 1)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    ends = episode_ends(cell, rounds)
    if episodes > _FEW_EPISODES and len(ends) >= FEWEST_POINTS:
        scale = rounds[-1] / rounds[ends]
        for agent, own in curves.items():
            mean, margin = (scale * x[ends] for x in (own[_SPENT].mean, own[_SPENT].margin))
            band(axes, rounds[ends], mean, margin, agent, limits=(0, 1), **styles[agent])
        # Where budgets differ, the first episodes may have more than the mean.
        axes.set(ylabel="Budget spent in an episode", ylim=(0, max(1.04, axes.get_ylim()[1])))
        return (
            "Right: what an episode has spent, on average over the episodes so far, as a share of "
            f"an episode's mean budget{which}. {_NO_PACE}"
        )
    for agent, own in curves.items():
        spent = own[_SPENT]
        band(axes, rounds, spent.mean, spent.margin, agent, limits=(0, 1), **styles[agent])
    follows_demand = cell["demand_varies"] and episodes == 1
    pace = next(iter(curves.values()))["demand"].mean if follows_demand else rounds
    label = "In step with demand" if follows_demand else "Even pace"
    look: dict[str, Any] = {"color": "0.2", "linewidth": 1, "dashes": (1, 2), "zorder": 3}
    axes.plot(rounds, pace / (pace[-1] or 1), label=label, **look)
    axes.set(ylabel="Budget spent", ylim=(0, 1.04))
    whose = " of all episodes together" * (episodes > 1)
    return f"Right: the share of the budget{whose} that has been spent{which}. " + (
        _NO_PACE
        if episodes > _FEW_EPISODES
        else "An agent above the dotted line is spending early."
    )


def draw_remaining(
    axes: Axes, cell: dict[str, Any], curves: Curves, styles: Styles, resource: int
) -> None:
    """What remains of one resource, along the axis that `budget_axis` describes."""
    x, y = ("episode_axis", "episode_budget") if cell["episodes"] > 1 else ("rounds", "budget")
    for agent, own in curves.items():
        mean, margin = own[y].mean[:, resource], own[y].margin[:, resource]
        limits = 0, np.inf if cell.get("renews") else cell["budget"][resource]
        band(axes, own[x].mean, mean, margin, agent, limits=limits, **styles[agent])
    axes.set_ylim(bottom=0)


def scarcest_resource(cell: dict[str, Any], curves: Curves) -> int:
    """The one of which the agents leave the least share. One without a budget is never spent."""
    budget, left = np.array(cell["budget"]), sum(own["budget"].mean[-1] for own in curves.values())
    return int(np.divide(left, budget, out=np.full(len(budget), np.inf), where=budget > 0).argmin())


def _remaining(axes: Axes, cell: dict[str, Any], curves: Curves, styles: Styles) -> str:
    """Older folders hold only what remained, from which deliveries hide what was spent."""
    scarcest = scarcest_resource(cell, curves)
    draw_remaining(axes, cell, curves, styles, scarcest)
    axes.set_ylabel(literal(f"Remaining of {cell['resource_names'][scarcest]}", 30))
    (seed,) = cell["instance_seeds"]
    where = "" if seed is None else f", under instance seed {seed}"
    when = budget_axis(cell, rounds_of(curves))[1]
    return f"Right: what remains of the scarcest resource{when}{where}."
