import datetime as dt
import math
import traceback
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from bwk_gym import offline
from bwk_gym.data.reading.reader import read_table
from bwk_gym.live import Allocator
from bwk_gym.live.features import Encoding
from bwk_gym.live.storage.packing import pack, unpack
from tests.helpers import refused
from tests.live.shops import ANN, CUSTOMERS, create


def test_a_dictionary_is_encoded_as_its_row_of_the_table_and_of_the_log(make):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "income": np.where(rng.random(40) < 0.2, np.nan, rng.lognormal(0, 2, 40)),
            "price": [f"{amount},50 €" for amount in range(40)],
            "member": rng.choice(["yes", "no"], 40),
            "is new": rng.random(40) < 0.5,
            "has app": rng.random(40) < 0.5,
            "zip": rng.choice([1010.0, 2020.0, np.nan], 40),
            "region": rng.choice([" North", "south", None], 40),
            "seen": pd.date_range("2024-01-01", periods=40, freq="31h", tz="Asia/Tokyo"),
            "note": rng.choice(["red hat\r\nplease", "a red coat", "blue hat", None], 40),
        }
    )
    named = {"features": None, "text": "note", "categories": ["zip", "has app"]}
    fitted = Encoding.fit(read_table(table), **named)
    encoding, rows = Encoding.from_record(unpack(pack(fitted.record()))), table.to_dict("records")
    expected = fitted.encoder.transform(read_table(table))
    assert len(fitted.encoder.parts) == table.shape[1]
    np.testing.assert_allclose([encoding.read(row)[1] for row in rows], expected, atol=1e-12)
    shop = make(sample=table, **named)
    for row in rows:
        shop.decide(row)
    logged = fitted.encoder.transform(read_table(shop.log()))
    np.testing.assert_allclose(logged, expected, atol=1e-9)


def test_odd_names_stay_data(database, clock):
    names = ["O'Brien; --", '"; DROP TABLE bwk_books', "100% :key %(key)s ?", " é\\😀 [b]"]
    sample = pd.DataFrame({names[1]: names * 5, "$array": range(20)})
    arguments = {"arms": names, "fallback": names[0], "most_cost": dict.fromkeys(names[1:], 1)}
    shop = create(database, clock, sample=sample, exploration=1, **arguments)
    arms = [shop.decide({names[1]: name, "$array": len(name)}, key=name).arm for name in names]
    assert all(shop.report(name, Decimal("0.1"), 0) for name in names)
    log = Allocator.open(database, clock=clock).log()
    assert (log["key"].tolist(), log["arm"].tolist()) == (names, arms)
    assert log[names[1]].tolist() == [name.strip() for name in names]
    assert offline.read_log(log).outcomes.tolist() == [[0.1, 0]] * 4


def test_bad_calls_are_refused_and_change_nothing(make):
    shop = make(sample=CUSTOMERS.assign(seen=pd.date_range("2024", periods=60)))
    ann = ANN | {"seen": dt.date(2024, 1, 5)}
    shop.decide(ann | {"age": math.nan, "region": "never seen"}, key=81)
    before = shop.log()
    for match, call in [
        ("Did you mean 'age'", lambda: shop.decide(ann | {"aeg": 3})),
        ("lacks 'seen'", lambda: shop.decide(ANN)),
        ("as a dictionary", lambda: shop.decide([31])),
        ("'age' is inf", lambda: shop.decide(ann | {"age": math.inf})),
        ("'age' is too large", lambda: shop.decide(ann | {"age": 10**5000})),
        ("'age' is 'old'", lambda: shop.decide(ann | {"age": "old"})),
        ("give text or a number", lambda: shop.decide(ann | {"region": ["north"]})),
        ("give text or a number", lambda: shop.decide(ann | {"region": "\ud800"})),
        ("give a datetime", lambda: shop.decide(ann | {"seen": "01/02/2024"})),
        ("limit of 100,000", lambda: shop.decide(ann | {"region": "x" * 100_001})),
        ("1 to 200 characters", lambda: shop.decide(ann, key="k" * 201)),
        ("holds a NUL", lambda: shop.decide(ann, key="a\0")),
        ("Unknown arm", lambda: shop.decide(ann, exclude=["6 off"])),
        ("exclude must list", lambda: shop.decide(ann, exclude=5)),
        ("No decision has the key", lambda: shop.report("82", 1)),
        ("reward must be", lambda: shop.report("81", math.nan)),
        ("reward must be", lambda: shop.report("81", 1e300)),
        ("cost must be", lambda: shop.report("81", 1, -1)),
        ("budget must be", lambda: shop.set_budget(math.nan)),
        ("must cost nothing", lambda: shop.add_arm("none", 1)),
        ("one name", lambda: shop.add_arm("5 off ", 1)),
    ]:
        with refused(match):
            call()
    pd.testing.assert_frame_equal(shop.log(), before)


def wide(n):
    return pd.DataFrame(np.random.default_rng(0).random((5, n))).add_prefix("x")


@pytest.mark.parametrize(
    ("match", "arguments"),
    [
        ("list of names", {"arms": "none"}),
        ("Unknown fallback", {"fallback": "nothing"}),
        ("must cost nothing", {"fallback": "5 off"}),
        ("no price for the arm '10 off'", {"most_cost": {"5 off": 5}}),
        ("limit of 100;", {"arms": ["none", *map(str, range(100))], "most_cost": 1}),
        ("limit of 500;", {"sample": wide(501)}),
        (
            "5,000,000",
            {"arms": ["none", *map(str, range(99))], "most_cost": 1, "sample": wide(224)},
        ),
        ("16 resources at most", {"budget": dict.fromkeys(map(str, range(17)), 1)}),
        ("column of the log", {"sample": CUSTOMERS.assign(cost=range(60))}),
        ("give some as sample", {"features": ["age"]}),
        ("Unknown period", {"period": "year"}),
        ("Unknown timezone", {"timezone": "Mars/Olympus"}),
        ("exploration must be", {"exploration": 2}),
        ("no argument 'depth'", {"agent_params": {"depth": 2}}),
        ("needs a simulator", {"agent": "clairvoyant"}),
        ("with a time zone", {"clock": lambda: dt.datetime(2024, 1, 1)}),
        ("seconds since 1970", {"clock": lambda: 1.7e12}),
    ],
)
def test_bad_settings_leave_no_file(path, clock, match, arguments):
    with refused(match):
        create(path, **{"clock": clock} | arguments)
    assert not path.exists()


def test_opening_needs_an_allocator(database, path):
    with refused("holds no allocator"):
        Allocator.open(database)
    assert not path.exists()
    path.write_text("arm,reward\n" * 100)
    with refused("not a database", OSError):
        Allocator.open(path)


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://ann:{}/shop",
        "postgresql://ann:x@{}@127.0.0.1/shop",
        "postgresql:/ann:{}@127.0.0.1/shop",
        "postgresql//ann:{}@127.0.0.1/shop",
        "mysql://ann:{}@127.0.0.1/shop",
        "host=127.0.0.1 password={}",
        "postgresql://ann@127.0.0.1/shop?password={}&no_such_option=1",
    ],
)
def test_a_mistyped_address_shows_no_password(address):
    address = address.format("hunter2")
    with pytest.raises((ValueError, OSError)) as caught:
        Allocator.open(address)
    assert "hunter2" not in "".join(traceback.format_exception_only(caught.value))
    assert caught.value.__context__ is None
