"""An allocator behind FastAPI, on loopback: python examples/coupon_service.py DATABASE [PORT]

It needs the `live` extra, and `pip install fastapi uvicorn`. It has no authentication.
"""

import sys
from dataclasses import asdict
from typing import Any

import pandas as pd
import uvicorn
from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from bwk_gym.live import Allocator, StorageError


class Visit(BaseModel):
    key: str
    features: dict[str, Any]
    exclude: list[str] = []


class Outcome(BaseModel):
    key: str
    reward: float
    cost: float


def open_shop(database: str) -> Allocator:
    """Every worker may call this; the first one creates the tables."""
    past_customers = pd.DataFrame({"age": range(18, 78), "region": ["north", "south"] * 30})
    return Allocator.create(
        database,
        arms=["none", "5 off", "10 off"],
        fallback="none",
        budget=20_000,
        most_cost={"5 off": 5, "10 off": 10},
        requests=50_000,
        period="month",
        sample=past_customers,
        exist_ok=True,
    )


def make_app(shop: Allocator) -> FastAPI:
    # The routes are plain functions, which FastAPI runs in threads while they wait for the commit.
    app = FastAPI()

    @app.post("/decisions")
    def decide(visit: Visit) -> dict[str, Any]:
        return asdict(shop.decide(visit.features, visit.key, exclude=visit.exclude))

    @app.post("/reports")
    def report(outcome: Outcome) -> dict[str, bool]:
        return {"counted": shop.report(outcome.key, outcome.reward, outcome.cost)}

    @app.get("/status")
    def status() -> dict[str, float]:
        now = shop.status()
        return {"spent": now.spent[0], "reserved": now.reserved[0], "pending": now.pending}

    @app.exception_handler(ValueError)
    def refuse(request: Request, error: ValueError) -> JSONResponse:
        return JSONResponse({"detail": str(error)}, 422)

    @app.exception_handler(StorageError)
    def ask_to_repeat(request: Request, error: StorageError) -> JSONResponse:
        return JSONResponse({"detail": "The database is away; repeat the request."}, 503)

    return app


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    port = int(sys.argv[2]) if len(sys.argv) == 3 else 8000
    uvicorn.run(make_app(open_shop(sys.argv[1])), host="127.0.0.1", port=port)
