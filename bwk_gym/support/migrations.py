"""Bringing a saved file of an older format up to date, so that agents and plans know only today's.

A step works on the file's plain record, and must not call the code of any agent, which will change.
"""

from typing import Any

import numpy as np

Record = dict[str, Any]


def migrate_agent(record: Record) -> Record:
    """Format 2 only added to format 1. In format 3, a linear bandit has one regression."""
    if record["version"] < 3 and record["problem"]["structure_kind"] == "LinearStructure":
        for part in _holders_of_ridges(record["state"]):
            part["ridges"] = [_pooled(part["ridges"])]
    return record


def migrate_plan(archive: Record) -> Record:
    """Format 2 sets apart the notes that put a plan's gains in doubt."""
    plan: Record = archive["plan"]
    if archive["version"] < 2:
        openings = ("The features predict the arm", "By their propensities")
        plan["doubts"] = [note for note in plan["notes"] if note.startswith(openings)]
    return plan


def _holders_of_ridges(state: Record) -> list[Record]:
    """The posterior of `thompson-lp`, and the summaries that a meta-trained PPO sees."""
    estimates = state.get("estimates")
    summaries = estimates.get("summaries", []) if isinstance(estimates, dict) else []
    parts = state.get("posterior"), state.get("summary"), *summaries
    shapes = {"ridges"}, {"ridges", "count", "squares"}
    return [part for part in parts if isinstance(part, dict) and set(part) in shapes]


def _pooled(ridges: list[Record]) -> Record:
    """The regression that all their rows would have made, under the penalty that each had."""
    dim = len(ridges[0]["gram"])
    least_used = min(ridges, key=lambda ridge: ridge["information"])
    log_penalty = (np.linalg.slogdet(least_used["gram"])[1] - least_used["information"]) / dim
    gram = sum(ridge["gram"] for ridge in ridges)
    gram -= (len(ridges) - 1) * np.exp(log_penalty) * np.eye(dim)
    moments = sum(ridge["moments"] for ridge in ridges)
    return {
        "gram": gram,
        "moments": moments,
        "inverse": np.linalg.inv(gram),
        "coefficients": np.linalg.solve(gram, moments),
        "count": sum(ridge["count"] for ridge in ridges),
        "information": float(np.linalg.slogdet(gram)[1] - dim * log_penalty),
    }
