"""Checking what an environment draws against the `Problem` that it states.

Agents believe the `Problem`, so a block that contradicts it would mislead them in silence.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bwk_gym.envs.requests import Requests
from bwk_gym.problem import Problem
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array

_REQUIRED = ("classes", "contexts", "mean_rewards", "rewards", "costs")
_STATED = {"known_payoffs": "payoffs_known", "known_costs": "costs_known"}


def check_block(block: Any, problem: Problem, rounds_left: int, owner: str) -> None:
    """Raise where agents would be misled, and warn where they may be."""
    if not isinstance(block, Requests):
        raise ValueError(f"{owner}.draw() gave {checks.show(block)}; return a Requests.")
    parts = _arrays(block, problem, rounds_left, f"{owner}.draw()")
    for fault in _faults(parts, problem):
        raise ValueError(f"{owner}.draw() gave {fault}.")
    for doubt in _doubts(parts, problem):
        warnings.warn(f"{owner}.draw() gave {doubt}.", stacklevel=2)


def needs_filling(block: Requests, problem: Problem) -> bool:
    """Whether parts that mean nothing would put an observation outside its space."""
    stated = (getattr(block, name) for name in _STATED)
    has_gaps = any(part is not None and not np.isfinite(part).all() for part in stated)
    return has_gaps or np.shape(block.contexts)[1:] != (problem.n_arms, problem.dim)


def filled(block: Requests, problem: Problem) -> Requests:
    """With ones for contexts that the problem lacks, and zeros for arms that are not on offer."""
    parts: dict[str, Any] = {
        name: np.where(np.isfinite(part), part, 0.0)
        for name in _STATED
        if (part := getattr(block, name)) is not None
    }
    if not problem.contextual:
        parts["contexts"] = np.ones((len(block.classes), problem.n_arms, problem.dim))
    return replace(block, **parts)


def _arrays(block: Requests, problem: Problem, rounds_left: int, call: str) -> dict[str, Array]:
    """The parts that were given, once their shapes are right."""
    arms, resources = {"n_arms": problem.n_arms}, {"n_resources": problem.n_resources}
    axes: dict[str, dict[str, int]] = {
        "classes": {},
        "demand": {},
        "contexts": arms | {"dim": problem.dim},
        "costs": arms | resources,
        "known_costs": arms | resources,
    }
    n = max(min(np.size(block.classes), rounds_left), 1)
    parts = {}
    for name in Requests.__slots__:
        if getattr(block, name) is None and name not in _REQUIRED:
            continue
        part, sizes = checks.floats(f"{call}'s {name}", getattr(block, name)), axes.get(name, arms)
        is_unused = name == "contexts" and not problem.contextual
        fits = is_unused or part.shape[1:] == tuple(sizes.values())
        if part.ndim == 0 or len(part) < n or not fits:
            raise ValueError(
                f"{call} gave {name} of shape {part.shape}; make that "
                f"({', '.join(['n_rounds', *sizes])}) = {(n, *sizes.values())}, "
                "or change the Problem's sizes."
            )
        parts[name] = part[:n]
    return parts


def _faults(parts: dict[str, Array], problem: Problem) -> Iterator[str]:
    classes, demand, on_offer = parts["classes"], parts.get("demand", np.ones(1)), _on_offer(parts)
    for name, part in parts.items():
        is_outcome = name not in ("classes", "contexts", "demand", "allowed")
        is_unused = name == "contexts" and not problem.contextual
        if not is_unused and not np.isfinite(part[on_offer] if is_outcome else part).all():
            yield f"{name} with NaN or infinity; give finite numbers"
    if ((classes % 1 != 0) | (classes < 0) | (classes >= problem.n_classes)).any():
        yield (
            f"classes from {classes.min():g} to {classes.max():g}; give whole numbers from 0 to "
            f"n_classes - 1 = {problem.n_classes - 1}, or pass a larger n_classes to the Problem"
        )
    _, firsts, groups = np.unique(classes, return_index=True, return_inverse=True)
    contexts = np.nan_to_num(parts["contexts"])
    if not problem.contextual and (contexts != contexts[firsts[groups]]).any():
        yield f"contexts that vary, which agents would ignore; {_declare_contexts(contexts)}"
    for name, flag in _STATED.items():
        if getattr(problem, flag) and name not in parts:
            yield f"no {name}; give them, or leave {flag}=True out of the Problem"
    if "known_payoffs" in parts and not problem.payoffs_known:
        yield "known_payoffs, which agents would ignore; pass payoffs_known=True to the Problem"
    if "known_costs" not in parts and not on_offer.all():
        yield "allowed, which masks nothing without known_costs; give those too (zeros will do)"
    if demand.min() < 0:
        yield f"a demand of {demand.min():g}; give 0 or more"
    if not problem.demand_varies and (demand != 1).any():
        yield "a demand other than 1; pass demand_varies=True and most_demand to the Problem"


def _doubts(parts: dict[str, Array], problem: Problem) -> Iterator[str]:
    contexts, on_offer = np.nan_to_num(parts["contexts"]), _on_offer(parts)
    demand = parts.get("demand", np.ones(len(contexts)))
    is_constant = contexts.size == 0 or np.ptp(contexts) == 0
    if not problem.contextual and not is_constant:
        yield f"contexts, which agents will ignore; {_declare_contexts(contexts)}"
    if problem.contextual and is_constant and min(contexts.shape[:2]) > 1:
        yield "contexts that are all alike; give features, or leave contextual=True out"
    if demand.max() > problem.most_demand * (1 + 1e-9):
        yield f"a demand of {demand.max():g}; pass a larger most_demand to the Problem"
    # The Problem's bounds may be estimates, so only averages well beyond them count.
    total_demand = max(demand.sum(), 1e-300)
    rewards = np.where(on_offer, parts["mean_rewards"], 0).sum(axis=0) / total_demand
    (low, high), margin = problem.reward_range, problem.reward_scale / 4
    for reward in (rewards.max(), rewards.min()):
        if not min(low, 0) - margin <= reward <= max(high, 0) + margin:
            yield f"a mean reward of {reward:g}; pass a reward_range that holds it to the Problem"
    costs = np.where(on_offer[..., None], parts["costs"], 0)
    least_total = abs(costs.sum(axis=0)) - 3 * costs.std(axis=0) * len(costs) ** 0.5
    if len(costs) > 1 and (least_total > 2 * total_demand * problem.cost_scale).any():
        yield f"costs of up to {abs(costs).max():g}; pass a larger cost_scale to the Problem"
    if problem.costs_known and (costs > parts["known_costs"] * (1 + 1e-6))[on_offer].any():
        yield "costs above its known_costs; give there the most that each arm can cost"


def _on_offer(parts: dict[str, Array]) -> Any:
    return parts.get("allowed", np.ones_like(parts["rewards"])) != 0


def _declare_contexts(contexts: Array) -> str:
    dim = contexts.shape[-1] if contexts.ndim > 1 else 1
    return f"pass contextual=True and dim={dim} to the Problem, or give ones"
