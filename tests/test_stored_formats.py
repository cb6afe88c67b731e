"""Files of a released format must open in every later release. Never write them again."""

import json
import lzma
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import data_equivalence

import bwk_gym
from bwk_gym import offline
from bwk_gym.data.reading.reader import read_table
from bwk_gym.experiments import write_report
from bwk_gym.experiments.spec import read_spec
from bwk_gym.live import Allocator
from bwk_gym.support import saving
from bwk_gym.support.migrations import migrate_agent
from tests.helpers import small_env
from tests.live.shops import ANN, APRIL, Clock

STORED = Path(__file__).parent / "format_1"
PACER_MEANS = json.loads((STORED.parent / "format_2/pacer_means.json").read_bytes())


def holds(new, old):
    """Whether `new` has everything in `old`. It may have more."""
    if isinstance(old, dict) and "filled" in old:  # A ring may have another size.
        rows = [sorted(ring["rows"][: ring["filled"]].tolist()) for ring in (new, old)]
        return rows[0] == rows[1]
    if isinstance(old, dict):
        return all(name in new and holds(new[name], part) for name, part in old.items())
    if np.size(old) == 0:  # A format that did not have this
        return True
    return data_equivalence(new, old, exact=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted(STORED.parent.glob("format_*/agents/*/*.bwk")), ids=lambda path: path.stem
)
def test_a_saved_agent_opens_whole_and_plays_on(path, tmp_path):
    agent = bwk_gym.load_agent(path)
    agent.save(tmp_path / "again")
    stored = saving.read_archive(path)
    state = migrate_agent(stored["state"], agent.problem, stored["version"])
    assert holds(saving.read_archive(tmp_path / "again")["state"], state)
    assert bwk_gym.rollout(small_env(path.parent.name, horizon=20), agent).rounds > 0


@pytest.mark.slow
def test_an_experiment_file_and_its_result_folder_open(tmp_path):
    assert read_spec(STORED / "study.toml").seeds == [0, 1]
    folder = shutil.copytree(STORED / "results", tmp_path / "results")
    (folder / "results.csv").unlink()
    page = write_report(folder).read_text("utf-8")
    assert "oa-ucb was tuned" in page
    assert "Right: what remains of the scarcest resource." in page
    stored = pd.read_csv(STORED / "results" / "results.csv")
    pd.testing.assert_frame_equal(pd.read_csv(folder / "results.csv")[stored.columns], stored)


def test_a_pacer_of_format_1_predicts_from_what_it_had_learnt():
    path, env = STORED / "agents/BwK-LMMP-v0/pacer.bwk", small_env("BwK-LMMP-v0", horizon=20)
    stored, agent = (
        saving.read_archive(path)["state"]["beliefs"]["ridges"],
        bwk_gym.load_agent(path),
    )
    obs, _ = env.reset(seed=0)
    request_class = max(range(3), key=lambda j: stored[j]["count"])
    means = agent.beliefs.estimate(obs | {"request_class": request_class}).means
    then = obs["context"] @ stored[request_class]["coefficients"]
    assert abs(means - then).mean() < 0.15 * then.mean()


@pytest.mark.parametrize(("name", "then"), PACER_MEANS.items())
def test_a_pacer_of_format_2_predicts_what_its_own_release_did(name, then):
    agent = bwk_gym.load_agent(STORED.parent / f"format_2/agents/{name}.bwk")
    obs, _ = small_env(name.split("/")[0], horizon=20).reset(seed=5)
    estimate = agent.beliefs.estimate(obs)
    is_tried = np.isfinite(agent.beliefs.ceilings(estimate)).all(axis=1)  # The rest is a guess.
    assert is_tried.any()
    np.testing.assert_allclose(estimate.means[is_tried], np.array(then)[is_tried], atol=1e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("agent", ["pacer", "thompson-lp", "dual-descent"])
def test_a_live_agent_of_schema_1_goes_on_from_its_snapshot(agent, tmp_path, monkeypatch):
    """Only "5 off" worked, and only in the north."""
    packed = (STORED.parent / f"live/schema_1_{agent}.db.xz").read_bytes()
    (tmp_path / "a.db").write_bytes(lzma.decompress(packed))
    monkeypatch.delattr("bwk_gym.live.policy.teaching.relearn")
    with Allocator.open(tmp_path / "a.db", clock=Clock(APRIL + 6000)) as shop:
        assert len(shop.log()) == 1050
        arms = [shop.decide(ANN | {"region": each}).arm for each in ["north", "south"] * 30]
        assert arms[::2].count("5 off") > 18
        assert arms[1::2].count("5 off") < 5


def test_the_regressions_of_format_2_become_the_one_that_all_their_rows_would_have_made():
    path = STORED.parent / "format_2/agents/BwK-Linear-v0/thompson-lp.bwk"
    parts = saving.read_archive(path)["state"]["posterior"]["ridges"]
    (pooled,) = bwk_gym.load_agent(path).posterior.ridges
    assert len(parts) > 1
    assert pooled.count == sum(part["count"] for part in parts) > 0
    penalty = np.eye(len(pooled.gram)) * min(np.linalg.eigvalsh(p["gram"])[0] for p in parts)
    gram = penalty + sum(part["gram"] - penalty for part in parts)
    moments = sum(part["moments"] for part in parts)
    np.testing.assert_allclose(pooled.coefficients, np.linalg.solve(gram, moments), atol=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("version", [1, 2])
def test_a_plan_keeps_its_words_its_codes_and_its_doubts(version):
    folder = STORED.parent / f"plan_format_{version}"
    plan, then = (
        offline.load_plan(folder / "words.npz"),
        json.loads((folder / "words.json").read_bytes()),
    )
    features = plan.encoder.transform(read_table(then["customers"]))
    np.testing.assert_allclose(features, then["features"], atol=1e-12)
    assert plan.assign(then["customers"], 2).tolist() == then["arms"]
    assert plan.summary().startswith("Do not rely")


def test_a_live_database_keeps_its_words_and_its_codes(tmp_path):
    then = json.loads((STORED.parent / "plan_format_1/words.json").read_bytes())
    with Allocator.open(shutil.copy(STORED.parent / "live/schema_1_words.db", tmp_path)) as shop:
        requests = pd.DataFrame(then["customers"]).to_dict("records")
        encoding = shop._store.encoding(shop._store.call(), shop._store.terms)
        features = [encoding.read(request)[1] for request in requests]
        np.testing.assert_allclose(features, then["features"], atol=1e-12)
        np.testing.assert_array_equal(
            encoding.read(requests[0] | {"store": 2110.0})[1], features[0]
        )
        shop.decide(requests[0])
        assert len(shop.log()) == 21


def test_a_plan_of_format_3_keeps_its_trees_its_codes_and_its_rule():
    folder = STORED.parent / "plan_format_3"
    plan, then = (
        offline.load_plan(folder / "plan.npz"),
        json.loads((folder / "plan.json").read_bytes()),
    )
    np.testing.assert_allclose(plan.predict(then["customers"])["gain|offer"], then["gains"])
    assert plan.assign(then["customers"], 10).tolist() == then["arms"]
    assert plan.rule().groups["conditions"].tolist() == then["conditions"]


def test_a_plan_of_format_3_keeps_its_targets():
    plan = offline.load_plan(STORED.parent / "plan_format_3/targets.npz")
    assert [str(each) for each in plan.targets] == [
        "reward per cost at least 2.8",
        "share of call at most 0.1",
    ]
    assert plan.assign({"x": np.arange(20) / 20}, 20).tolist() == ["none"] * 6 + ["mail"] * 14
