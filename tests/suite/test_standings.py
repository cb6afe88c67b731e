import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bwk_gym.experiments.report.statistics import TIED
from bwk_gym.suite.entries import Entry, Sheet
from bwk_gym.suite.standings import standings


def board_of(optimum, privileged=(), **earned):
    entries = [
        Entry(name.replace("_", ", "), {}, "knows all" * (name in privileged), np.array(runs))
        for name, runs in earned.items()
    ]
    return standings(Sheet(np.array(optimum), entries)).set_index("agent")


@given(st.integers(0, 10**6))
def test_leads_and_ranks_agree_with_scipys_paired_test(seed):
    rng = np.random.default_rng(seed)
    optimum, luck = rng.uniform(1, 100, 12), rng.random(12)
    shares = {name: luck + rng.normal(0.1 * rng.random(), 0.05, 12) for name in "abcd"}
    board = board_of(optimum, **{name: optimum * each for name, each in shares.items()})
    for row in board.itertuples():
        tests = {o: stats.ttest_rel(shares[row.Index], shares[o]) for o in shares if o != row.Index}
        assert row.rival == max(tests, key=lambda other: shares[other].mean())
        low, high = tests[row.rival].confidence_interval()
        assert (row.lead - row.lead_ci, row.lead + row.lead_ci) == pytest.approx((low, high))
        assert row.verdict == ("ahead" if low > 0 else "behind" if high < 0 else TIED)
        assert row.rank == 1 + sum(t.confidence_interval().high < 0 for t in tests.values())


def test_no_privileged_entry_and_no_form_of_the_same_agent_is_a_rival():
    board = board_of([10, 20], ["god"], god=[10, 20], a_tuned=[9, 18], a=[8, 16], b=[5, 10])
    assert board["rival"].to_dict() == {
        "god": "a, tuned",
        "a, tuned": "b",
        "a": "b",
        "b": "a, tuned",
    }
    assert board["rank"].fillna(0).tolist() == [0, 1, 2, 3]


def test_rounding_breaks_no_tie():
    board = board_of([3, 3], a=[1, 2], b=[1 + 1e-7, 2 + 1e-7])
    assert board["rank"].tolist() == [1, 1]
    assert set(board["verdict"]) == {TIED}


def test_least_cost_is_ranked_among_those_that_meet_the_target():
    costs = {"thrifty": [2, 4], "dear": [4, 8], "idle": [0, 1]}
    entries = [
        Entry(name, {}, "", np.array(spent), "the floor" * (name == "idle"))
        for name, spent in costs.items()
    ]
    board = standings(Sheet(np.array([1, 2]), entries, is_minimised=True)).set_index("agent")
    assert board["share"].to_dict() == {"thrifty": 0.5, "dear": 0.25, "idle": 1}
    assert board["rank"].fillna(0).tolist() == [1, 2, 0]
    assert board["rival"].tolist() == ["dear", "thrifty", "thrifty"]
    assert board["verdict"].tolist() == ["ahead", "behind", "behind"]
