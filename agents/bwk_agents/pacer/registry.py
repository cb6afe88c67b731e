"""Pacer's parts by name, and which of them suit a problem."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bwk_agents.pacer.beliefs.beta import BetaBelief
from bwk_agents.pacer.beliefs.blended import ForestBelief
from bwk_agents.pacer.beliefs.gaussian import GaussianBelief
from bwk_agents.pacer.beliefs.linear import LinearBelief
from bwk_agents.pacer.beliefs.logistic import LogisticBelief
from bwk_agents.pacer.beliefs.market import MarketBelief
from bwk_agents.pacer.beliefs.per_arm import PerArmBelief
from bwk_agents.pacer.parts import Belief, Planner
from bwk_agents.pacer.planners.dynamic import DynamicPlanner
from bwk_agents.pacer.planners.lp import LPPlanner
from bwk_agents.pacer.planners.network import NetworkPlanner
from bwk_agents.pacer.planners.prices import PricePlanner
from bwk_gym import Problem
from bwk_gym.structures import BiddingStructure, ConversionStructure, RequestStructure
from bwk_gym.support import checks
from bwk_gym.support.errors import UnregisteredError
from bwk_gym.traits import unseen_targets

BELIEFS: dict[str, type[Belief]] = {
    "gaussian": GaussianBelief,
    "linear": LinearBelief,
    "per-arm": PerArmBelief,
    "forest": ForestBelief,
    "beta": BetaBelief,
    "logistic": LogisticBelief,
    "market": MarketBelief,
}
PLANNERS: dict[str, type[Planner]] = {
    "lp": LPPlanner,
    "prices": PricePlanner,
    "thrifty": PricePlanner,
    "dynamic": DynamicPlanner,
    "network": NetworkPlanner,
}
_KINDS: dict[str, tuple[dict[str, Any], type]] = {
    "belief": (BELIEFS, Belief),
    "planner": (PLANNERS, Planner),
}
_BUILT_IN = frozenset([*BELIEFS, *PLANNERS])
LEARNING_APART = frozenset(BELIEFS.values())
"""Not their subclasses, whose own `learn` half an outcome would pass by."""


def register(name: str, part: type[Belief] | type[Planner]) -> None:
    """Give your own subclass of `Belief` or `Planner`, `part`, a `name` that Pacer will accept.

    A Pacer that holds it can then be saved and used live. Every process that loads one must
    register the part first. The class must list what it learns in `saved`, even if that is nothing.
    """
    kinds = [
        known
        for known, base in _KINDS.values()
        if isinstance(part, type) and issubclass(part, base)
    ]
    if not kinds or not isinstance(name, str):
        raise ValueError(
            f"Give a name and a subclass of Belief or Planner, not {checks.show(part)}."
        )
    if name in _BUILT_IN:
        raise ValueError(f"Pacer has a part of its own called {name!r}; choose another name.")
    if not any("saved" in vars(cls) for cls in part.__mro__ if cls not in Belief.__mro__):
        raise ValueError(
            f"{part.__name__} would lose what it learns; list those attributes in its `saved`."
        )
    if isinstance(part.saved, str):
        raise ValueError(f"{part.__name__}.saved must be a tuple; write ({part.saved!r},).")
    kinds[0][name] = part


def default_belief(problem: Problem) -> str:
    match problem.structure:
        case ConversionStructure(form="arm" | "arm and step"):
            return "beta"
        case ConversionStructure() | BiddingStructure(payment="first"):
            return "logistic"
        case BiddingStructure():
            return "market"
        case RequestStructure():
            return "forest" if problem.contextual else "per-arm"
    return "linear" if problem.contextual else "gaussian"


def default_planner(problem: Problem) -> str:
    for name in ("dynamic", "network"):
        if not _unmet_need(PLANNERS[name], problem):
            return name
    is_stated = problem.payoffs_known or problem.costs_known
    differ = (
        problem.contextual
        or problem.n_classes > 1
        or isinstance(problem.structure, RequestStructure)
    )
    return "prices" if differ or is_stated or not problem.can_skip else "lp"


def build(kind: str, given: Any, problem: Problem, rng: np.random.Generator, *own: Any) -> Any:
    known, base = _KINDS[kind]
    is_class = isinstance(given, type) and issubclass(given, base)
    if not is_class and not isinstance(given, str):
        raise ValueError(
            f"{kind} must be a name or a subclass of {base.__name__}, not {checks.show(given)}."
        )
    try:
        part = given if is_class else known[checks.one_of(kind, given, known)]
    except ValueError as error:
        fix = "For a part of your own, call bwk_agents.pacer.register first."
        raise UnregisteredError(f"{error} {fix}") from None
    if need := _unmet_need(part, problem):
        fitting = [name for name in known if not _unmet_need(known[name], problem)]
        raise ValueError(
            f"The {kind} {checks.show(given)} needs {need}. Choose from: {', '.join(fitting)}."
        )
    built = part(problem, rng, *own)
    if missing := [name for name in part.saved if not hasattr(built, name)]:
        raise ValueError(
            f"{part.__name__}.saved lists {missing[0]!r}, which it lacks; set that in __init__."
        )
    return built


def _unmet_need(part: type[Belief] | type[Planner], problem: Problem) -> str | None:
    return (issubclass(part, Planner) and unseen_targets(part, problem)) or part.unmet_need(problem)


def name_of(part: Belief | Planner) -> str:
    """The name under which a file holds it; empty if it has none."""
    known: Mapping[str, type] = BELIEFS if isinstance(part, Belief) else PLANNERS
    return next((name for name, cls in known.items() if cls is type(part)), "")
