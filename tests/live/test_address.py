"""Reading addresses. Nothing here connects."""

import sys
import traceback
from pathlib import Path

import pytest

from bwk_gym.live.storage.address import Address
from tests.helpers import refused

USUAL = {"user": "ann", "password": "pw", "host": "db", "port": "5432", "dbname": "shop"}


@pytest.mark.parametrize(
    "scheme", ["postgresql", "postgres", "postgresql+psycopg", "postgresql+psycopg2", "postgres+x"]
)
def test_every_scheme_means_the_same(scheme):
    address = Address(f"{scheme}://ann:pw@db:5432/shop")
    assert (address.path, address.options) == (None, USUAL)
    assert address.label == "postgresql://db:5432/shop"


@pytest.mark.parametrize(
    ("rest", "options"),
    [
        ("", {}),
        ("/shop", {"dbname": "shop"}),
        ("db:/", {"host": "db"}),
        ("db:5432\n", {"host": "db", "port": "5432"}),
        ("ann@corp@db", {"user": "ann@corp", "host": "db"}),
        ("/my shop%2F1+é", {"dbname": "my shop/1+é"}),
        ("a:1,b:2", {"host": "a,b", "port": "1,2"}),
        ("a:1,b", {"host": "a,b", "port": "1,"}),
        ("a,b", {"host": "a,b"}),
        ("a,b:2", {"host": "a,b", "port": "2"}),
        ("a:,b:2", {"host": "a,b", "port": ",2"}),
        ("[::1]:1,[::2]:2", {"host": "::1,::2", "port": "1,2"}),
        ("[fe80::1%eth0]", {"host": "fe80::1%eth0"}),
        ("[fe80::1%25eth0]", {"host": "fe80::1%eth0"}),
        ("%2Fvar%2Frun%2Fpostgresql/db", {"host": "/var/run/postgresql", "dbname": "db"}),
        ("%2Frun:5433", {"host": "/run", "port": "5433"}),
        (":5433?host=/run/a:1", {"host": "/run/a:1", "port": "5433"}),
        ("?host=a:1", {"host": "a", "port": "1"}),
        ("?host=::1", {"host": "::1"}),
        ("?host=a:1&host=b:2", {"host": "a,b", "port": "1,2"}),
        ("?host=a&host=b:2", {"host": "a,b", "port": ",2"}),
        ("?host=a,b&port=1,2", {"host": "a,b", "port": "1,2"}),
        ("?host=a,b&port=1&port=2", {"host": "a,b", "port": "1,2"}),
        ("ann@a:1?user=bob&host=b", {"user": "bob", "host": "b", "port": "1"}),
        ("?options=-csearch_path%3Dx", {"options": "-csearch_path=x"}),
        ("?options=-c+search_path=x,y", {"options": "-c search_path=x,y"}),
        ("?application_name=a%2Bb%20c&sslmode=&autocommit=true", {"application_name": "a+b c"}),
        ("?target_session_attrs=read-write", {"target_session_attrs": "read-write"}),
    ],
)
def test_a_url_becomes_libpq_keywords(rest, options):
    assert Address(f"postgresql://{rest}").options == options


@pytest.mark.parametrize("password", ["a/b", "a?b=c&d", "a#b", "a:b", "100%", "%zz", "a b+é", "[,"])
def test_a_password_may_hold_raw_characters(password):
    address = Address(f"postgresql://ann:{password}@db:5432/shop")
    assert address.options == USUAL | {"password": password}
    assert address.hide(f'"{password}" is\n  wrong') == '"***" is wrong'


@pytest.mark.parametrize(
    ("rest", "label"),
    [
        ("ann:pw@a:1,[::1]:2/shop?sslmode=require", "a:1,[::1]:2/shop"),
        ("ann:pw@/shop?host=a:1&host=b", "a:1,b/shop"),
        ("%2Frun/shop?password=pw", "%2Frun/shop"),
        ("ann:shop@db/shop", "db/***"),
    ],
)
def test_a_label_names_only_the_place(rest, label):
    assert Address(f"postgresql://{rest}").label == f"postgresql://{label}"


def test_every_secret_is_hidden():
    address = Address("postgresql://ann:a%40b@db?password=one&password=one+two&sslpassword=key")
    assert address.hide("a@b, a%40b, one two, key, monkey") == "***, ***, ***, ***, monkey"
    assert "one" not in repr(address)


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://ann:{}/shop",
        "postgresql://a:1,ann:{}/shop",
        "postgresql://ann:x@{}@db/shop",
        "postgresql://ann:{}@[::1/shop",
        "postgresql://ann:{}@db%zz/shop",
        "postgresql://ann:{}@db%ff/shop",
        "postgresql://ann:{}%00@db/shop",
        "postgresql://ann:{}\udc80@db/shop",
        "postgresql:///ann:{}@db/shop",
        "postgresql://db/shop&password={}",
        "postgresql://host=db password={}",
        "postgresql://db:5432/shop?password=x@{}",
        "postgresql://db/shop?password=x&{}=1",
        "postgresql://db/shop?port={}",
        "postgresql://ann:{}@/shop?host=a:1&host=b:2&port=3",
        "postgresql://ann:{}@/shop?host=a,b&port=1,2,3",
        "postgresql:/ann:{}@db/shop",
        " postgresql://ann:{}@db/shop",
        "mysql://ann:{}@db/shop",
        "sqlite:///ann:{}@db/shop",
        "host=db password={}",
    ],
)
def test_a_refusal_shows_no_password(address):
    with pytest.raises(ValueError, match=r"database's|Only SQLite") as caught:
        Address(address.format("hunter2"))
    assert "hunter2" not in "".join(traceback.format_exception_only(caught.value))
    assert caught.value.__context__ is None


def test_an_unknown_option_is_named():
    with refused("the option 'ssl_mode'"):
        Address("postgresql://ann:pw@db/shop?ssl_mode=require")


@pytest.mark.parametrize(
    ("given", "path"),
    [
        ("shop.db", "shop.db"),
        (Path("a%20b?.db"), "a%20b?.db"),
        ("~/shop.db", "~/shop.db"),
        ("sqlite:///shop.db", "shop.db"),
        ("sqlite+pysqlite:////data/my%20shop.db?timeout=5", "/data/my shop.db"),
    ],
)
def test_a_file_has_a_path_and_no_options(given, path):
    address = Address(given)
    assert address.path == Path(path).expanduser().absolute()
    assert (address.options, address.label) == ({}, path)


@pytest.mark.parametrize("given", [":memory:", "sqlite://", "sqlite:///:memory:", "", None, "a\0"])
def test_what_names_no_file_is_refused(given):
    with refused("in memory|no path or URL"):
        Address(given)


def test_only_a_server_needs_psycopg(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    assert Address("sqlite:///shop.db").path
    with pytest.raises(ImportError, match=r"needs psycopg.*\[live\]") as caught:
        Address("postgresql://ann:pw@db/shop")
    assert caught.value.__context__ is None
