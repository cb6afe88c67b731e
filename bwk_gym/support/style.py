"""How every plot looks."""

import colorsys
import hashlib
import io
import itertools
import math
import re
import textwrap
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

# Okabe and Ito's colours, then three of Paul Tol's: all stay distinct with colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
COLOURS += ("#332288", "#882255", "#999933")  # type: ignore[assignment]
_DASHES = ("-", "--", ":", "-.", (0, (7, 1.5)), (0, (4, 1.2, 1, 1.2, 1, 1.2)))
_SHAPES = "osD^vP<>X*pd"
_MOST_POINTS_MARKED = 16
# Agents that solve the same problems, and so share plots, are furthest apart.
_LOOKS = {
    "pacer": ("#0072B2", "o"),
    "thompson-lp": ("#D55E00", "s"),
    "dual-descent": ("#009E73", "D"),
    "random": ("#8C8C8C", "X"),
    "clairvoyant": ("#000000", "*"),
    "amf": ("#E69F00", "^"),
    "oco": ("#CC79A7", "v"),
    "one-phase": ("#882255", "P"),
    "two-phase": ("#999933", "p"),
    "ucb-lp": ("#56B4E9", "<"),
    "primal-dual": ("#332288", ">"),
    "oa-ucb": ("#E7298A", "d"),
    "sw-ucb": ("#8C510A", "v"),
    "solid": ("#B2182B", "P"),
    "oam": ("#6A3D9A", "p"),
    "linucb": ("#44AA99", "<"),
    "lints": ("#C9A800", ">"),
    "mimic-opt-dp": ("#AA4499", "P"),
    "square-cbwk": ("#66A61E", "d"),
    "logistic-ucb": ("#A6761D", "^"),
    "dlp": ("#17BECF", "v"),
    "max-ecpc": ("#5E4FA2", ">"),
    "linear-bid": ("#EE6677", "<"),
    "ppo": ("#8A4FD0", "d"),
    "ppo-masked": ("#B39DDB", ">"),
    "ppo-shared": ("#117733", "p"),
    "ppo-lagrangian": ("#004D5A", "<"),
}


def agent_styles(
    labels: Iterable[str], names: Mapping[str, str] | None = None
) -> dict[str, dict[str, Any]]:
    """Matplotlib's arguments for the line of each label.

    The colour follows from the agent's name alone, so it is the same in every plot. `names` gives
    the agent behind a label; otherwise it is what stands before any arguments or ", tuned".
    Variants of one agent differ in their dashes. For the sake of print without colour, an agent
    gives up its usual marker where another line has it.
    """
    agents = {label: (names or {}).get(label) or _agent_in(label) for label in labels}
    variants: Counter[str] = Counter()
    uses: Counter[Any] = Counter()
    styles = {}
    for label in sorted(agents, key=lambda label: label != agents[label]):
        colour, usual = _look(agents[label])
        rank = variants[agents[label]]
        variants[agents[label]] += 1
        shapes = _starting_at(_SHAPES, _SHAPES.index(usual))
        markers = itertools.product((rank > 0, rank == 0), shapes)
        is_hollow, shape = marker = min(markers, key=lambda marker: uses[marker])
        dashes = min(_starting_at(_DASHES, rank), key=lambda dashes: uses[marker, dashes])
        uses.update([marker, (marker, dashes)])
        styles[label] = {
            "color": colour,
            "linestyle": dashes,
            "marker": shape,
            "markerfacecolor": "white" if is_hollow else colour,
        }
    return {label: styles[label] for label in agents}


def _agent_in(label: str) -> str:
    return re.split(r", | \(|:\s*\w+\s*=", label)[0]


def _look(agent: str) -> tuple[str, str]:
    """A colour and a marker. Python's own `hash` would differ from one process to the next."""
    if agent in _LOOKS:
        return _LOOKS[agent]
    hue, lightness, shape = hashlib.sha256(agent.encode(errors="replace")).digest()[:3]
    colour = colorsys.hls_to_rgb(hue / 256, 0.28 + 0.17 * lightness / 256, 0.75)
    return to_hex(colour), _SHAPES[shape % len(_SHAPES)]


def _starting_at(items: Sequence[Any], start: int) -> list[Any]:
    return [items[(start + step) % len(items)] for step in range(len(items))]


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
            axis.set_major_formatter(FuncFormatter(_tick))
    return figure, grid[:count]


def log_axis(axes: Axes, which: str) -> None:
    """Make the "x" or "y" axis logarithmic, with plain numbers however short its range."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 40 * low else (1,), numticks=8))
    axis.set_major_formatter(FuncFormatter(_tick))
    axis.set_minor_formatter(FuncFormatter(_tick) if high < 2.5 * low else NullFormatter())


def _tick(value: float, _: int) -> str:
    return f"{value:z,.10g}".replace("-", "−")


def band(
    axes: Axes,
    x: Any,
    mean: Any,
    margin: Any,
    label: str,
    *,
    limits: tuple[float, float] = (-math.inf, math.inf),
    **style: Any,
) -> None:
    """A line with its interval, which is cut off at `limits` unless the line itself passes them."""
    own: dict[str, Any] = {"markersize": 7 if style.get("marker") == "*" else 5}
    if len(x) > _MOST_POINTS_MARKED:
        # Each line starts its markers elsewhere, so that lines which coincide all show.
        own["markevery"] = (0.02 + 0.2 * (0.382 * len(axes.lines) % 1), 0.2)
    (line,) = axes.plot(x, mean, label=literal(label), **own | style)
    low, high = mean - margin, mean + margin
    if np.min(mean) >= limits[0]:
        low = np.maximum(low, limits[0])
    if np.max(mean) <= limits[1] + 1e-6 * abs(limits[1]):
        high = np.minimum(high, limits[1])
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.15, lw=0)


def finish(figure: Figure, x_label: str, y_label: str) -> Figure:
    """Label the axes once, and put one legend above all panels."""
    # Lines share an entry only if they look alike too: an agent may be called as a yardstick is.
    entries = {
        (label, _appearance(handle)): handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if labels := [label for label, _ in entries]:
        longest = max(len(line) for label in labels for line in label.splitlines() or [""])
        columns = max(1, int(figure.get_figwidth() * 12.5 // (longest + 9)))
        figure.legend(
            entries.values(),
            labels,
            loc="outside upper center",
            ncols=columns,
            frameon=False,
            handlelength=3,
        )
        figure.set_figheight(figure.get_figheight() + 0.22 * (len(entries) // columns))
    figure.supxlabel(literal(x_label, 70), fontsize="medium")
    figure.supylabel(literal(y_label, 50), fontsize="medium")
    return figure


def _appearance(handle: Any) -> Any:
    if not isinstance(handle, Line2D):
        return None
    return to_hex(handle.get_color()), handle.get_linestyle(), str(handle.get_marker())


def export(figure: Figure, kind: str) -> bytes:
    """The figure as "png" or "pdf", without a date, so that the same data gives the same bytes."""
    content = io.BytesIO()
    # Publishers refuse the Type 3 fonts that Matplotlib writes by default; 42 is TrueType.
    with warnings.catch_warnings(), matplotlib.rc_context({"pdf.fonttype": 42}):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        metadata = {"CreationDate": None} if kind == "pdf" else None
        figure.savefig(content, format=kind, dpi=130, metadata=metadata)
    figure.set_layout_engine("none")  # Laying out is most of the work, and once is enough.
    return content.getvalue()
