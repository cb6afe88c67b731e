import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

import bwk_gym
from tests.helpers import play, refused, share


@pytest.fixture
def frame():
    values = np.random.default_rng(0).uniform(-10, 10, (60, 8)).round(2)
    return pd.DataFrame(values, columns=list("abcdefgh"))


def make(path, **arguments):
    defaults = {"items": ["c", "a"], "n_features": 2, "shuffle": False}
    return gym.make("BwK-Ratings-v0", path=path, **(defaults | arguments)).unwrapped


def test_an_item_earns_the_real_rating_until_it_runs_out(frame):
    env = make(frame, budget=[3.5, 100])
    env.reset(seed=0)
    steps = [env.step(0) for _ in range(60)]
    assert [step[1] for step in steps] == frame["c"][:3].tolist() + [0] * 57
    assert [step[2] for step in steps] == [False] * 59 + [True]
    assert steps[2][0]["action_mask"].tolist() == [0, 1, 1]


def test_contexts_are_principal_components_of_the_other_items(frame):
    env = make(frame)
    contexts = np.array(
        [env.reset(seed=0)[0]["context"]] + [env.step(2)[0]["context"] for _ in range(59)]
    )
    np.testing.assert_array_equal(contexts[:, 0, :3], contexts[:, 1, 3:])
    assert not contexts[:, 0, 3:].any()
    assert (contexts[:, 0, 0] == 1).all()
    others = frame.drop(columns=["a", "c"])
    scores = (others - others.mean()).to_numpy() @ np.linalg.eigh(others.cov())[1][:, :-3:-1]
    np.testing.assert_allclose(
        abs(contexts[:, 0, 1:3]), abs(scores / scores.std(axis=0)), atol=1e-9
    )


@pytest.mark.parametrize("stock", [[0, 0], [4.9, 11], [100, 100]])
def test_the_optimum_is_the_best_assignment(frame, stock):
    env = make(frame, budget=stock)
    result = bwk_gym.rollout(env, bwk_gym.make_agent("clairvoyant", env))
    units = np.repeat(frame[["c", "a"]].to_numpy().clip(0), np.array(stock, int), axis=1)
    assert result.optimum == pytest.approx(units[linear_sum_assignment(units, maximize=True)].sum())
    assert result.reward == pytest.approx(result.optimum)


def test_an_unrated_item_is_masked_whether_blank_or_coded(frame):
    frame.loc[0, "c"] = frame.loc[1, "h"] = np.nan
    runs = []
    for env in (
        make(frame),
        make(frame.fillna(99), missing=99),
        make(frame.astype(object).fillna("x"), missing="x"),
    ):
        obs, _ = env.reset(seed=0)
        assert obs["action_mask"].tolist() == [0, 1, 1]
        steps, _ = play(env, bwk_gym.make_agent("amf", env), obs, 60)
        runs.append([(obs["context"].tolist(), reward) for obs, _, reward, _ in steps])
    assert runs[0] == runs[1] == runs[2]


def test_an_unstated_missing_code_is_pointed_out(frame):
    with pytest.warns(UserWarning, match="missing=99"):
        make(frame.mask(frame > 7, 99))


def test_a_long_table_and_one_with_labels_read_as_the_plain_one(frame):
    labelled = frame.assign(**{"User ID": range(60), "town": "Oslo", "count": 8})
    long = labelled.melt("User ID", list(frame), "item", "Rating")
    shares = [
        share(env, "amf") for env in (make(frame), make(labelled, ignore="count"), make(long))
    ]
    assert shares[0] == shares[1] == shares[2]
    with refused("row 481, column 'item': 'a' is rated by this user in an earlier row"):
        make(pd.concat([long, long[:1]]))


def test_positions_count_the_files_own_columns(frame):
    frame.insert(0, "respondent_id", range(60))
    assert make(frame, items=[1, 3], ignore=2).problem.arm_names == ("a", "c")
    assert make(frame, items=None, n_arms=8, n_features=0).problem.arm_names == tuple("abcdefgh")


def test_shuffling_changes_who_comes_and_the_instance_seed_which_items():
    env = gym.make("BwK-Ratings-v0", horizon=100).unwrapped
    assert len({(env.reset(seed=seed), env.optimum())[1] for seed in range(3)}) == 3
    other = gym.make("BwK-Ratings-v0", horizon=100, instance_seed=1).unwrapped
    assert env.problem.arm_names != other.problem.arm_names


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"items": ["a", "z"]}, "no column 'z'. Choose from: a, b"),
        ({"items": ["a", "A"]}, "different columns"),
        ({"n_arms": 3}, "leave n_arms out"),
        ({"items": None, "n_arms": 9}, "8 items, too few"),
        ({"n_features": 7}, "lower n_features"),
        ({"horizon": 61}, "at most 60"),
        ({"budget": -2}, "at least 0"),
        ({"ignore": "nothing"}, "no column 'nothing'"),
    ],
)
def test_bad_arguments_are_refused(frame, arguments, message):
    with refused(message):
        make(frame, **arguments)


@pytest.mark.slow
def test_jester(real_data):
    env = gym.make("BwK-Ratings-v0", path=real_data / "jester" / "jester-40.csv.gz")
    assert env.unwrapped.problem.budget.tolist() == [312.5] * 8
    assert share(env, "amf", contexts="current") > 1.2 * share(env, "random")
    assert 18_000 < env.unwrapped.optimum() < 22_000


def test_raw_jester_loads_without_its_count_column(real_data):
    path = real_data / "jester" / "jester-data-1.zip"
    env = gym.make("BwK-Ratings-v0", path=path, missing=99, ignore=0, horizon=500)
    assert env.unwrapped.problem.reward_scale == pytest.approx(10, abs=0.1)
    assert share(env, "clairvoyant") == pytest.approx(1)
