"""Which results lie on one line, when a grid varies a number."""

from collections import defaultdict
from collections.abc import Container, Iterator
from typing import Any, NamedTuple, TypeAlias

BENCHMARKS = {"optimum": "regret", "paper_optimum": "regret to the paper's benchmark"}
Line: TypeAlias = dict[float, tuple[str, str]]
"""The setting and the agent at each value of the number."""


class Sweep(NamedTuple):
    kind: str
    """Whether the grid is of an "env" or an "agent"."""
    block: str
    argument: str
    panels: dict[str, dict[str, Line]]


def find_sweeps(cells: list[dict[str, Any]], played: Container[tuple[str, str]]) -> Iterator[Sweep]:
    found: dict[tuple[str, str, str], Any] = defaultdict(lambda: defaultdict(dict))
    for cell in cells:
        key = setting, agent = cell["env"]["label"], cell["agent"]["label"]
        for kind in ("env", "agent") if key in played else ():
            swept = cell[kind]["swept"]
            for name, value in swept.items():
                if isinstance(value, int | float) and not isinstance(value, bool):
                    others = ", ".join(f"{k}={v}" for k, v in swept.items() if k != name)
                    panel, line = (others, agent) if kind == "env" else (setting, others)
                    found[kind, cell[kind]["group"], name][panel].setdefault(line, {})[value] = key
    for (kind, block, name), panels in found.items():
        # A grid of listed points, such as a budget that follows the horizon, is one line.
        if kind == "env" and not _has_a_line(panels):
            panels = {"": _merge(panels)}
        if _has_a_line(panels):
            yield Sweep(kind, block, name, panels)


def _has_a_line(panels: dict[str, dict[str, Line]]) -> bool:
    return any(len(points) > 1 for lines in panels.values() for points in lines.values())


def _merge(panels: dict[str, dict[str, Line]]) -> dict[str, Line]:
    """Empty where a value comes twice, since a line has one point for each."""
    merged: dict[str, Line] = defaultdict(dict)
    for lines in panels.values():
        for line, points in lines.items():
            if merged[line].keys() & points.keys():
                return {}
            merged[line] |= points
    return merged
