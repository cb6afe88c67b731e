"""A model router on loopback: python examples/router_service.py DATABASE [PORT [MODELS_PORT]]

Start examples/mock_models.py first. Both need the `live` extra, and
`pip install fastapi httpx prometheus-client uvicorn`. There is no authentication.
"""

import asyncio
import contextlib
import random
import sys
from typing import Any, Literal

import httpx
import pandas as pd
import prometheus_client as prometheus
import uvicorn
from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field

from bwk_gym.live import Allocator, Limit, StorageError

PRICES = {"small": 2e-7, "medium": 2e-6, "large": 1e-5}  # Dollars for a token
MAX_TOKENS = 200  # Of an answer
RATED = 0.1  # The share of the answers that get a rating
PAST_PROMPTS = ["reset my password", "refund my invoice", "why does this script crash"] * 20


class Question(BaseModel):
    team: Literal["search", "support"]  # Any new name would get a limit of its own.
    prompt: str = Field(min_length=1, max_length=10_000)


class Rating(BaseModel):
    key: str
    quality: float = Field(ge=0, le=1)


def open_router(database: str, **changes: Any) -> Allocator:
    """Every worker may call this; the first one creates the tables."""
    settings: dict[str, Any] = {
        "arms": list(PRICES),
        "fallback": None,
        "budget": {"dollars": 300},
        "most_cost": most_costs(tokens=100),
        "requests": 1_000_000,
        "period": "month",
        "limits": [
            Limit(200, resource="dollars", per="team"),
            Limit(60, arms=["large"], period="minute"),
        ],
        "sample": pd.DataFrame({"prompt": PAST_PROMPTS}),
        "text": "prompt",
        "forget": "prompt",
        "expired_reward": None,  # Most answers are never rated.
        "expire_after": 300,  # If a worker dies, its reservation is then counted as spent.
        "timeout": 5,
    }
    return Allocator.create(database, exist_ok=True, **settings | changes)


def most_costs(tokens: int) -> dict[str, float]:
    return {model: price * (tokens + MAX_TOKENS) for model, price in PRICES.items()}


def make_app(router: Allocator, models: httpx.AsyncClient) -> FastAPI:
    # The allocator waits for its database, so it is always called in a thread: by `to_thread`, or
    # from a route that is a plain function.
    app, registry = FastAPI(), prometheus.CollectorRegistry()
    calls = prometheus.Counter("router_calls", "Calls", ["model", "outcome"], registry=registry)
    money = prometheus.Gauge("router_dollars", "This month's", ["kind"], registry=registry)

    async def settle(key: str, reward: float | None, cost: float) -> None:
        # The model has been paid, so its answer must go out. The reservation will expire, unless
        # a restore has taken its key.
        with contextlib.suppress(StorageError, ValueError):
            await asyncio.to_thread(router.report, key, reward, cost)

    @app.post("/answers")
    async def answer(question: Question) -> dict[str, str]:
        bounds = most_costs(len(question.prompt.split()))  # Use the models' own tokeniser here.
        features, labels = {"prompt": question.prompt}, {"team": question.team}
        # The key is a new one: a caller's repeated key would get a second answer, unaccounted for.
        decision = await asyncio.to_thread(router.decide, features, labels=labels, most_cost=bounds)
        if (model := decision.arm) is None:
            calls.labels("", "refused").inc()
            raise HTTPException(429, "No model fits the budget and this team's limit.")
        try:
            reply = await models.post(f"/{model}", json=features | {"max_tokens": MAX_TOKENS})
            body = reply.raise_for_status().json()
            text, cost = str(body["text"]), PRICES[model] * body["tokens"]
        except Exception as error:
            # Any other failure may have been billed. Failures are rated as often as answers are.
            is_free = isinstance(error, httpx.ConnectError | httpx.HTTPStatusError)
            reward = 0 if random.random() < RATED else None
            await settle(decision.key, reward, 0 if is_free else bounds[model])
            calls.labels(model, "failed").inc()
            raise HTTPException(502, f"The {model} model failed; repeat the request.") from error
        await settle(decision.key, None, cost)
        calls.labels(model, "answered").inc()
        return {"key": decision.key, "model": model, "text": text}

    @app.post("/ratings")
    def rate(rating: Rating) -> dict[str, bool]:
        return {"counted": router.report(rating.key, reward=rating.quality)}

    @app.get("/metrics")
    def metrics() -> Response:
        now = router.status()
        for kind in ("budget", "spent", "reserved", "pace"):
            money.labels(kind).set(getattr(now, kind)[0])
        text = prometheus.generate_latest(registry)
        return Response(text, media_type=prometheus.CONTENT_TYPE_LATEST)

    @app.exception_handler(ValueError)
    def refuse(request: Request, error: ValueError) -> JSONResponse:
        return JSONResponse({"detail": str(error)}, 422)

    @app.exception_handler(StorageError)
    def ask_to_repeat(request: Request, error: StorageError) -> JSONResponse:
        return JSONResponse({"detail": "The database is away; repeat the request."}, 503)

    return app


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 4:
        sys.exit(__doc__)
    port, models_port = [*map(int, sys.argv[2:]), *(8000, 8001)[len(sys.argv) - 2 :]]
    url = f"http://127.0.0.1:{models_port}"
    client = httpx.AsyncClient(base_url=url, timeout=60, trust_env=False)
    uvicorn.run(make_app(open_router(sys.argv[1]), client), host="127.0.0.1", port=port)
