import itertools
import re

import numpy as np
import pytest

from bwk_gym.experiments import run_study
from bwk_gym.experiments.report.tables import to_latex, to_markdown
from bwk_gym.experiments.report.terminal import print_leaderboard
from bwk_gym.experiments.report.ties import tie_letters, verdict
from tests.experiments.report.boards import board_of

HIGH = np.array([10.0, 20, 30, 40])
NEAR, LOW = HIGH - [5, -5, 4, -3], HIGH - [20, 21, 19, 20]


@pytest.mark.parametrize(
    ("earned", "standings", "said"),
    [
        ({"a": HIGH, "b": LOW}, "leader behind", "a leads: it is ahead of every other agent."),
        ({"a": HIGH, "b": NEAR, "c": LOW}, "tied tied behind", "a cannot be told apart from b."),
        ({"seer": HIGH + 1, "a": HIGH, "b": LOW}, "ahead leader behind", "agent without a †."),
        ({"a": HIGH, "seer": NEAR, "b": LOW}, "leader tied behind", "a leads"),
        ({"a": HIGH, "seer": NEAR, "b": NEAR}, "tied tied tied", "told apart from b."),
        ({"a": HIGH, "seer": NEAR}, " tied", ""),
        ({"a": [9.0], "b": [1.0]}, "tied tied", "one run gives no interval"),
        ({"a": [0.1 + 0.2] * 3, "b": [0.3] * 3}, "tied tied", "No agent leads"),
        ({"seer": HIGH, "a": LOW}, "ahead ", ""),
        ({"a": HIGH}, "", ""),
    ],
)
def test_only_an_agent_that_beats_every_rival_without_a_privilege_leads(earned, standings, said):
    board = board_of(earned)
    assert board["standing"].tolist() == standings.split(" ")
    assert set(board["leader"]) == {"a" if "leader" in standings else ""}
    assert said in "".join(verdict(board))
    assert bool(said) == bool(verdict(board))


@pytest.mark.parametrize("chance", [0.1, 0.5, 0.9])
def test_agents_share_a_letter_exactly_when_they_are_tied(chance):
    rng, names = np.random.default_rng(0), list(map(str, range(30)))
    tied = {frozenset(pair) for pair in itertools.combinations(names, 2) if rng.random() < chance}
    letters = tie_letters({a: [b for b in names if {a, b} in tied] for a in names})
    for pair in itertools.combinations(names, 2):
        one, other = (set(re.findall(r"[a-z]\d*", letters[name])) for name in pair)
        assert bool(one & other) == (set(pair) in tied)


def test_the_terminal_markdown_and_latex_mark_a_tie_and_name_no_leader(capsys):
    board = board_of({"one": HIGH, "two": NEAR, "low": LOW})
    print_leaderboard(board)
    terminal, markdown = capsys.readouterr().out, to_markdown(board, "T", [])
    for text in (terminal, markdown, to_latex(board, "T")):
        assert "leader" not in text
        assert "share a letter" in text
        assert re.search(r"one\W.* tied\W+a\W", text)
        assert re.search(r"two\W.*\d\W+a\W", text)
        assert not re.search(r"low\W.*\Wa\W", text)
    assert re.findall(r"\*\*(\w+)", markdown) == ["one", "two"]
    assert re.findall(r"textbf{(\w+)", to_latex(board)) == ["one", "two"]
    assert "| −20.0" in markdown


@pytest.mark.usefixtures("no_plots")
def test_the_page_marks_a_tie_and_names_no_leader(workspace):
    agents = [{"name": "mine:Fixed", "label": label} for label in ("one", "two")]
    agents.append({"name": "mine:Fixed", "label": "low", "set": {"arm": 1}})
    run_study({"env": {"id": "mine:Coins"}, "agent": agents, "seeds": 2}, "out", progress=False)
    page = (workspace / "out/report.html").read_text("utf-8")
    assert "leader" not in page
    assert "No agent leads: one cannot be told apart from two." in page
    assert re.findall(r'class="top".*?</span>(\w+)', page) == ["one", "two"]
    assert "<td>−10.0" in page
