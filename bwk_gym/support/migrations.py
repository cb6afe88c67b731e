"""Bringing what an older release stored up to date, so that agents and plans know only today's.

A step works on plain records, and never calls an agent's code, which will change. So the numbers
here are those of the old formats, and must stay as they are.
"""

from typing import Any

import numpy as np

from bwk_gym.problem import Problem
from bwk_gym.structures import LinearStructure

Record = dict[str, Any]


def migrate_agent(state: Record, problem: Problem, version: int) -> Record:
    """An agent's state, from a file or a live snapshot. Format 2 only added to format 1."""
    if version >= 3:
        return state
    if isinstance(problem.structure, LinearStructure):
        for part in _holders_of_ridges(state):
            part["ridges"] = [_pooled(part["ridges"])]
    if {"recent", "n_seen", "next_solve"} <= state.keys():  # thompson-lp
        state["recent"] = _ring(state["recent"], state.pop("n_seen"))
    if {"beliefs", "plans", "earlier_rounds"} <= state.keys():
        return _pacer(state, problem)
    return state


def migrate_plan(archive: Record) -> Record:
    """Format 2 sets apart the notes that put a plan's gains in doubt. Format 3 adds effects to the
    ridge regression, and rules.
    """
    plan: Record = archive["plan"]
    if archive["version"] < 2:
        openings = "The features predict the arm", "By their propensities"
        plan["doubts"] = [note for note in plan["notes"] if note.startswith(openings)]
    if archive["version"] < 3:
        columns = np.arange(len(plan["encoder"]["means"]))
        plan["model"] |= {"columns": columns, "plain": columns, "coded": columns[:0], "effects": []}
        plan["segments"] = None
    return plan


def _pacer(state: Record, problem: Problem) -> Record:
    """Old files do not name their parts, but each part kept other arrays than the rest."""
    belief, beliefs = _belief(state["beliefs"], problem)
    planner, plans = _planner(state["plans"], problem)
    arms, resources = np.zeros(problem.n_arms), np.zeros(problem.n_resources)
    no_decisions = {
        "counts": arms,
        "total": 0.0,
        "answered": state["rounds"],
        "arm": -1,
        "rounds_left": 0.0,
    }
    no_decisions |= {"budget": resources, "falls": np.outer(arms, resources), "pace": resources - 1}
    no_evidence = {"sums": np.zeros(0), "credit": arms, "unrest": arms, "is_on": False}
    pending, watch = state.pop("vigil", [no_decisions, no_evidence])
    evidence = {"sums": watch["sums"], "credit": watch["credit"], "recency": watch["unrest"]}
    return state | {
        "parts": {"belief": belief, "planner": planner},
        "beliefs": beliefs,
        "plans": plans,
        "pending": pending,
        "detector": {"evidence": evidence, "is_on": watch["is_on"]},
    }


def _belief(old: Record, problem: Problem) -> tuple[str, Record]:
    if "pulls" in old:
        return "gaussian", {"model": {"state": old}}
    if "ridges" in old:
        return "linear", {"model": _linear_model(old, problem)}
    if "regression" in old:
        fit = old["regression"]
        fit["slope_variances"] = fit.pop("doubts")
        priors = np.vstack([old["priors"], np.full(problem.n_arms, old["between"])])
        state = {"fit": fit, "spent": old["spent"], "largest": old["largest"], "priors": priors}
        return "per-arm", {"model": {"state": state, "wait": fit.pop("wait")}}
    return "beta" if "own" in old else "logistic" if "waves" in old else "market", old


def _planner(old: Record, problem: Problem) -> tuple[str, Record]:
    if "programme" in old:
        return "lp", {name: old[name] for name in ("programme", "prices")}
    if "requests" in old:
        rings = {name: _ring(old[name], old["n_seen"]) for name in ("requests", "steps")}
        return "dynamic", {
            "offers": rings,
            "values": old["values"],
            "planned_at": old["planned_at"],
        }
    if not old:
        return "network", old
    names = ("prices", "excess", "cost_sizes")
    if "recent" in old:  # It stepped its prices, and now has them solved for.
        duals = dict.fromkeys(names, np.zeros(problem.n_resources)) | {"prices": old["duals"][0]}
        return "prices", {"recent": _ring(old["recent"], old["n_seen"]), "duals": duals, "due": 0}
    # It kept requests without their outcomes. Its prices serve while new ones are gathered.
    recent = _ring(np.zeros((1, problem.n_arms, 1 + problem.n_resources)), 0)
    duals = dict(zip(names, old["duals"][:3], strict=True))
    return "prices", {
        "recent": recent,
        "duals": duals,
        "due": min(old["n_seen"], 64) * bool(old["due"]),
    }


def _ring(rows: Any, count: int) -> Record:
    return {"rows": rows, "count": count, "filled": min(count, len(rows))}


def _linear_model(old: Record, problem: Problem) -> Record:
    """Format 1 had one unit for all features, `context_scale`, and format 2 counted from it."""
    grams, moments, counts = (
        np.array([r[k] for r in old["ridges"]], float) for k in ("gram", "moments", "count")
    )
    identity, scale = np.eye(grams.shape[1]), problem.context_scale if problem.contextual else 1.0
    first_penalty, penalty = 0.1, 0.2
    if isinstance(known := problem.structure, LinearStructure):
        variance = len(identity) * max(known.noise, 1e-3 * problem.reward_scale) ** 2
        first_penalty = variance / (known.parameter_bound * problem.context_scale) ** 2
        penalty = 0.5 * variance / problem.reward_scale**2
    if "sizes" in old:
        units, squares, seen = old["sizes"].swapaxes(0, 1)
    else:
        grams -= first_penalty * identity
        squares = np.einsum("jii->ji", grams).clip(0)
        units, seen = np.sqrt(squares / counts.clip(1)[:, None]), counts[:, None] * (squares > 0)
        factors = 1 / np.where(squares > 0, units, 1)
        grams = grams * factors[:, None] * factors[..., None] + penalty * identity
        moments *= factors[..., None]
    state = {"grams": grams, "moments": moments, "counts": counts, "squares": old["squares"]}
    state |= {"inverses": np.linalg.inv(grams), "coefficients": np.linalg.solve(grams, moments)}
    state |= {"units": scale * units, "sizes": np.stack([scale**2 * squares, seen], axis=1)}
    return {"state": state, "penalty": penalty}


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
