import functools
import os
import uuid

import psycopg
import pytest

from tests.live.shops import Clock, create


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "shop.db"


@pytest.fixture
def postgres():
    """The URL of an empty schema."""
    if not (url := os.environ.get("BWK_POSTGRES")):
        pytest.skip("there is no PostgreSQL server; put .ci/postgres run before the command")
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(f"CREATE SCHEMA {name}")
    yield f"{url}?options=-csearch_path%3D{name}"
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(f"DROP SCHEMA {name} CASCADE")


@pytest.fixture(params=["path", "postgres"])
def database(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def make(path, clock):
    return functools.partial(create, path, clock)
