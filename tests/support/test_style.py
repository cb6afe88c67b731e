import itertools

import numpy as np
import pytest

from bwk_gym.agent import agent_names
from bwk_gym.support.style import agent_styles, band, export, finish, panels


def without_colour(style):
    return style["marker"], style["markerfacecolor"] == "white", style["linestyle"]


def test_a_colour_does_not_depend_on_the_other_agents_or_on_the_label():
    labels = [*agent_names(), "mine:Greedy", "mine:Careful", "ours"]
    together = agent_styles(labels)
    assert len({style["color"] for style in together.values()}) == len(labels)
    for label in labels:
        variants = [f"{label}, tuned", f"{label} (rate=1)", f"{label}:rate=1", "Renamed"]
        styles = agent_styles(variants, {"Renamed": label})
        assert {style["color"] for style in styles.values()} == {together[label]["color"]}


def test_a_colour_is_the_same_in_every_process_and_release():
    styles = agent_styles(["pacer", "mine:Greedy"])
    assert [style["color"] for style in styles.values()] == ["#0072B2", "#b6341a"]


def test_lines_differ_without_colour():
    labels = [f"{name}{variant}" for variant in ("", ", tuned") for name in agent_names()]
    labels += [f"mine (rate={rate})" for rate in range(40)]
    assert len(set(map(without_colour, agent_styles(labels).values()))) == len(labels)
    for pair in itertools.combinations(agent_names(), 2):
        assert len({style["marker"] for style in agent_styles(pair).values()}) == 2


def test_the_plain_agent_is_solid_and_its_variants_are_not():
    styles = agent_styles(["amf, tuned", "amf", "amf (delta=1)"])
    assert [style["linestyle"] for style in styles.values()] == ["--", "-", ":"]


@pytest.mark.slow
def test_a_pdf_has_truetype_fonts_and_the_same_bytes_each_time():
    figure, (axes,) = panels(1)
    band(axes, np.arange(1, 40), np.arange(1, 40), 1, "δ 模型", **agent_styles(["a"])["a"])
    axes.set_xscale("log")  # Its ticks are formulas, which have fonts of their own.
    pdf = export(finish(figure, "Round", "Regret"), "pdf")
    assert b"/CIDFontType2" in pdf
    assert b"/Type3" not in pdf
    assert export(figure, "pdf") == pdf


def test_lines_share_an_entry_of_the_legend_only_if_they_look_alike():
    figure, grid = panels(2)
    for axes in grid:
        band(axes, np.arange(3), np.arange(3), 1, "Even pace", **agent_styles(["pacer"])["pacer"])
    grid[1].plot([0, 1], ":", color="black", label="Even pace")
    (legend,) = finish(figure, "", "").legends
    assert [text.get_text() for text in legend.texts] == ["Even pace"] * 2
    assert [line.get_color() for line in legend.get_lines()] == ["#0072B2", "black"]


def test_a_band_stops_at_its_limits_unless_its_line_passes_them():
    _, (axes,) = panels(1)
    for mean in ([1, 4], [1, 6]):
        band(axes, np.arange(2), np.array(mean), 3, "a", limits=(0, 5))
    heights = [each.get_paths()[0].vertices[:, 1] for each in axes.collections]
    assert [(each.min(), each.max()) for each in heights] == [(0, 5), (0, 9)]
