"""All that an agent may know about a problem before it starts."""

from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from bwk_gym.structures import STRUCTURES, Structure
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """The sizes and ranges of a problem, in the user's own units. It holds no hidden parameter.

    >>> problem = Problem(n_arms=3, horizon=100, budget=np.array([20.0, 50.0]))
    >>> problem.n_resources, problem.skip, problem.pace
    (2, 3, array([0.2, 0.5]))
    """

    n_arms: int
    horizon: int
    budget: Array
    """The episode's total of each resource, with any stock that arrives later."""
    dim: int = 1
    contextual: bool = False
    """Whether `context` describes the arms. If not, it is a column of ones."""
    n_classes: int = 1
    class_probs: Array | None = None
    """Where they are known."""
    can_skip: bool = True
    reward_range: tuple[float, float] = (0.0, 1.0)
    """Bounds on the mean reward of one unit of demand."""
    cost_scale: Array = field(default_factory=lambda: np.ones(()))
    """For each resource, a bound on the size of its mean consumption by one unit of demand."""
    context_scale: float = 1.0
    """The typical size of a feature."""
    demand_varies: bool = False
    most_demand: float = 1.0
    """A bound on one round's demand, which multiplies its reward and consumption."""
    costs_known: bool = False
    """Whether observations carry `cost`, so that the mask rules out an overdraft."""
    payoffs_known: bool = False
    """Whether observations carry `payoff`."""
    restocked: bool = False
    """Whether part of the budget arrives during the episode."""
    arm_names: tuple[str, ...] = ()
    resource_names: tuple[str, ...] = ()
    structure: Structure | None = None
    """What else a problem class takes as known."""

    def __post_init__(self) -> None:
        names, budget = tuple(map(str, self.resource_names)), self.budget
        if hasattr(budget, "keys") and (names or isinstance(budget, dict)):
            names = names or tuple(checks.keys_given(budget))
            budget = checks.per_resource("budget", budget, len(names), names)
        budget = checks.array("budget", budget, (np.size(budget),), low=0)
        n_classes = checks.whole("n_classes", self.n_classes)
        probs = self.class_probs
        n_arms, dim = checks.whole("n_arms", self.n_arms), checks.whole("dim", self.dim)
        checks.fits_in_memory("n_arms × (dim + n_resources)", n_arms * (dim + len(budget)))
        low, high = checks.array("reward_range", self.reward_range, (2,)).tolist()
        cost_scale = checks.per_resource("cost_scale", self.cost_scale, len(budget), names)
        clean = {
            "n_arms": n_arms,
            "horizon": checks.whole("horizon", self.horizon),
            "dim": dim,
            "budget": budget,
            "class_probs": None
            if probs is None
            else checks.probabilities("class_probs", probs, n_classes),
            "reward_range": (low, high),
            "cost_scale": np.where(cost_scale > 0, cost_scale, 1.0),
            "context_scale": checks.positive("context_scale", self.context_scale),
            "most_demand": checks.positive("most_demand", self.most_demand),
            "arm_names": _names("arm", self.arm_names, n_arms),
            "resource_names": _names("resource", names, len(budget)),
        }
        for name, value in clean.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    def record(self) -> dict[str, Any]:
        """As plain data, for a saved agent."""
        kind = self.structure and type(self.structure).__name__
        return asdict(self) | {"structure_kind": kind}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        fields = dict(record)
        if kind := fields.pop("structure_kind"):
            fields["structure"] = STRUCTURES[kind](**fields["structure"])
        return cls(**fields)

    def __str__(self) -> str:
        budget = ", ".join(f"{amount:,.10g}" for amount in self.budget) or "none"
        return (
            f"Arms: {self.n_arms}. Classes: {self.n_classes}. Features: {self.dim}. "
            f"Horizon: {self.horizon:,}. Budget: {budget}."
        )

    @property
    def n_resources(self) -> int:
        return len(self.budget)

    @property
    def n_actions(self) -> int:
        return self.n_arms + self.can_skip

    @property
    def skip(self) -> int:
        """The action that declines a request."""
        return self.n_arms

    @property
    def pace(self) -> Array:
        """The budget of one round, ρ."""
        return self.budget / self.horizon

    @property
    def reward_scale(self) -> float:
        """The unit in which mean rewards lie between −1 and 1."""
        return max(map(abs, self.reward_range)) or 1.0

    @property
    def round_scale(self) -> Array:
        """The units in which a whole round's mean reward, then consumption, is at most 1."""
        return np.asarray(self.most_demand * np.append(self.reward_scale, self.cost_scale))


def _names(kind: str, given: tuple[str, ...], count: int) -> tuple[str, ...]:
    if len(given) not in (0, count):
        raise ValueError(f"{kind}_names has {len(given)} names; give one for each of {count}.")
    return tuple(map(str, given)) or tuple(f"{kind} {index}" for index in range(count))
