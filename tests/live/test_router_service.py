"""The example router and its models, each a real server on loopback."""

import asyncio
import contextlib
import socket
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import uvicorn
from fastapi import FastAPI, Response
from prometheus_client.parser import text_string_to_metric_families

from bwk_gym.live import Limit, StorageError
from examples import mock_models, router_service
from examples.router_service import MAX_TOKENS, PRICES, make_app, open_router
from tests.helpers import PATIENCE

QUESTION = {"team": "search", "prompt": "reset my zebra password"}


@contextlib.contextmanager
def serving(app):
    server = uvicorn.Server(uvicorn.Config(app, log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join(PATIENCE)


@pytest.fixture
def start(path, clock):
    with contextlib.ExitStack() as stack:

        def start(models=mock_models.app, **changes):
            router = open_router(str(path), **{"clock": clock, "timeout": PATIENCE} | changes)
            usual = {"trust_env": False, "timeout": PATIENCE}
            inner = httpx.AsyncClient(base_url=stack.enter_context(serving(models)), **usual)
            url = stack.enter_context(serving(make_app(router, inner)))
            return router, stack.enter_context(httpx.Client(base_url=url, **usual))

        yield start


@contextlib.contextmanager
def locked(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute("BEGIN IMMEDIATE")
        yield


def test_cost_is_reported_at_once_and_quality_later(start, path, clock):
    router, client = start()
    answer = client.post("/answers", json=QUESTION).json()
    assert answer["text"] == f"The {answer['model']} model has read: {QUESTION['prompt']}"
    cost = PRICES[answer["model"]] * 13
    samples = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(client.get("/metrics").text)
        for sample in family.samples
    }
    assert samples["router_dollars", "spent"] == pytest.approx(cost)
    assert samples["router_dollars", "reserved"] == 0
    assert samples["router_calls_total", answer["model"], "answered"] == 1

    clock.now += 3600
    rating = {"key": answer["key"], "quality": 0.75}
    assert [client.post("/ratings", json=rating).json()["counted"] for _ in "ab"] == [True, False]
    assert router.log()[["reward", "cost"]].to_numpy().tolist() == [[0.75, cost]]
    assert not any(b"zebra" in file.read_bytes() for file in path.parent.iterdir())


def test_a_team_is_refused_a_prompt_that_it_cannot_afford(start):
    router, client = start()
    router.set_limit(Limit(200, resource="dollars", per="team", exceptions={"search": 1e-4}))
    long = QUESTION | {"prompt": "word " * 1000}
    assert client.post("/answers", json=long).status_code == 429
    assert client.post("/answers", json=QUESTION).json()["model"] == "small"
    assert client.post("/answers", json=long | {"team": "support"}).status_code == 200


@pytest.mark.parametrize(("status_code", "tokens"), [(500, 0), (200, 4 + MAX_TOKENS)])
def test_a_failed_model_strands_no_reservation(start, status_code, tokens, monkeypatch):
    monkeypatch.setattr(router_service, "RATED", 1)
    broken = FastAPI()
    broken.post("/{model}")(lambda: Response("no JSON", status_code))
    router, client = start(broken)
    assert client.post("/answers", json=QUESTION).status_code == 502
    (row,), now = router.log().itertuples(), router.status()
    assert (now.pending, now.reserved[0], row.reward) == (0, 0, 0)
    assert now.spent[0] == pytest.approx(PRICES[row.arm] * tokens)


def test_bad_input_is_refused_and_spends_nothing(start):
    router, client = start()
    for route, body in [
        ("/answers", '{"team": "sales", "prompt": "hello"}'),
        ("/answers", '{"team": "search", "prompt": ""}'),
        ("/answers", '{"team": "search", "prompt": "\\ud800"}'),
        ("/ratings", '{"key": "unknown", "quality": 1}'),
        ("/ratings", '{"key": "unknown", "quality": NaN}'),
    ]:
        reply = client.post(route, content=body, headers={"content-type": "application/json"})
        assert reply.status_code == 422, body
    assert router.status().decisions == 0


@pytest.mark.slow
def test_a_locked_database_asks_for_the_request_again(start, path):
    start()  # On a busy machine, making the tables may take longer than the short timeout.
    _, client = start(timeout=2)
    with locked(path):
        assert client.post("/answers", json=QUESTION).status_code == 503


def test_an_answer_goes_out_though_its_cost_cannot_be_stored(start, clock, monkeypatch):
    def fail(*_):
        raise StorageError

    router, client = start()
    monkeypatch.setattr(router, "report", fail)
    model = client.post("/answers", json=QUESTION).json()["model"]
    clock.now += 301
    assert router.status().spent[0] == pytest.approx(PRICES[model] * (4 + MAX_TOKENS))


@pytest.mark.parametrize(
    ("method", "route"),
    [
        ("decide", "/answers"),
        ("report", "/answers"),
        ("report", "/ratings"),
        ("status", "/metrics"),
    ],
)
def test_the_event_loop_goes_on_while_the_allocator_waits(start, monkeypatch, method, route):
    router, client = start()
    body = QUESTION | {"key": client.post("/answers", json=QUESTION).json()["key"], "quality": 1}
    real, is_waiting, may_go = getattr(router, method), threading.Event(), threading.Event()

    def wait(*arguments, **named):
        is_waiting.set()
        # On the loop's own thread this fails at once, where waiting would hang the test.
        with pytest.raises(RuntimeError, match="no running event loop"):
            asyncio.get_running_loop()
        may_go.wait(PATIENCE)
        return real(*arguments, **named)

    monkeypatch.setattr(router, method, wait)
    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(
            client.request, "GET" if route == "/metrics" else "POST", route, json=body
        )
        try:
            assert is_waiting.wait(PATIENCE)
            assert client.post("/answers", json={}).status_code == 422
            assert not slow.done()
        finally:
            may_go.set()
        assert slow.result().status_code == 200
