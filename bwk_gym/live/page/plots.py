"""Spending, the arms' shares and the mean reward, over one axis of time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bwk_gym.experiments.report.plots import Plot
from bwk_gym.live.page.timeline import Timeline
from bwk_gym.live.page.wording import printable
from bwk_gym.live.results import Status
from bwk_gym.support.aliases import Array
from bwk_gym.support.style import COLOURS, finish, literal, panels

_DAY = 86_400.0
_MOST_BINS, _COUNT_FOR_A_BIN = 48, 40
_MOST_ARMS_NAMED = 8
_LONGEST_NAME = 28
_ARM_COLOURS = [colour for colour in COLOURS if colour != "#000000"]


def plots(now: Status, timeline: Timeline) -> Iterator[Plot]:
    if len(timeline):
        yield _spending(now, timeline)
        yield _shares(now, timeline)
    if timeline.n_rewards.any():
        yield _rewards(now, timeline)


def _spending(now: Status, timeline: Timeline) -> Plot:
    figure, grid = _panels(len(now.resources), now, timeline)
    # With two points for a bucket, a batch is a step, and the wait for the next one is level.
    start, end = _span(timeline)
    days = np.array([start, *np.ravel([timeline.first, timeline.last], "F"), end]) / _DAY

    def running(values: Array) -> Array:
        return np.repeat([0.0, *np.cumsum(values)], 2)

    done = running(timeline.given.sum(axis=1)) / max(now.requests, 1)
    for r, axes in enumerate(grid):
        spent, held = running(timeline.spent[:, r]), running(timeline.reserved[:, r])
        axes.plot(days, spent, color=COLOURS[0], label="Spent")
        if held.any():
            shade: dict[str, Any] = {"color": COLOURS[0], "alpha": 0.2, "lw": 0}
            axes.fill_between(days, spent, spent + held, label="Reserved", **shade)
        axes.plot(days, now.pace[r] * done, "--", color=COLOURS[1], label="Pace")
        # Early in a period, the budget's line would flatten the others.
        if now.budget[r] <= 3 * max(spent[-1] + held[-1], now.pace[r]):
            axes.axhline(now.budget[r], color="black", linestyle=":", label="Budget")
        axes.set_title(_label(now.resources[r]), fontsize="medium")
    caption = (
        "The pace spreads the budget evenly over the period's requests, as they are now forecast. "
        "A cost stands at the time of its decision."
    )
    return Plot("Spending against pace", caption, _finish(figure, now, "Total so far"))


def _shares(now: Status, timeline: Timeline) -> Plot:
    figure, (axes,) = _panels(1, now, timeline)
    days, width, given = _binned(timeline, timeline.given, timeline.given.sum())
    totals = given[:, :-1].sum(axis=0)
    ranked = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
    n_named = _MOST_ARMS_NAMED + (len(ranked) == _MOST_ARMS_NAMED + 1)
    named, others = sorted(ranked[:n_named]), ranked[n_named:]
    layers: list[tuple[str, Array, dict[str, Any]]] = [
        (_label(timeline.arms[arm]), given[:, arm], {"color": colour})
        for arm, colour in zip(named, _ARM_COLOURS, strict=False)
    ]
    layers += [
        (f"{len(others)} other arms", given[:, others].sum(axis=1), {"color": "silver"}),
        ("Refused", given[:, -1], {"color": "white", "edgecolor": "black", "hatch": "////"}),
    ]
    below, labels = np.zeros(len(days)), set[str]()
    for label, counts, style in layers:
        if counts.any():
            while label in labels:  # The legend would merge names that are cut to the same text.
                label += " "
            labels.add(label)
            shares = counts / given.sum(axis=1)
            axes.bar(days, shares, width, bottom=below, label=label, lw=0, **style)
            below = below + shares
    axes.set(ylim=(0, 1), axisbelow=True)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    caption = "Each bar divides up the requests of its stretch of time. A gap had no requests."
    return Plot("The arms' shares", caption, _finish(figure, now, "Share of the requests"))


def _rewards(now: Status, timeline: Timeline) -> Plot:
    figure, (axes,) = _panels(1, now, timeline)
    columns = np.column_stack([timeline.reward, timeline.n_rewards])
    days, _, sums = _binned(timeline, columns, timeline.n_rewards.sum())
    known = sums[:, 1] > 0
    means = sums[known, 0] / sums[known, 1]
    axes.plot(days[known], means, "o-", color=COLOURS[0], markersize=4, label="Mean reward")
    overall = timeline.reward.sum() / timeline.n_rewards.sum()
    axes.axhline(overall, color="black", linestyle=":", label="Over the period")
    axes.update_datalim([(days[0], 0.0)])
    axes.autoscale(axis="y")
    caption = (
        f"Known rewards ({timeline.n_rewards.sum():,.0f}), at the times of their decisions. "
        "Those that are pending or unknown are left out, so the latest means are too high if "
        "successes are reported first."
    )
    if n_outliers := timeline.n_outliers.sum():
        caption += f" Outliers left out here, but not in the table of arms: {n_outliers:,.0f}."
    return Plot("Mean reward", caption, _finish(figure, now, "Reward for a request"))


def _span(timeline: Timeline) -> tuple[float, float]:
    """From the first decision to the last, with a margin. One batch gets an hour each side."""
    first, last = timeline.first[0], timeline.last[-1]
    margin = max(0.02 * (last - first), 0.05) if last > first else _DAY / 24
    return first - margin, last + margin


def _binned(timeline: Timeline, values: Array, count: float) -> tuple[Array, float, Array]:
    """The middles and the width, in days, and the sums of those equal bins that hold decisions."""
    first, last = timeline.first[0], timeline.last[-1]
    if first == last:
        return np.array([first / _DAY]), 1 / 72, values
    n_bins = int(np.clip(count // _COUNT_FOR_A_BIN, 1, _MOST_BINS))
    width = (last - first) / n_bins
    bins = ((timeline.first - first) // width).clip(0, n_bins - 1)
    used, starts = np.unique(bins, return_index=True)
    return (first + (used + 0.5) * width) / _DAY, width / _DAY, np.add.reduceat(values, starts)


def _panels(count: int, now: Status, timeline: Timeline) -> tuple[Figure, list[Axes]]:
    figure, grid = panels(count, columns=2, share_y=False)
    figure.set_size_inches(9, 3.4 if count == 1 else figure.get_figheight())
    start, end = _span(timeline)
    for axes in grid:
        ticks: Any = AutoDateLocator(now.start.tzinfo, minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(ticks)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(ticks, now.start.tzinfo))  # type: ignore[no-untyped-call]
        axes.set_xlim(start / _DAY, end / _DAY)
    return figure, grid


def _finish(figure: Figure, now: Status, y_label: str) -> Figure:
    return finish(figure, f"Time ({now.start.tzinfo})", y_label)


def _label(name: str) -> str:
    text, half = printable(name), _LONGEST_NAME // 2
    return literal(text if len(text) <= _LONGEST_NAME else f"{text[:half]}…{text[-half:]}")
