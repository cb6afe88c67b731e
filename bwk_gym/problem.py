"""All that an agent may know about a problem before it starts."""

import functools
import warnings
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from bwk_gym.goal import Goal
from bwk_gym.structures import STRUCTURES, Structure
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array
from bwk_gym.targets import Target, name_in, read_targets

# A record leaves these out while they have their defaults.
_RULES = ("targets", "minimise", "overdraft", "refill", "capacity", "gives_back")


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """The sizes and ranges of a problem, in the user's own units. It holds no hidden parameter.

    An environment states one, as `env.unwrapped.problem`, and every agent is built from it. Agents
    believe it, so it must agree with the `Requests` that the environment draws. Only `n_arms`,
    `horizon` and `budget` are required. A `Problem` cannot be changed once it is made.

    >>> problem = Problem(n_arms=3, horizon=100, budget=np.array([20.0, 50.0]))
    >>> problem.n_resources, problem.skip, problem.pace
    (2, 3, array([0.2, 0.5]))

    >>> coupons = Problem(
    ...     n_arms=2,
    ...     arm_names=("5 off", "10 off"),
    ...     horizon=1000,
    ...     budget={"euros": 600},
    ...     reward_range=(0, 40),  # A customer brings at most 40 on average,
    ...     cost_scale=10,  # and costs at most 10.
    ...     contextual=True,
    ...     dim=3,
    ... )
    >>> coupons.resource_names, coupons.round_scale
    (('euros',), array([40., 10.]))
    """

    n_arms: int
    """K, the number of options to choose among. They are the actions 0 to K − 1."""
    horizon: int
    """T, the number of rounds in an episode. Each round brings one decision."""
    budget: Array
    """(m,): the episode's total of each resource, with any deliveries but without the `refill`.
    One number will do for one resource. A dictionary also names the resources, and an empty array
    means that nothing is limited.
    """
    dim: int = 1
    """d, the number of features that an observation's `context` holds for each arm."""
    contextual: bool = False
    """Whether `context` holds real features. If not, it is all ones, and agents ignore it."""
    n_classes: int = 1
    """J, the number of kinds of request. An observation's `request_class` says which has come."""
    class_probs: Array | None = None
    """(J,): the chance of each class, or None if agents are not to know it."""
    can_skip: bool = True
    """Whether there is an action K that declines the request, and earns and spends nothing."""
    reward_range: tuple[float, float] = (0.0, 1.0)
    """The lowest and highest *mean* reward of any arm, for one unit of demand. Single rewards may
    lie outside it. Agents scale their exploration by it, so a loose range wastes rounds.
    """
    cost_scale: Array = field(default_factory=lambda: np.ones(()))
    """(m,), or one number for all resources: a bound on the size of any arm's mean consumption, for
    one unit of demand. The default is 1.
    """
    context_scale: float = 1.0
    """The typical size of a feature."""
    demand_varies: bool = False
    """Whether a round can bring more or less than one unit of demand, such as many visitors."""
    most_demand: float = 1.0
    """A bound on one round's demand, which multiplies its reward and consumption."""
    costs_known: bool = False
    """Whether observations carry `cost` (K, m), what each arm would consume at most. The mask then
    rules out an overdraft.
    """
    payoffs_known: bool = False
    """Whether observations carry `payoff` (K,), what each arm would earn if it succeeds."""
    restocked: bool = False
    """Whether stock arrives during the episode. `refill` and `gives_back` turn it on."""
    arm_names: tuple[str, ...] = ()
    """K names for reports. By default they are "arm 0", "arm 1" and so on."""
    resource_names: tuple[str, ...] = ()
    """m names for reports. By default they are "resource 0", "resource 1" and so on."""
    structure: Structure | None = None
    """What else agents may know, as one of the classes in `bwk_gym.structures`. Most agents need
    none.
    """
    targets: tuple[Target, ...] = ()
    """What the episode's totals should attain, each as a `Target`. Observations then carry
    `targets` (n,): how far each is on its good side so far.
    """
    minimise: str | None = None
    """A resource. The aim is then to meet the targets with the least of it."""
    overdraft: str = "stop"
    """A pull that does not fit earns and spends nothing. With `"stop"` it ends the episode, and
    with `"skip"` it does not.
    """
    refill: Array | None = None
    """(m,): stock that arrives after every round."""
    capacity: Array | None = None
    """(m,): the most stock that can be held. Whatever arrives beyond it is lost."""
    gives_back: bool = False
    """Whether some arm returns stock on average, so that it can be pulled in order to refill."""

    def __post_init__(self) -> None:
        names, budget = tuple(map(str, self.resource_names)), self.budget
        if hasattr(budget, "keys") and (names or isinstance(budget, dict)):
            names = names or tuple(checks.keys_given(budget))
            budget = checks.per_resource("budget", budget, len(names), names)
        elif budget is not None and checks.floats("budget", budget).ndim == 0:
            budget = checks.per_resource("budget", budget, len(names) or 1)
        budget = checks.array("budget", budget, (np.size(budget),), low=0)
        n_classes = checks.whole("n_classes", self.n_classes)
        probs = self.class_probs
        n_arms, dim = checks.whole("n_arms", self.n_arms), checks.whole("dim", self.dim)
        checks.fits_in_memory("n_arms × (dim + n_resources)", n_arms * (dim + len(budget)))
        low, high = checks.array("reward_range", self.reward_range, (2,)).tolist()
        if low > high:
            warnings.warn(
                f"reward_range is ({low:g}, {high:g}), and is read as ({high:g}, {low:g}); "
                "give the lowest mean reward first.",
                stacklevel=3,
            )
            low, high = high, low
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
        self._set(clean)
        self._set(self._clean_goal() | self._clean_stock())
        if self.minimise is not None and self.gives_back:
            raise ValueError("Stock that is given back has no least total; leave minimise out.")
        if self.minimise is not None and not (self.goal.rows[1:, -1] > 0).any():
            raise ValueError(
                f"Skipping every request would minimise {self.minimise!r}; add a floor, such as "
                'targets=[Target("reward", at_least=0.9)].'
            )

    def _set(self, clean: dict[str, Any]) -> None:
        for name, value in clean.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    def _clean_goal(self) -> dict[str, Any]:
        names, minimise = self.resource_names, self.minimise
        return {
            "targets": read_targets(self.targets, self.arm_names, names),
            "minimise": None
            if minimise is None
            else name_in("resource to minimise", minimise, names),
        }

    def _clean_stock(self) -> dict[str, Any]:
        checks.one_of("overdraft", self.overdraft, ("stop", "skip"))
        clean: dict[str, Any] = {
            name: checks.per_resource(name, given, self.n_resources, self.resource_names)
            for name in ("refill", "capacity")
            if (given := getattr(self, name)) is not None
        }
        if "capacity" in clean and not (self.restocked or self.renews):
            raise ValueError(
                "capacity limits stock that arrives; give refill too, or leave it out."
            )
        return clean | {"restocked": self.restocked or self.renews}

    def record(self) -> dict[str, Any]:
        """The problem as a dictionary of plain data, as a saved agent holds it."""
        kind = self.structure and type(self.structure).__name__
        record = asdict(self) | {"structure_kind": kind}
        for name in _RULES:
            if not isinstance(record[name], np.ndarray) and record[name] == getattr(Problem, name):
                del record[name]
        return record

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """The problem that `record`, a dictionary from `record()`, describes."""
        fields = dict(record)
        if kind := fields.pop("structure_kind"):
            fields["structure"] = STRUCTURES[kind](**fields["structure"])
        return cls(**fields)

    def __str__(self) -> str:
        budget = ", ".join(f"{amount:,.10g}" for amount in self.budget) or "none"
        sentences = [
            f"Arms: {self.n_arms}. Classes: {self.n_classes}. Features: {self.dim}. "
            f"Horizon: {self.horizon:,}. Budget: {budget}."
        ]
        for name, amounts in (("Refill", self.refill), ("Capacity", self.capacity)):
            if amounts is not None:
                sentences.append(f"{name}: {', '.join(f'{each:,.10g}' for each in amounts)}.")
        sentences += [f"Target: {target}." for target in self.targets]
        return " ".join(sentences + [f"Minimise: {self.minimise}."] * (self.minimise is not None))

    @functools.cached_property
    def goal(self) -> Goal:
        """The objective and the targets as linear rows. It is for the library's own use."""
        return Goal(self.targets, self.minimise, self.arm_names, self.resource_names)

    @property
    def renews(self) -> bool:
        """Whether stock comes back round by round, through a `refill` or an arm."""
        return self.refill is not None or self.gives_back

    @property
    def supply(self) -> Array:
        """(m,): the budget, and every refill that comes in time to be spent."""
        return (
            self.budget if self.refill is None else self.budget + (self.horizon - 1) * self.refill
        )

    @property
    def n_resources(self) -> int:
        """m, the number of resources."""
        return len(self.budget)

    @property
    def n_actions(self) -> int:
        """K, and one more if a request can be skipped."""
        return self.n_arms + self.can_skip

    @property
    def skip(self) -> int:
        """The action that declines a request, which is K."""
        return self.n_arms

    @property
    def pace(self) -> Array:
        """(m,): what one round may use if the budget is spread evenly. The papers call it ρ."""
        return self.supply / self.horizon

    @property
    def reward_scale(self) -> float:
        """The unit in which mean rewards lie between −1 and 1."""
        return max(map(abs, self.reward_range)) or 1.0

    @property
    def round_scale(self) -> Array:
        """(1 + m,): the units in which a round's mean reward, then consumption, is at most 1."""
        return np.asarray(self.most_demand * np.append(self.reward_scale, self.cost_scale))


def _names(kind: str, given: tuple[str, ...], count: int) -> tuple[str, ...]:
    if len(given) not in (0, count):
        raise ValueError(f"{kind}_names has {len(given)} names; give one for each of {count}.")
    return tuple(map(str, given)) or tuple(f"{kind} {index}" for index in range(count))
