import runpy

import pytest

SOURCE = """
from bwk_gym.support.compiled import kernel

@kernel
def double(x):
    return 2 * x
"""


@pytest.fixture
def fresh_kernel(workspace, monkeypatch):
    """The kernel as a new process would meet it. Returns whether it came from the cache."""
    (workspace / "doubling.py").write_text(SOURCE)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")  # Whatever NUMBA_CACHE_DIR says.

    def call():
        double = runpy.run_path(str(workspace / "doubling.py"), run_name="runpy")["double"]
        assert double(21) == 42
        return bool(double.stats.cache_hits)

    return call


def flip_a_byte(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 255]) + content[middle + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda content: b""),
        ("nbi", lambda content: content[:-20]),
        ("nbc", lambda content: b"junk"),
        ("nbc", flip_a_byte),
    ],
)
def test_a_damaged_cache_is_compiled_over(fresh_kernel, workspace, suffix, damage):
    assert not fresh_kernel()
    (file,) = workspace.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert not fresh_kernel()
    assert fresh_kernel()


def test_a_cache_that_cannot_be_written_is_done_without(fresh_kernel, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.replace", full_disk)
    assert not fresh_kernel()
    assert not fresh_kernel()


def test_a_change_to_any_of_our_kernels_empties_the_cache(fresh_kernel, monkeypatch):
    assert (fresh_kernel(), fresh_kernel()) == (False, True)
    monkeypatch.setattr("bwk_gym.support.compiled._digest_of_kernels", lambda: 1)
    assert (fresh_kernel(), fresh_kernel()) == (False, True)
