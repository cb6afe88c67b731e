import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import bwk_gym
from tests.helpers import play, refused

FILE = """# periods
2
2
1 0 1
0 2 3
3
1 0 0 10.0
1 2 0 25.5
0 2 1 8
0 [ 1 0 0 ] 0.5 [ 1 2 0 ] 0.25
1 [ 1 2 0 ] 0.25 [ 0 2 1 ] 0.5  # and sometimes nobody
"""


def make(**arguments):
    return gym.make("BwK-Network-v0", **arguments).unwrapped


@pytest.mark.parametrize(
    "content", [FILE.encode(), FILE.replace("\n", "\r\n").replace(".", ",").encode("utf-16")]
)
def test_a_file_gives_fares_legs_and_arrivals(tmp_path, content):
    (tmp_path / "rm.txt").write_bytes(content)
    env = make(path=tmp_path / "rm.txt")
    known = env.problem.structure
    assert known.usage.tolist() == [[1, 0], [1, 1], [0, 1], [0, 0]]
    assert known.arrival_probs.tolist() == [[0.5, 0.25, 0, 0.25], [0, 0.25, 0.5, 0.25]]
    assert env.optimum() == pytest.approx(0.5 * (10 + 25.5 + 8))
    classes = [
        (env.reset(seed=seed)[0]["request_class"], env.step(1)[0]["request_class"])
        for seed in range(2000)
    ]
    for period, seen in enumerate(np.transpose(classes)):
        np.testing.assert_allclose(np.bincount(seen) / 2000, known.arrival_probs[period], atol=0.04)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("25.5", "25.5x", "row 8: '25.5x' is not a number"),
        ("0 2 3", "0 2", "row 5: expected a flight"),
        ("1 2 0 25.5", "2 1 0 25.5", "row 8: this itinerary needs a flight"),
        ("[ 0 2 1 ] 0.5", "[ 0 2 0 ] 0.5", r"row 11: \[ 0 2 0 \] is not an itinerary"),
        ("[ 0 2 1 ] 0.5", "[ 0 2 1 ] 0.9", "row 11: the probabilities sum to 1.15"),
        ("periods\n2", "periods\n3", "ends before period 2"),
        ("periods\n2", "periods\n1", "row 11: there are more periods"),
    ],
)
def test_a_broken_file_is_refused_by_its_row(tmp_path, old, new, message):
    (tmp_path / "rm.txt").write_text(FILE.replace(old, new))
    with refused(f"rm.txt.*{message}"):
        make(path=tmp_path / "rm.txt")


def test_bad_arguments_are_refused():
    own = {"fares": [1, 2], "usage": [[1], [1]], "budget": 1}
    with refused("all of fares"):
        make(**own)
    with refused("sums to 1.2"):
        make(**own, arrival_probs=[[0.6, 0.6]])
    with refused("give the horizon"):
        make(**own, arrival_probs=[0.1, 0.1])


def test_dlp_keeps_seats_for_a_high_fare_until_it_solves_again():
    probs = [[0, 1]] * 4 + [[0.75, 0]] * 4 + [[0, 1]] * 2
    env = make(fares=[100, 30], usage=[[1], [1]], arrival_probs=probs, budget=2)
    agent = bwk_gym.make_agent("dlp", env)
    steps, obs = play(env, agent, env.reset(seed=0)[0], 4)
    assert [step[1] for step in steps] == [1] * 4
    assert agent.bid_prices == 100
    assert agent.act(obs | {"rounds_left": np.array([2.0])}) == 0


@pytest.mark.slow
def test_the_twelve_published_problems(real_data):
    for row in pd.read_csv(real_data / "airline" / "published.csv").itertuples():
        env = make(path=real_data / "airline" / f"{row.instance}.txt")
        assert env.optimum() == pytest.approx(row.bound_DLP, abs=1)
        revenue = bwk_gym.rollout(env, bwk_gym.make_agent("dlp", env), episodes=200).reward / 200
        assert revenue == pytest.approx(row.rev_DLP, rel=0.03)
