import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeRegressor

from benchmarks.generated_logs import World
from bwk_gym import offline
from bwk_gym.offline.intervals import interval
from tests.helpers import refused

METHODS = ("ips", "snips", "dr")


@pytest.mark.filterwarnings("ignore:The estimate rests")
def test_by_hand():
    frame = {"arm": list("abab"), "reward": [1, 2, 3, 4], "cost": [0, 1, 0, 3]}
    log = offline.read_log(frame | {"probability": [0.5, 0.5, 0.75, 0.25]})
    plain, normalised = (offline.evaluate(log, "b", method) for method in METHODS[:2])
    assert (plain.reward, plain.cost) == pytest.approx((20 / 4, 14 / 4))
    assert (normalised.reward, normalised.cost) == pytest.approx((20 / 6, 14 / 6))
    assert plain.effective_sample_size == pytest.approx(36 / 20)


def test_every_form_of_a_policy_means_the_same():
    frame = World().frame(np.random.default_rng(0))
    frame.loc[::7, "reward"] = np.nan
    log = offline.read_log(frame, **World().arguments())
    arms = np.where(frame["z"] > 0, 2, 0)
    chances = np.eye(3)[arms]
    named = pd.DataFrame(chances[:, [1, 2, 0]], columns=["1", "2", "0"])
    forms = arms, arms.astype(str).tolist(), arms[log.rows], chances, named
    estimates = [offline.evaluate(log, form, "snips") for form in forms]
    assert len({(each.reward, each.reward_interval) for each in estimates}) == 1
    assert estimates[0].cost == pytest.approx(arms[log.rows].mean())


def test_clustered_intervals_match_statsmodels():
    regression = pytest.importorskip("statsmodels.regression.linear_model")
    log = World(rows=20_000, household=10).log(0)
    own = log.actions == 1
    fit = regression.OLS(log.outcomes[own, 0], np.ones(own.sum())).fit(
        cov_type="cluster", cov_kwds={"groups": log.clusters[own]}
    )
    for method in METHODS[:2]:
        estimate = offline.evaluate(log, "1", method)
        assert estimate.reward == pytest.approx(fit.params[0])
        assert np.ptp(estimate.reward_interval) == pytest.approx(np.ptp(fit.conf_int()), rel=0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "world",
    [
        World(rows=600, chances="column"),
        World(rows=600, chances="strata"),
        World(rows=1200, household=20),
        World(rows=600, is_heavy=True),
    ],
    ids=["column", "strata", "clusters", "heavy"],
)
def test_intervals_hold_the_truth(world):
    truth = world.successes(world.people(np.random.default_rng(99), 50_000))[:, 2].mean()
    limits = np.array(
        [
            [offline.evaluate(log, "2", m).reward_interval for m in METHODS]
            for log in map(world.log, range(30))
        ]
    )
    assert (((limits[..., 0] <= truth) & (truth <= limits[..., 1])).sum(axis=0) >= 26).all()


def test_skewed_terms_are_covered_on_the_long_side():
    samples = np.random.default_rng(0).lognormal(0, 1.5, (1000, 200))
    _, low, high = np.transpose([interval(sample, np.arange(200)) for sample in samples])
    assert ((low <= np.exp(1.125)) & (np.exp(1.125) <= high)).mean() > 0.93


def test_an_outcome_that_was_never_seen_is_not_ruled_out():
    log = offline.read_log({"arm": ["a", "b"] * 100, "reward": [0, 1] * 5 + [0, 0] * 95})
    for method in METHODS:
        assert offline.evaluate(log, "a", method).reward_interval[1] == pytest.approx(0.03, rel=0.1)


@pytest.mark.slow
def test_a_model_that_memorises_gains_nothing_from_it(campaign):
    world, log, _ = campaign
    truth = world.successes(world.people(np.random.default_rng(1), 50_000))[:, 1].mean()
    low, high = offline.evaluate(
        log, "1", model=DecisionTreeRegressor(random_state=0)
    ).reward_interval
    assert low < truth < high
    assert high - low > np.ptp(offline.evaluate(log, "1").reward_interval)


def test_pairing_cancels_shared_luck(campaign):
    _, log, _ = campaign
    few = np.where(np.arange(len(log)) % 20 == 0, "2", "0")
    difference, one, other = (
        offline.compare(log, few, "0"),
        *(offline.evaluate(log, p) for p in (few, "0")),
    )
    assert (difference.reward, difference.cost) == pytest.approx((one.reward - other.reward, 0.1))
    assert np.ptp(difference.reward_interval) < np.ptp(one.reward_interval) / 2
    assert offline.compare(log, few, few).reward_interval == (0, 0)


def test_going_where_the_log_never_did():
    frame = pd.DataFrame({"town": np.repeat(list("xyz"), 300), "arm": ["a", "b"] * 450})
    frame.loc[frame["town"] == "z", "arm"] = ["a", "c"] * 150
    frame["reward"], frame["probability"] = np.arange(900) % 3 == 0, 0.5
    log = offline.read_log(frame, strata="town")
    with pytest.warns(UserWarning, match="33.3% of requests an arm that their stratum never had"):
        assert offline.evaluate(log, "b", "ips").reward == pytest.approx(1 / 3)
    with refused("cannot judge"):
        offline.evaluate(log, "c")
    with refused("No row of the log"):
        offline.evaluate(log, np.where(frame["arm"] == "a", "b", "a"))
    with pytest.warns(UserWarning, match="stand for"):
        offline.evaluate(offline.read_log(frame), "c")


@pytest.mark.parametrize(
    ("policy", "more", "complaint"),
    [
        ("3", {}, "policy names '3'"),
        (["1", "2"], {}, "each of the 6,000 rows"),
        (np.full((6000, 3), 0.5), {}, "sums to 1.5"),
        (np.full((6000, 3), np.nan), {}, "finite"),
        ("1", {"method": "dm"}, "Unknown method"),
        ("1", {"model": LogisticRegression()}, "regressor"),
        ("1", {"method": "ips", "model": DecisionTreeRegressor()}, "Only method='dr'"),
    ],
)
def test_refusals(campaign, policy, more, complaint):
    with refused(complaint):
        offline.evaluate(campaign[1], policy, **more)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["bts", "random"])
@pytest.mark.parametrize("method", METHODS[:2])
def test_estimates_match_vw_estimators(real_data, name, method):
    theirs = pytest.importorskip(f"estimators.bandits.{method}").Estimator()
    frame = pd.read_csv(real_data / f"logs/obd-men-{name}.csv.gz")
    policy = np.random.default_rng(0).dirichlet(np.ones(34), len(frame))
    for row, chances in zip(
        frame[["item_id", "click", "propensity_score"]].itertuples(), policy, strict=True
    ):
        theirs.add_example(row.propensity_score, row.click, chances[row.item_id])
    log = offline.read_log(frame, action="item_id", reward="click", propensity="propensity_score")
    assert offline.evaluate(log, policy, method).reward == pytest.approx(theirs.get(), rel=1e-9)
