"""Small files with the habits of real exports. Each stands for a kind of input."""

import bz2
import gzip
import json
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bwk_gym import offline
from bwk_gym.data.features import FeatureEncoder
from bwk_gym.data.features.text import Text
from bwk_gym.data.reading.cells import as_cells, matches
from bwk_gym.data.reading.labels import MAY_DIFFER_FROM_KEY, label_key
from bwk_gym.data.reading.reader import read_table
from bwk_gym.experiments import run_study
from tests.helpers import refused

EXPORTS = Path(__file__).parent / "exports"
TINY = pd.read_csv(EXPORTS / "tiny.csv")


def read(source, **arguments):
    usual = {"action": "offer", "reward": "bought", "control": "none", "cost": 1}
    return offline.read_log(
        EXPORTS / source if isinstance(source, str) else source, **usual | arguments
    )


def best_mix(name, **arguments):
    env = gym.make("BwK-Table-v0", path=EXPORTS / name, **arguments).unwrapped
    env.reset(seed=0)
    return env.static_optimum()


def kinds(**columns):
    table = read_table(pd.DataFrame(columns))
    return [part.kind for part in FeatureEncoder.fit(table, list(columns)).parts]


def assert_is_tiny(source, **arguments):
    log, plain = read(source, features="visits", **arguments), read("tiny.csv", features="visits")
    assert (len(log), log.arms) == (12, plain.arms)
    for part in ("actions", "outcomes", "features"):
        np.testing.assert_array_equal(getattr(log, part), getattr(plain, part))


@pytest.mark.parametrize(
    "suffix", [".jsonl", ".json", ".feather", ".dta", ".xls", "_parts.parquet"]
)
def test_every_format_gives_the_same_rows(suffix):
    assert_is_tiny(f"tiny{suffix}")


@pytest.mark.parametrize(
    "convert",
    [
        pa.table,
        pa.RecordBatch.from_pandas,
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).cast({"offer": pl.Categorical}),
    ],
)
def test_frames_of_arrow_and_polars_are_read(convert):
    assert_is_tiny(convert(TINY))


@pytest.mark.parametrize("orient", ["columns", "split", "table"])
def test_json_is_read_as_pandas_writes_it(orient, tmp_path):
    TINY.to_json(tmp_path / "log.json", orient=orient, indent=2)
    assert_is_tiny(tmp_path / "log.json")


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda data: bz2.compress(data, 1),
        lambda data: pa.compress(data, "zstd", True),
    ],
)
@pytest.mark.parametrize("name", ["tiny.csv", "tiny.jsonl"])
def test_packed_files_are_read(name, pack, tmp_path):
    (tmp_path / "log").write_bytes(pack((EXPORTS / name).read_bytes()))
    assert_is_tiny(tmp_path / "log")


@pytest.mark.parametrize("last", [2**60 + 1, "x"])
def test_json_lines_keep_codes_long_ids_and_nested_fields(last, tmp_path):
    rows = [{"id": i, "zip": "02110", "use": {"tokens": 1.204}} for i in (2**60, None, last)]
    (tmp_path / "a.jsonl").write_text("\n".join(map(json.dumps, rows)))
    table = read_table(tmp_path / "a.jsonl")
    assert table.names == ["id", "zip", "use.tokens"]
    assert [table.text(0), table.text(1)] == [[str(2**60), "", str(last)], ["02110"] * 3]
    assert table.numbers(2).tolist() == [1.204] * 3


def test_a_partitioned_folder_keeps_its_keys_as_written(tmp_path):
    frame = TINY.assign(store=["02110", "04101"] * 6)
    pyarrow.parquet.write_to_dataset(pa.table(frame), tmp_path, partition_cols=["store"])
    (tmp_path / "_SUCCESS").touch()
    table = read_table(tmp_path)
    assert table.text(table.find("store")) == ["02110"] * 6 + ["04101"] * 6


@pytest.mark.usefixtures("no_plots")
def test_a_study_notices_a_change_within_a_folder_or_of_sheet(workspace):
    arms = pd.DataFrame({"reward": [0.5, 0.2], "wood": [0.5, 0.5]})

    def optimum(source):
        env = {"id": "BwK-Stochastic-v0", "set": {"arms": source, "horizon": 10, "budget": 10}}
        spec = {"seeds": 1, "env": [env], "agent": [{"name": "random"}]}
        return run_study(spec, "out", progress=False)["optimum"].item()

    Path("parts").mkdir()
    with pd.ExcelWriter("arms.xlsx") as book:
        for best in (0.5, 0.9):
            arms.replace({"reward": {0.5: best}}).to_parquet("parts/0.parquet")
            arms.replace({"reward": {0.5: best}}).to_excel(book, sheet_name=str(best), index=False)
            assert optimum("parts") == pytest.approx(10 * best)
    assert [optimum(f"arms.xlsx#{best}") for best in (0.5, 0.9)] == pytest.approx([5, 9])


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"$FL2@(#) SPSS DATA FILE", "SPSS"),
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "R data"),
        (b"\x80\x05\x95", "pickle"),
        (b"SQLite format 3\0", "SQLite"),
        (b"<?xml version='1.0'?><a/>", "XML"),
        (b'{"a": 1}\n{"a": 2\n', "JSON.*row 2"),
    ],
)
def test_what_is_not_supported_is_refused_by_its_name(content, name, tmp_path):
    (tmp_path / "file").write_bytes(content)
    with refused(name):
        read_table(tmp_path / "file")


def test_a_format_that_needs_a_package_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "xlrd", None)
    with refused("pip install xlrd"):
        read("tiny.xls")


def test_a_sheet_can_be_named_and_errors_list_them():
    first, second = openpyxl.load_workbook(EXPORTS / "second_sheet.xlsx").sheetnames
    assert_is_tiny("second_sheet.xlsx", sheet=second)
    assert_is_tiny(f"second_sheet.xlsx#{second}")
    with refused(f"{first}.*{second}"), pytest.warns(UserWarning, match=f"only '{first}' was"):
        read("second_sheet.xlsx")
    with refused(f"no sheet 'x'.*{second}"):
        read("second_sheet.xlsx", sheet="x")


@pytest.mark.filterwarnings("error")
def test_a_hidden_sheet_is_never_the_default(tmp_path):
    book = openpyxl.load_workbook(shutil.copy(EXPORTS / "second_sheet.xlsx", tmp_path))
    book.worksheets[0].sheet_state, book.active = "hidden", 1
    book.save(tmp_path / "hidden.xlsx")
    assert_is_tiny(tmp_path / "hidden.xlsx")


def test_a_sheet_is_read_past_its_stated_size():
    assert (
        gym.make("BwK-Stochastic-v0", arms=EXPORTS / "arms_wrong_dimension.xlsx").action_space.n
        == 21
    )


@pytest.mark.parametrize("convert", [pl.DataFrame, pa.table])
def test_the_columns_of_other_frames_are_found_by_name(convert):
    arms = convert({"wood": [0.2, 0.4], "reward": [0.9, 0.1], "labour": [0.3, 0.3]})
    env = gym.make("BwK-Stochastic-v0", arms=arms, horizon=10, budget=10).unwrapped
    assert (env.problem.resource_names, env.optimum()) == (("wood", "labour"), pytest.approx(9))


def test_stored_flags_are_arms_by_their_words():
    for control in (False, "false", 0):
        log = read("flags.parquet", action="mailed", control=control)
        assert (log.arms, log.control) == (("False", "True"), "False")


def test_a_database_null_is_missing_and_a_top_code_is_its_bound():
    assert np.isnan(read("database_null.csv", features="visits").table.numbers(2)).sum() == 1
    with pytest.warns(UserWarning, match=r"'10\+' was taken for 10"):
        assert read("top_coded.csv", features="visits").table.numbers(2)[3] == 10


def test_a_short_row_is_left_out_for_having_no_reward():
    with pytest.warns(UserWarning, match="missing from the end of row 5"):
        log = read("short_row.csv")
    assert (len(log), log.n_left_out) == (11, 1)


@pytest.mark.parametrize(
    "zone", ["UTC+02:00", "GMT+2", "GMT+0200 (Eastern European Time)", "+02:00", "UTC+02"]
)
def test_an_offset_is_ahead_of_utc(zone):
    seconds = read_table({"when": [f"2024-01-31 12:00 {zone}"]}).dates(0)
    assert pd.Timestamp(seconds[0], unit="s") == pd.Timestamp("2024-01-31 10:00")


def test_a_very_long_cell_is_read(tmp_path):
    TINY.assign(note=["a"] * 4 + ["so, long " * 16_000 + "!"] + ["b"] * 7).to_csv(
        tmp_path / "a.csv", index=False
    )
    assert_is_tiny(tmp_path / "a.csv")


def test_a_column_of_lists_is_a_feature_for_each_entry(tmp_path):
    vectors = np.random.default_rng(0).random((12, 3))
    TINY.assign(vector=vectors.tolist()).to_parquet(tmp_path / "a.parquet")
    log = read(tmp_path / "a.parquet", features="vector")
    assert np.allclose(np.diag(np.corrcoef(log.features.T, vectors.T), 3), 1)


def test_codes_are_categories_and_amounts_are_not():
    assert kinds(a=["1a", "3a", "2c"] * 4, b=["1a", "2a", "3a"] * 4) == ["categories"] * 2
    assert kinds(a=["1kg", "3kg", "2kg"] * 4, b=["1", "2", "5+"] * 4) == ["numbers"] * 2


def test_a_column_of_categories_is_never_parsed():
    arguments = {"reward": "score|{arm}", "cost": {"a": 1, "b": 2}, "categories": "store"}
    env = gym.make("BwK-Table-v0", path=EXPORTS / "codes_with_a_word.csv", **arguments)
    assert env.unwrapped.problem.dim == 1 + 3


def test_the_priced_columns_are_the_arms():
    arguments = {"reward": "{arm}", "cost": {"small": 1, "big": 5}, "text": "question"}
    assert best_mix("models_as_columns.csv", budget=7, **arguments) == pytest.approx(5 / 3)


def test_long_tables_take_repeats_and_words_and_warn_of_look_alikes():
    long = {"arm": "model", "cost": "cost"}
    with pytest.warns(UserWarning, match="mean of its trials"):
        assert best_mix(
            "long_repeats.csv", request="task", reward="score", budget=6, **long
        ) == pytest.approx(1)
    assert best_mix(
        "long_passed.csv", request="task", reward="outcome", budget=6, **long
    ) == pytest.approx(1.5)
    with pytest.warns(UserWarning, match="'small' and 'Small' count as two"):
        best_mix("long_case.csv", request="prompt", reward="score", budget=3, **long)


def test_a_long_table_has_one_request_and_one_arm_for_each_label():
    rows = {
        "id": ["7", "7.0", "08", "8"],
        "arm": ["caf\u00e9", "b", "cafe\u0301", "b"],
        "r": [1, 0, 1, 0],
    }
    env = gym.make("BwK-Table-v0", path=rows, request="id", arm="arm", reward="r", cost=1)
    assert (env.unwrapped.problem.horizon, env.unwrapped.problem.n_arms) == (2, 2)


@given(st.lists(st.text("0 17.,+-:aTRUEé\u0301") | st.sampled_from(["TRUE", "2024-01-31 00:00"])))
def test_the_bulk_check_misses_no_label_that_has_another_key(texts):
    cells = as_cells(texts)
    for text, may_differ in zip(
        cells.to_pylist(), matches(cells, MAY_DIFFER_FROM_KEY), strict=True
    ):
        assert may_differ or label_key(text) == text


@pytest.mark.parametrize(
    "text",
    [
        "मुझे हिंदी में कविता लिखो",
        "தமிழில் ஒரு கவிதை எழுது",
        "اُكْتُبْ قَصِيدَةً",
        "시 한 편",
        "می\u200cخواهم شعر",
    ],
)
def test_text_in_any_script_keeps_its_words(text):
    assert sorted(Text.fit("t", [text] * 3).words) == sorted(text.split())


def test_a_stored_encoder_keeps_its_rule_for_words():
    stored = {"name": "t", "words": ["कव"], "rarities": np.ones(1), "themes": np.ones((1, 1))}
    assert Text(**stored).encode(["कविता"])[0, 0] == 1
