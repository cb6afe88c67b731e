import numpy as np
import pandas as pd
import pytest

from benchmarks.generated_logs import WORLDS, World
from benchmarks.real_logs import HILLSTROM, INCENTIVES, VOTING, read
from bwk_gym import offline
from bwk_gym.data.logs.model import cross_fit
from tests.helpers import refused

OFFERS = {
    "offer": ["10", "0", "5", "5", "", "5", "10", "0"],
    "won": ["Yes", "No", "No", "Yes", "Yes", "", "No", "Yes"],
    "paid": [10, None, 0, 5, 0, 5, 0, 0],
    "town": list("aaabbbbb"),
}


def offers(**arguments):
    return offline.read_log(
        OFFERS, **{"action": "offer", "reward": "won", "control": 0} | arguments
    )


@pytest.mark.parametrize(
    "cost",
    [
        {"cost": "paid"},
        {"cost": "offer", "paid_if": "won"},
        {"cost": {5.0: 5, 10: 10}, "paid_if": "won"},
    ],
)
def test_arms_outcomes_and_rows_left_out(cost):
    log = offers(**cost)
    assert (log.arms, log.control, log.n_left_out) == (("0", "5", "10"), "0", 2)
    assert log.rows.tolist() == [0, 1, 2, 3, 6, 7]
    assert log.actions.tolist() == [2, 0, 1, 1, 2, 0]
    assert log.outcomes.tolist() == [[1, 10], [0, 0], [0, 0], [1, 5], [0, 0], [1, 0]]
    assert not log.is_priced.any()
    for phrase in ("1 row was left out for having no arm", "no reward", "were estimated"):
        assert phrase in str(log)


def test_prices_and_chances():
    log = offers(cost={"money": "paid", "stamps": 2}, propensity={0: 0.5, 5: 0.25, 10: 0.25})
    assert log.resources == ("money", "stamps")
    assert log.outcomes[:, 2].tolist() == [2, 0, 2, 2, 2, 0]
    assert log.propensities.tolist() == [0.25, 0.5, 0.25, 0.25, 0.25, 0.5]
    frame = {"arm": list("aabab"), "reward": [0, 1, 0, 1, 1], "town": ["x", "x", "x", "", ""]}
    assert offline.read_log(frame, strata="town").propensities == pytest.approx(
        [2 / 3, 2 / 3, 1 / 3, 0.5, 0.5]
    )


def test_arms_that_look_alike():
    names = ["Café gift", "Cafe\u0301\xa0gift", "None", "None"]
    assert offline.read_log({"arm": names, "reward": [0, 1, 0, 1]}).arms == ("Café gift", "None")
    with pytest.warns(UserWarning, match="'Gift' and 'gift' count as two"):
        offline.read_log({"arm": ["gift", "Gift"] * 2, "reward": [0, 1, 0, 1]})


def test_a_live_services_log_needs_no_arguments():
    frame = pd.DataFrame({"key": list("abcdef"), "arm": ["none", "gift"] * 3, "probability": 0.5})
    frame["reward"], frame["age"] = [0, 1, np.nan, 2, 0, 3], [20, 30, 40, 50, 60, 70]
    frame["cost|cash"], frame["cost|stock"] = [0, 4, np.nan, 5, 0, 6], [0, 1] * 3
    frame.attrs = {"features": ["age"], "text": [], "control": "none"}
    log = offline.read_log(frame)
    assert (log.control, log.resources, log.features.shape) == ("none", ("cash", "stock"), (5, 1))
    assert log.outcomes[:, 1].tolist() == [0, 4, 5, 0, 6]
    assert log.propensities.tolist() == [0.5] * 5
    assert "propensity was not given, so it is 'probability'." in log.notes
    # Beside another column of arms, it may well be a model's score.
    assert offline.read_log(frame.rename(columns={"arm": "a"}), action="a").chances.is_estimated


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"action": None}, "with action="),
        ({"control": 7}, "control names 7"),
        ({"cost": {5: 1}}, "no price for the arm '10'"),
        ({"cost": {5: 1, 10: 1, 11: 1}}, "no arm"),
        ({"propensity": {0: 0.5, 5: 0.5, 10: 0.5}}, "sum to 1"),
        ({"propensity": "paid"}, "missing value"),
        ({"propensity": 1 / 3, "strata": "town"}, "one or the other"),
        ({"features": "won"}, "not known until after"),
        ({"features": "offer"}, "not known until after"),
        ({"cost": 1, "paid_if": "paid"}, "neither yes nor no"),
        ({"cluster": "town", "where": {"town": "a"}}, "one cluster"),
        ({"reward": "town"}, "row 1"),
    ],
)
def test_refusals(arguments, complaint):
    with refused(complaint):
        offers(**arguments)


@pytest.mark.slow
@pytest.mark.parametrize("name", WORLDS)
def test_a_sound_log_brings_no_warning(name):
    assert WORLDS[name].log(0).cautions == ()


def test_doubtful_logs_bring_warnings():
    world = World(chances="column")
    frame, arguments = world.frame(np.random.default_rng(0)), world.arguments()
    even = World().frame(np.random.default_rng(0))
    blind = arguments | {"propensity": None}
    for table, given, warning in (
        (frame, blind, "features predict the arm, above all 'x'"),
        (even.assign(given=(even["z"].abs() > 1) + (even.index % 2)), blind, "above all 'z'"),
        (frame.assign(chance=frame["chance"] / 2), arguments, "propensities are wrong"),
        (even, arguments | {"propensity": {0: 0.5, 1: 0.25, 2: 0.25}}, "propensities are wrong"),
        (
            even.assign(reward=even["reward"].mask((even["given"] == 1) & (even.index % 5 == 0))),
            blind,
            "more often",
        ),
        (
            even.assign(reward=even["reward"].replace(0, np.nan)).iloc[:60],
            blind,
            "means 0",
        ),
    ):
        with pytest.warns(UserWarning, match=warning):
            offline.read_log(table, **given)


def test_no_outcome_reaches_the_predictions_for_its_own_cluster():
    world = World(rows=600, household=5, is_paid_on_success=True)
    frame = world.frame(np.random.default_rng(0))
    home = frame.loc[frame["given"] == 2, "home"].iloc[0]
    is_home = (frame["home"] == home).to_numpy()
    changed = frame.assign(reward=frame["reward"] + 50 * is_home, won=frame["won"] ^ is_home)
    before, after = (
        cross_fit(offline.read_log(f, **world.arguments()), 0).predictions for f in (frame, changed)
    )
    np.testing.assert_array_equal(before[is_home], after[is_home])
    assert (before != after).any(axis=(1, 2)).mean() == pytest.approx(0.8)


def test_the_model_finds_bends_and_products():
    rng = np.random.default_rng(0)
    x, z, arm = *rng.standard_normal((2, 4000)), rng.integers(2, size=4000)
    truth = np.column_stack([x, x + abs(z) + x * z])
    frame = {
        "x": x,
        "z": z,
        "arm": arm,
        "reward": truth[range(4000), arm] + rng.standard_normal(4000),
    }
    predicted = cross_fit(offline.read_log(frame, features="x,z"), 0).predictions[..., 0]
    assert np.sqrt(((predicted - truth) ** 2).mean()) < 0.12


@pytest.mark.slow
def test_the_real_logs_have_their_published_means(real_data):
    for arguments, means, places in (
        (HILLSTROM, {"No E-Mail": 0.1062, "Womens E-Mail": 0.1514, "Mens E-Mail": 0.1828}, 4),
        (
            HILLSTROM | {"reward": "spend"},
            {"No E-Mail": 0.653, "Womens E-Mail": 1.077, "Mens E-Mail": 1.423},
            3,
        ),
        (
            VOTING,
            {
                "Control": 0.297,
                "Civic Duty": 0.315,
                "Hawthorne": 0.322,
                "Self": 0.345,
                "Neighbors": 0.378,
            },
            3,
        ),
    ):
        log = read(arguments | {"features": None, "cluster": None})
        assert {
            arm: round(offline.evaluate(log, arm, "ips").reward, places) for arm in log.arms
        } == means
    with pytest.warns(UserWarning, match="lack outcomes more often"):
        log = read(INCENTIVES)
    assert (len(log), log.n_left_out, len(log.arms)) == (2834, 1986, 27)
