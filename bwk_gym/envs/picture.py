"""The picture that `render()` returns."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from bwk_gym.support.aliases import Array
from bwk_gym.support.style import COLOURS, literal

_MOST_LABELS = 12


def spending_against_pace(
    names: tuple[str, ...], spent: Array, pace: float, title: str
) -> NDArray[np.uint8]:
    """A bar for the share spent of each budget, and a line for the share of demand that is past."""
    figure = Figure(figsize=(6.4, 3.6), dpi=100, layout="constrained")
    canvas, axes = FigureCanvasAgg(figure), figure.subplots()
    rows = np.arange(len(names))
    axes.barh(rows, np.minimum(spent, pace), color=COLOURS[0], label="Spent")
    axes.barh(rows, np.maximum(spent - pace, 0), left=pace, color=COLOURS[1], label="Ahead of pace")
    axes.axvline(pace, color="black", linestyle="--", label="Even pace", clip_on=False)
    labelled = rows[:: len(names) // _MOST_LABELS + 1]
    axes.set_yticks(labelled, [literal(names[row][:24]) for row in labelled])
    axes.set(xlim=(0, 1), ylim=(max(len(names), 1) - 0.5, -0.5), title=title)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    if names:
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    else:
        axes.text(0.5, 0, "No budget", horizontalalignment="center")
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]
