"""How every plot looks."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

# Okabe and Ito's colours, then three of Paul Tol's: all stay distinct with colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
COLOURS += ("#332288", "#882255", "#999933")  # type: ignore[assignment]
_DASHES = ("-", "--", ":", "-.")


def agent_styles(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """One look for each agent. Past ten agents, the colours return with other dashes."""
    return {
        label: {
            "color": COLOURS[index % len(COLOURS)],
            "linestyle": _DASHES[index // len(COLOURS) % len(_DASHES)],
        }
        for index, label in enumerate(dict.fromkeys(labels))
    }


def literal(text: str, width: int = 44) -> str:
    """Text that Matplotlib shows as it is: `$` would start a formula, and `_` hide a label."""
    return " " * text.startswith("_") + textwrap.fill(text, width).replace("$", r"\$")


def panels(count: int, columns: int = 3, share_y: bool = True) -> tuple[Figure, list[Axes]]:
    columns = min(count, 2 if count == 4 else columns)
    rows = math.ceil(count / columns)
    size = (6.4, 4.2) if count == 1 else (max(6.4, 3.1 * columns), 2.3 * rows + 1.2)
    figure = Figure(figsize=size, layout="constrained")
    grid = list(figure.subplots(rows, columns, sharey=share_y, squeeze=False).flat)
    for axes in grid[count:]:
        axes.remove()
    for axes in grid[:count]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.locator_params(nbins=4 if count > 1 else 6)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:z,.10g}"))
    return figure, grid[:count]


def band(axes: Axes, x: Any, mean: Any, margin: Any, label: str, **style: Any) -> None:
    """A line with its interval."""
    (line,) = axes.plot(x, mean, label=literal(label), markersize=4, **style)
    axes.fill_between(x, mean - margin, mean + margin, color=line.get_color(), alpha=0.18, lw=0)


def finish(figure: Figure, x_label: str, y_label: str) -> Figure:
    """Label the axes once, and put one legend above all panels."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        longest = max(len(line) for label in entries for line in label.splitlines() or [""])
        columns = max(1, int(figure.get_figwidth() * 12.5 // (longest + 7)))
        figure.legend(
            entries.values(),
            list(entries),
            loc="outside upper center",
            ncols=columns,
            frameon=False,
        )
        figure.set_figheight(figure.get_figheight() + 0.22 * (len(entries) // columns))
    figure.supxlabel(literal(x_label, 70), fontsize="medium")
    figure.supylabel(literal(y_label, 50), fontsize="medium")
    return figure


def export(figure: Figure, kind: str) -> bytes:
    """The figure as "png" or "pdf", without a date, so that the same data gives the same bytes."""
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        metadata = {"CreationDate": None} if kind == "pdf" else None
        figure.savefig(content, format=kind, dpi=130, metadata=metadata)
    figure.set_layout_engine("none")  # Laying out is most of the work, and once is enough.
    return content.getvalue()
