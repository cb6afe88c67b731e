"""Long files go through PyArrow, and must read as short ones do."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bwk_gym.data.reading import bulk, reader
from bwk_gym.data.reading.reader import read_table
from tests.helpers import refused

LONG = "a,b,remark\n" + "".join(f"{i % 7},{i % 5}.5,ok\n" for i in range(120))
TEXT = st.text('ab ,;|\t"\né', max_size=8)


@pytest.mark.slow
@given(
    st.lists(st.tuples(TEXT, st.sampled_from(["whole", "short", "blank"])), max_size=12),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n"]),
)
def test_cells_and_row_numbers_match_the_standard_parser(tmp_path_factory, odd, mark, ending):
    rows = [["x", "y", "text"], *[["1", "2", "plain"]] * 110]
    for text, shape in odd:
        rows.append({"whole": ["1", "2", text], "short": ["1", "2"], "blank": []}[shape])
    path = tmp_path_factory.mktemp("bulk") / "t.csv"
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=mark, lineterminator=ending).writerows([*rows, rows[1]])
    lines = csv.reader(io.StringIO(path.read_bytes().decode(), newline=""), delimiter=mark)
    expected = [(lines.line_num, "".join(cells[2:]).strip()) for cells in lines if cells][1:]
    table = read_table(path)
    assert list(zip(table.row_numbers, table.text(2), strict=True)) == expected


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        "A title\n\n" + LONG + "\nSource: us\n",
        LONG.replace(",", "::"),
        LONG.replace(",ok", ',"o\nk"'),
        LONG.replace("ok\n", "ok,\n"),
        LONG.replace(",ok", ""),
        LONG.replace(",", ";").replace(".", ","),
        LONG.replace(",ok", "").replace(",remark", "").replace(",", "   ").replace("\n", " \n  "),
        LONG.replace("\n", "\r"),
    ],
    ids=range(9),
)
def test_every_dialect_is_parsed_in_bulk(read, monkeypatch, text):
    monkeypatch.setattr(reader, "grid_of_rows", None)
    monkeypatch.setattr(bulk, "_BLOCK_BYTES", 256)
    assert read(text).numbers(1).tolist() == [i % 5 + 0.5 for i in range(120)]


def test_a_quote_after_a_space(read):
    assert set(read(LONG.replace(",ok", ', "ok"')).text(2)) == {"ok"}


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("1,2,3,4\n1,2,ok\n", "row 122: it has 4 cells"),
        ("1\n1,2,ok\n", "row 122: it has 1 cells"),
        ('\n1,2,"o\nk"\n1,x2,ok\n', "row 125, column 'b': 'x2' is not a number"),
        ('1,2,"ok\n1,2,ok\n', "row 122: a quote here never closes"),
    ],
)
def test_a_late_fault_is_refused_by_its_row(read, monkeypatch, ending, message):
    monkeypatch.setattr(bulk, "_BLOCK_BYTES", 64)
    with refused(message):
        read(LONG + ending).numbers(1)


def test_cells_are_counted_before_they_are_parsed(read, monkeypatch):
    monkeypatch.setattr(reader, "MOST_CELLS", 400)
    assert len(read(LONG.replace("ok", '"a,b,c\n\nd"'))) == 120
    monkeypatch.setattr(reader, "MOST_CELLS", 300)
    monkeypatch.setattr(reader, "read_bulk", None)
    with refused("more than 300 cells"):
        read(LONG)


@pytest.mark.parametrize(
    "name", ["routing/three-models", "routing/alpacaeval", "logs/hillstrom", "logs/incentives"]
)
def test_real_tables_read_as_pandas_reads_them(real_data, name):
    table = read_table(real_data / f"{name}.csv.gz")
    frame = pd.read_csv(real_data / f"{name}.csv.gz")
    assert (table.names, table.notes) == (list(frame), ())
    for index, (_, column) in enumerate(frame.items()):
        if table.is_text(index):
            assert table.text(index) == column.str.strip().tolist()
        else:
            np.testing.assert_allclose(table.numbers(index), column, rtol=1e-10)
