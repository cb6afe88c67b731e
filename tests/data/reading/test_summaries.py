"""Rows that are not data are left out, and rows that only resemble them are not."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bwk_gym.data.reading.reader import read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ARMS = "name,reward,wood\nchair,0.45,0.2\ntable,0.9,0.9\nstool,0.25,0.1\nbench,0.5,0.6\n"
TWO = "name,reward,wood\nlow,0.2,0.1\nhigh,0.8,0.5\n"
DAYS = "day,sold\n2024-01-01,120\n2024-01-02,135\n2024-01-03,90\n2024-01-04,160\n"
LOG = "click,price,rate\n1,70,0.02\n0,6,0.01\n1,12,0.03\n0,40,0.04\n"
USERS = "user,a,b\n1,5,3\n2,4,1\n3,1,2\n4,3,5\n"
GROUPS = "name,x,y\na,1,5\nb,2,7\n{0},3,12\nc,4,1\nd,6,3\n{0},10,4\n{1},13,16\n"


@pytest.fixture(params=["text", "frame", "workbook"])
def load(request, read, tmp_path):
    def load(text):
        if request.param == "text":
            return read(text)
        frame = pd.read_csv(io.StringIO(text))
        if request.param == "frame":
            return read_table(frame)
        frame.to_excel(tmp_path / "t.xlsx", index=False)
        return read_table(tmp_path / "t.xlsx")

    return load


@pytest.mark.parametrize(
    "text",
    [
        ARMS + "合計,2.1,1.8\n",
        ARMS + ",2.1,1.8\n",
        ARMS + ",0.525,0.45\n",
        ARMS + "Moyenne,0.53,0.45\nTotal général,2.1,1.8\n",
        ARMS + "Total,2.1,1.8\nMax,0.9,0.9\n",
        ARMS + "Source: our own figures,,\n",
        ARMS + "Total,2.1,1.8\n* prices of last year,,\n",
        ARMS.replace("chair", "Total,2.1,1.8\nchair"),
        DAYS + "Kokku,505\nKeskmine,126\n",
        DAYS + "Provisional,\n",
        DAYS.replace("135\n", "135\nWeek 1,255\n") + "Week 2,250\nAll,505\n",
        LOG + "Total,128,0.025\n",
        USERS + "Mean,3.25,2.75\n",
        GROUPS.format("Subtotal", "Grand total"),
        GROUPS.format("", ""),
    ],
)
def test_summaries_and_notes_are_left_out_with_a_note(load, text):
    table = load(text)
    assert len(table) == 4
    assert table.notes
    assert all("left out" in note for note in table.notes)


@pytest.mark.parametrize(
    "text",
    [
        ARMS + "Kokku,2.1,1.8\n",
        ARMS + "Keskmine,0.525,0.45\n",
        ARMS + "Keskmine,0.525,0.45\nKokku,2.1,1.8\n",
        ARMS + "Total,9,9\n",
        ARMS + "All figures are in euros,,\n",
        DAYS + "Spread,25.3\n",
        LOG + "2,128,0.1\n",
        GROUPS.format("Vahesumma", "Kokku"),
    ],
)
def test_likely_summaries_are_left_out_with_a_warning(load, text):
    with pytest.warns(UserWarning, match="left out"):
        assert len(load(text)) == 4


@pytest.mark.parametrize(
    "text",
    [
        TWO + "middle,0.5,0.3\n",
        TWO + "Average,0.5,0.3\n",
        TWO + "both,1,0.6\n",
        DAYS + "2024-01-05,505\n",
        DAYS + ",77\n",
        "sold\n1\n1\n2\n4\n8\n16\n32\n64\n128\n256\n",
    ],
)
def test_a_possible_summary_is_kept_with_a_warning(load, text):
    with pytest.warns(UserWarning, match="Though kept"):
        assert len(load(text)) == text.count("\n") - 1


@pytest.mark.parametrize(
    "text",
    [
        "sold\n5\n5\n5\n5\n5\n",
        "day,sold\nMon,0\nTue,0\nWed,0\nThu,0\n",
        DAYS + "2024-01-05,126.25\n",
        DAYS + "2024-01-05,\n",
        ARMS + "Total care,0.7,0.3\n",
        ARMS + "sofa bed,,\n",
        USERS + "5,3,3\n",
        "name,x,y,remark\na,1,2,new\nb,3,5,old\nc,2,9,old\nd,2,3,\n",
        "size,won\n" + "small,1\naverage,1\ntotal,0\naverage,0\n" * 9 + "total,1\n",
        "prompt,score\nWhy is the sky blue on most days?,1\nHow?,0\nName three of the moons.,\n",
    ],
)
def test_ordinary_rows_are_kept_in_silence(load, text):
    table = load(text)
    assert (len(table), table.notes) == (text.count("\n") - 1, ())


@pytest.mark.parametrize(
    "ending",
    ["\nExported\nRows:,4\n", "By: us, on Monday, in Oslo, for you\n", "\nNotes:\n1 provisional\n"],
)
def test_notes_need_not_have_the_tables_width(read, ending):
    assert read(ARMS + ending).text(0) == ["chair", "table", "stool", "bench"]


def test_a_total_labelled_by_an_index():
    frame = pd.DataFrame({"sold": [3, 4]}, index=["Mon", "Tue"])
    frame.loc["Total"] = frame.sum()
    assert read_table(frame).numbers(0).tolist() == [3, 4]


def test_monthly_subtotals_of_a_long_series(read):
    days = pd.Series(range(700), pd.date_range("2023", periods=700))
    text = "day,sold\n" + "".join(
        f"{month.to_csv(header=False)}{name:%B %Y} total,{month.sum()}\n"
        for name, month in days.resample("MS")
    )
    assert read(text + f",{days.sum()}\n").numbers(1).tolist() == days.tolist()


def test_a_subtotal_among_very_many_rows(read):
    text = "day,sold\n" + "2024-01-01,2\n" * 10_000 + "2024 Total,20000\n2025-01-01,3\n"
    assert read(text).numbers(1).sum() == 20_003


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=2, max_size=12))
def test_no_dated_row_is_ever_left_out(rows):
    frame = pd.DataFrame(rows, pd.date_range("2024", periods=len(rows), name="day"), ["a", "b"])
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_array_equal(read_table(frame).numbers(1), frame["a"])
