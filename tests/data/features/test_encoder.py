import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_extraction.text import TfidfVectorizer

from bwk_gym.data.features import FeatureEncoder
from bwk_gym.data.reading.reader import read_table
from bwk_gym.support import saving


def encoded(columns, other=None, **arguments):
    table = read_table(pd.DataFrame(columns))
    encoder = FeatureEncoder.fit(table, **arguments or {"features": list(columns)})
    features = encoder.transform(table if other is None else read_table(pd.DataFrame(other)))
    return pd.DataFrame(features, columns=encoder.feature_names)


@pytest.mark.slow
@given(st.sampled_from([1e-12, 1.8, 1e15]), st.sampled_from([0, -32, 1e3]), st.integers(0, 99))
def test_units_and_origins_do_not_matter(unit, origin, seed):
    rng = np.random.default_rng(seed)
    columns = pd.DataFrame({"even": rng.random(99), "skewed": rng.lognormal(0, 2, 99)})
    columns.loc[3, "even"] = np.nan
    np.testing.assert_allclose(encoded(unit * (columns + origin)), encoded(columns), atol=1e-6)


def test_an_even_column_is_standardised_and_a_skewed_one_is_ranked():
    even = np.linspace(0, 1, 101)
    features = encoded({"even": even, "skewed": np.exp(30 * even)})
    np.testing.assert_allclose(features["even"], (even - 0.5) / even.std(), atol=1e-12)
    assert features["skewed"].is_monotonic_increasing
    np.testing.assert_allclose(features["skewed"], -features["skewed"][::-1], atol=1e-9)


def test_gaps_unseen_categories_and_wild_values():
    seen = {"age": [20, 40, None, 60] * 3, "region": ["north", "South", "south ", "None"] * 3}
    other = {"age": [None, 1e9, 60], "region": ["SOUTH", "west", "none"]}
    features = encoded(seen, other)
    assert features["age"][0] == pytest.approx(0)
    assert features["age"][1] == features["age"][2]
    assert features["age is missing"].tolist() == [0.75, -0.25, -0.25]
    assert features["region is south"].tolist() == [0.5, -0.5, -0.5]
    assert features["region is none"].tolist() == [-0.25, -0.25, 0.75]


def test_dates_flags_and_codes():
    days = pd.date_range("2024-01-01", periods=28)
    columns = {"day": days.strftime("%d/%m/%Y"), "member": ["Yes", "No"] * 14, "zip": [9, 5] * 14}
    features = encoded(columns, features=["day", "member"], categories="zip")
    assert ((features["day: weekend"] > 0) == (days.day_of_week >= 5)).all()
    assert features["day: time"].is_monotonic_increasing
    assert features["member"][:2].tolist() == features["zip is 9"][:2].tolist() == [0.5, -0.5]


def test_numbered_labels_are_categories_and_amounts_with_a_unit_are_numbers():
    features = encoded({"zone": ["zone 1", "zone 2"] * 9, "weight": ["5 kg", "7 kg"] * 9})
    assert list(features) == ["zone is zone 1", "zone is zone 2", "weight"]


def test_text_spans_what_scikit_learn_finds():
    rng = np.random.default_rng(0)
    texts = [" ".join(rng.choice(["red", "green", "blue", "grey"], n)) for n in range(1, 60)]
    features = encoded({"note": texts}, text="note")
    weights = TfidfVectorizer(sublinear_tf=True).fit_transform(texts)
    second = TruncatedSVD(2, random_state=1).fit_transform(weights)[:, 1]
    assert abs(np.corrcoef(second, features["note: theme 2"])[0, 1]) == pytest.approx(1)
    assert features["note: length"].corr(pd.Series(texts).str.len(), "spearman") > 0.999


def test_a_column_of_no_use_is_pointed_out():
    with pytest.warns(UserWarning, match="'note' is left out.*pass it as text="):
        assert encoded({"note": ["so" + "o" * n + " late" for n in range(30)]}).shape == (30, 0)


def test_the_state_is_arrays_and_json(tmp_path):
    columns = {"x": [1.0, 2, 9], "kind": list("aab"), "note": ["a big cat", "big dog", "猫 猫 big"]}
    table = read_table(pd.DataFrame(columns).assign(day=pd.date_range("2024", periods=3)))
    encoder = FeatureEncoder.fit(table, ["x", "kind", "day"], "note")
    saving.write_archive(tmp_path / "state", {"encoder": encoder.record()})
    loaded = FeatureEncoder.from_record(saving.read_archive(tmp_path / "state")["encoder"])
    np.testing.assert_array_equal(loaded.transform(table), encoder.transform(table))
