from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bwk_gym.data.reading.reader import read_table
from tests.helpers import refused

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def column(cells):
    return read_table(pd.DataFrame({"x": cells}))


@pytest.mark.parametrize(
    "form",
    [
        "₩{}",
        "R$ {}",
        "Rs.{}",
        "USD{}",
        "US${}",
        "{} zł",
        "{}円",
        "{}kWh",
        "{} m2",
        "{} €/h",
        "${} a day",
    ],
)
def test_any_shared_unit_is_read(form):
    table = column([form.format(number) for number in ("20", "1,250.5", "0.75")] + ["0", ""])
    np.testing.assert_array_equal(table.numbers(0), [20, 1250.5, 0.75, 0, np.nan])
    assert not table.is_text(0)


@pytest.mark.parametrize(
    "cells", [["$5", "$6", "€7"], ["5 kg", "6 kg", "7 g"], ["5 kg", "6 kg", "7"], ["5", "6", "7k"]]
)
def test_mixed_units_are_refused(cells):
    with refused("row 3, column 'x'"):
        column(cells).numbers(0)


@pytest.mark.parametrize("cells", [["u7", "u31"], ["Week 1", "Week 2"], ["SKU-12", "SKU-40"]])
def test_numbered_labels_are_text(cells):
    assert column(cells).is_text(0)


@pytest.mark.parametrize(
    "words", [("Yes", "no"), ("TRUE", "False"), ("Y", "N"), ("WAHR", "FALSCH")]
)
def test_flags_are_ones_and_zeros(words):
    np.testing.assert_array_equal(column([*words, "NA"]).numbers(0), [1, 0, np.nan])
    with refused("is not a number"):
        column(["7", "5", words[1]]).numbers(0)


def test_text_comes_back_as_written(read, tmp_path):
    frame = pd.DataFrame(
        {"id": pd.array([2**60 + 1, None, 2**60 + 2], "Int64"), "offer": ["none", "NA", "5 off"]}
    ).assign(x=[1, 5, 2])
    frame.to_parquet(tmp_path / "t.parquet")
    for table in (read_table(frame), read_table(tmp_path / "t.parquet"), read(frame.to_csv())):
        assert table.text(table.find("id")) == [str(2**60 + 1), "", str(2**60 + 2)]
        assert table.text(table.find("offer")) == ["none", "NA", "5 off"]


def test_a_part_reads_as_it_does_in_the_whole(read):
    table = read("Title\nday;x\n01/02/2024;1.204\n13/02/2024;2,5\n14/02/2024;oops\n")
    part = table.take([2, 0]).take(np.array([False, True]))
    assert (part.row_numbers.tolist(), part.notes) == ([3], ("Row 1 was left out as a title.",))
    assert part.numbers(1).tolist() == [1204]
    assert part.dates(0).tolist() == [datetime(2024, 2, 1, tzinfo=UTC).timestamp()]
    assert len(table.take([])) == 0


@given(
    st.lists(st.dates(datetime(1970, 1, 1).date(), datetime(2060, 1, 1).date()), max_size=5),
    st.sampled_from(
        ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%y", "%m/%d/%Y", "%d %b %Y", "%B %d, %Y"]
    ),
    st.sampled_from(["", " %H:%M", " %I:%M:%S %p"]),
)
def test_dates_in_any_order_of_day_and_month(days, form, time):
    times = [datetime(d.year, d.month, d.day, 15 * bool(time), tzinfo=UTC) for d in days]
    times.append(datetime(2024, 3, 25, 3 * bool(time), tzinfo=UTC))
    seconds = column(["", *(each.strftime(form + time) for each in times)]).dates(0)
    np.testing.assert_array_equal(seconds, [np.nan, *(each.timestamp() for each in times)])


def test_dates_that_are_stored_as_dates(tmp_path):
    times = pd.to_datetime(["2024-01-02 03:04:05", None, "2024-02-01 00:00:00"])
    frame = pd.DataFrame({"when": times, "x": [1, 5, 2]})
    frame.to_excel(tmp_path / "t.xlsx", index=False)
    frame.to_parquet(tmp_path / "t.parquet")
    zoned = frame.assign(when=times.tz_localize("UTC").tz_convert("Asia/Tokyo"))
    for source in (frame, zoned, tmp_path / "t.xlsx", tmp_path / "t.parquet"):
        np.testing.assert_array_equal(read_table(source).dates(0), [1704164645, np.nan, 1706745600])
        assert read_table(source).dates(1) is None


def test_other_text_is_no_date_and_an_unsettled_order_is_pointed_out():
    for cells in (["2024-01-01", "soon"], ["13/01/2024", "01/13/2024"], ["12", "2024"], ["", ""]):
        assert column(cells).dates(0) is None
    with pytest.warns(UserWarning, match="month first"):
        assert np.diff(column(["01/02/2024", "01/03/2024"]).dates(0)) == 86400


def test_an_explanation_covers_every_column(read):
    table = read("name,gain,cost,note\na,1,2 kg,x\nb,5,3 kg,y\nTotal,6,5 kg,\n")
    table.numbers(2)
    assert table.explain({"the outcomes": [1, 2]}, {3: "text"})[1:] == (
        "The outcomes came from columns 'gain' and 'cost'.",
        "Column 'name' was left out as not needed.",
        "Column 'note' was left out as text.",
        "Row 4 was left out as the sum of other rows.",
        "In column 'cost', amounts are in units of 'kg'.",
    )
