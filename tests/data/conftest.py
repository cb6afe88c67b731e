import pytest

from bwk_gym.data.reading.reader import read_table


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "t.csv"

    return saved


@pytest.fixture
def read(saved):
    return lambda content, **options: read_table(saved(content), **options)
