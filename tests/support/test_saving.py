import pickle
import zipfile
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest

import bwk_gym
from bwk_gym.support import saving
from tests.helpers import play, refused


@dataclass(eq=False, kw_only=True)
class Counter(bwk_gym.BaseAgent):
    name = "counter"
    saved = ("total",)
    step: int = 1

    def start(self):
        self.total = 0

    def act(self, obs):
        self.total += self.step
        return 0


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "new folder" / "agent"
    bwk_gym.make_agent("amf", gym.make("BwK-LMMP-v0")).save(path)
    return path


def test_damaged_and_foreign_files_are_refused(saved, tmp_path):
    whole = saved.read_bytes()
    np.savez(tmp_path / "other.npz", x=np.ones(3))
    np.save(tmp_path / "other.npy", np.ones(3))
    others = [(tmp_path / name).read_bytes() for name in ("other.npz", "other.npy")]
    for content in (b"", b"text", whole[: len(whole) // 2], pickle.dumps({"a": 1}), *others):
        saved.write_bytes(content)
        with refused("not a saved agent"):
            bwk_gym.load_agent(saved)


@pytest.mark.parametrize("shape", [b"(3", b"(99999999999999999999,)"])
def test_a_damaged_array_is_refused(saved, shape):
    header = b"{'descr': '|u1', 'fortran_order': False, 'shape': " + shape + b"}"
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr(
            zipfile.ZipInfo("header.npy"), b"\x93NUMPY\x01\x00" + bytes([len(header), 0]) + header
        )
    with refused("not a saved agent"):
        bwk_gym.load_agent(saved)


@pytest.mark.parametrize("field", [6, 10], ids=["zip version", "compression method"])
def test_a_damaged_directory_is_refused(saved, field):
    content = bytearray(saved.read_bytes())
    content[content.index(b"PK\x01\x02") + field] = 129
    saved.write_bytes(content)
    with refused("not a saved agent"):
        bwk_gym.load_agent(saved)


def test_a_newer_format_asks_for_an_upgrade(saved):
    saving.write_archive(saved, saving.read_archive(saved) | {"version": 99})
    with refused("version 99.*upgrade"):
        bwk_gym.load_agent(saved)


def test_a_file_cannot_name_code_to_run(saved):
    saving.write_archive(saved, saving.read_archive(saved) | {"agent": "builtins:print"})
    with refused("Unknown agent"):
        bwk_gym.load_agent(saved)


def test_state_of_the_wrong_shape_is_refused(saved):
    record = saving.read_archive(saved)
    record["state"]["spent"] = np.zeros(7)
    saving.write_archive(saved, record)
    with refused("damaged"):
        bwk_gym.load_agent(saved)


def test_a_failed_save_leaves_the_old_file_whole(saved, monkeypatch):
    def full_disk(descriptor):
        raise OSError("No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        bwk_gym.make_agent("oco", gym.make("BwK-LMMP-v0")).save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_an_unregistered_agent_saves_and_loads_by_its_class(tmp_path):
    env = gym.make("BwK-LMMP-v0")
    agent = bwk_gym.make_agent(Counter, env, step=2)
    play(env, agent, env.reset(seed=0)[0], 4)
    agent.save(tmp_path / "agent")
    loaded = bwk_gym.load_agent(tmp_path / "agent", cls=Counter)
    assert (loaded.step, loaded.total) == (2, 8)


def test_a_hindsight_clairvoyant_asks_for_its_environment_only_at_the_next_episode(tmp_path):
    env = gym.make("BwK-Ratings-v0", horizon=40)
    agent = bwk_gym.make_agent("clairvoyant", env)
    _, obs = play(env, agent, env.reset(seed=0)[0], 10)
    agent.save(tmp_path / "agent")
    loaded = bwk_gym.load_agent(tmp_path / "agent")
    _, obs = play(env, loaded, obs, 30)
    with refused("env=env"):
        loaded.act(obs)
