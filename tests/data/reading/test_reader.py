import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bwk_gym.data.reading import reader, unpacking
from bwk_gym.data.reading.reader import read_table
from tests.helpers import refused

PLAIN = "day,café,units\n2024-01-01,1.5,1204\n2024-01-02,-0.25,996\n2024-01-03,,25000\n"
EUROPEAN = "day;café;units\n01.01.2024;1,5;1.204\n02.01.2024;-0,25;996\n03.01.2024;;25.000\n"
SAVED = {
    "plain": PLAIN.encode(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-be"),
    "Windows": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": EUROPEAN.encode(),
    "thousands": PLAIN.replace("1204", '"1,204"').replace("25000", '"25,000"').encode(),
    "spaced thousands": EUROPEAN.replace("1.204", "1\xa0204").replace("25.000", "25 000").encode(),
    "blank rows": ("\n" + PLAIN.replace("996\n", "996\n,,\n\n")).encode(),
    "title": ("Sales for 2024\nExported:,today,\n\n" + PLAIN).encode(),
    "loose names": PLAIN.replace("café,units", " CAFÉ , Units ").encode(),
    "padding": PLAIN.replace("\n", ",,\n").encode(),
    "total": (PLAIN + "Total,1.25,27200\n").encode(),
    "marked blank": PLAIN.replace(",,", ",N/A,").encode(),
    "fenced": f"```\n{PLAIN}```\n".encode(),
    "full-width digits": PLAIN.replace("1.5", "１．５").encode(),
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
}

PARQUET = pd.DataFrame({"a": [1], "b": [2]}).to_parquet()


def assert_is_plain(table, columns=("café", "units")):
    values = [table.numbers(table.find(column)) for column in columns]
    np.testing.assert_array_equal(values, [[1.5, -0.25, np.nan], [1204, 996, 25000]])


@pytest.mark.parametrize("how", SAVED)
def test_the_same_data_however_it_was_saved(read, how):
    assert_is_plain(read(SAVED[how]))


def test_a_row_of_units_is_left_out(read):
    with pytest.warns(UserWarning, match="Row 2 was left out as the units"):
        assert_is_plain(read(PLAIN.replace("units\n", "units\n,€,-\n")))


def test_other_containers(read, tmp_path):
    frame = pd.DataFrame({"day": pd.date_range("2024", periods=3), "café": [1.5, -0.25, None]})
    frame["units"] = [1204, 996, 25000]
    frame.to_excel(tmp_path / "t.xlsx", index=False, startrow=2, startcol=1)
    frame.to_parquet(tmp_path / "t.parquet")
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr(zipfile.ZipInfo("folder/t.csv"), PLAIN)
        archive.writestr(zipfile.ZipInfo("__MACOSX/folder/._t.csv"), "")
    for source in (frame, *(tmp_path / f"t.{kind}" for kind in ("xlsx", "parquet", "zip"))):
        assert_is_plain(read_table(source))
    assert_is_plain(read(PLAIN.partition("\n")[2]), columns=(1, 2))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("value\n1,5\n2,25\n", [[1.5, 2.25]]),
        ("a\tb\n1\t1.200\n2\t950\n", [[1, 2], [1200, 950]]),
        ("a,b\n1,1.200\n2,950\n", [[1, 2], [1.2, 950]]),
        ("1.5\n2\n", [[1.5, 2]]),
        ("0 70 0.5\n1 8 0.25\n", [[0, 1], [70, 8], [0.5, 0.25]]),
        ("user,101,102\n1,4,5\n2,3,3\n", [[1, 2], [4, 3], [5, 3]]),
        ('a,b\n1,"₹1,20,000"\n', [[1], [120000]]),
        ("a,b\n5%,$1.50\n", [[0.05], [1.5]]),
    ],
)
def test_small_and_unusual_tables(read, content, expected):
    table = read(content)
    assert [table.numbers(k).tolist() for k in range(len(table.names))] == expected


def test_an_ambiguous_number_needs_its_decimal_mark(read):
    with refused(r"row 2, column 'b': '1.204' may be a fraction or thousands; pass decimal"):
        read("a;b\nx;1.204\n").numbers(1)
    assert read("a;b\nx;1.204\n", decimal=",").numbers(1) == 1204
    assert read("a;b\nx;1.204\n", decimal=".").numbers(1) == 1.204


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows of data"),
        ("a,b\n1,2\n3,4\n5\n6,7\n", "row 4: it has 1 cells"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "row 3: it has 3 cells"),
        ("a,b\n1,2\n\n3,4x\n", "row 4, column 'b': '4x' is not a number"),
        ("a,b\n1,2.5\n3,1_0\n", "row 3, column 'b'"),
        ("a;b\n1;2,5\n1;3,5\n3;1.5\n", "row 4.*with the decimal mark ','"),
        ("a,b\nMon,lots\nTue,2\n", "row 2, column 'b': 'lots' is not a number"),
        ("café,thé\n1,2\nné".encode() + b"\xe9,3\n", "row 3: a byte here is not UTF-8"),
        ('a\n5\n""\n7\n8\n', "row 3: in a table of one column"),
        ("a,b\n1,inf\n", "row 2, column 'b': 'inf' is not finite"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "cannot be unpacked"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x81\x8d" * 9, "not text"),
        (b"PAR1 and no more", "damaged Parquet"),
        (PARQUET.replace(b"numpy_type", b"numpy_typo"), "damaged Parquet"),
        (PARQUET.replace(b'"numpy_type":', b'"numpy_type"\xda'), "damaged Parquet"),
        ("name\t\t", "no rows of data"),
    ],
)
def test_a_broken_file_is_refused_by_name_and_row(read, content, message):
    with refused(rf"t\.csv.*{message}"):
        read(content).numbers(1)


def test_an_unclosed_quote_among_spaces_is_refused(read):
    with refused(r"t\.csv"):
        read('0 70 ".002\n1 6 0.01\n4\n').numbers(0)


def test_limits_apply_to_what_a_file_expands_to(read, monkeypatch):
    monkeypatch.setattr(unpacking, "MOST_BYTES", 10_000)
    with refused("once unpacked"):
        read(gzip.compress(b"1,2\n" * 10**5, mtime=0))
    monkeypatch.setattr(reader, "MOST_CELLS", 100)
    with refused("more than 100 cells"):
        read("1,2\n" * 51)


@given(
    st.lists(
        st.tuples(st.integers(-(10**9), 10**9), st.floats(-1e12, 1e12)), min_size=1, max_size=9
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("|", ".")]),
)
def test_numbers_come_back_exactly(tmp_path_factory, rows, marks):
    path = tmp_path_factory.mktemp("table") / "t.csv"
    pd.DataFrame(rows, columns=["a", "b"]).to_csv(path, sep=marks[0], decimal=marks[1], index=False)
    table = read_table(path)
    assert list(zip(table.numbers(0), table.numbers(1), strict=True)) == rows
