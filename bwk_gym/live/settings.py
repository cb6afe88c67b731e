"""What the user has chosen: the arms, the budget, the calendar, and the rules."""

import functools
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from bwk_gym.agent import agent_names
from bwk_gym.data.prices import by_resource, read_prices
from bwk_gym.data.reading.labels import label_key
from bwk_gym.envs.units import round_up
from bwk_gym.goal import Goal
from bwk_gym.live import inputs
from bwk_gym.live.limits import Cap, Limit, read_limits
from bwk_gym.live.periods import PERIODS, read_zone
from bwk_gym.live.policy.exploring import coin
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array
from bwk_gym.targets import Target, name_in, read_targets


@dataclass(frozen=True)
class Settings:
    arms: list[str]
    """A dropped arm keeps its place, since the log refers to arms by their places."""
    dropped: list[int]
    fallback: int | None
    resources: list[str]
    budget: list[float]
    most_cost: list[list[float]]
    requests: int
    period: str | None
    timezone: str
    expire_after: float
    expired_cost: str
    expired_reward: float | None
    exploration: float | None
    agent: str
    agent_params: dict[str, Any]
    seed: int
    limits: list[Limit] = field(default_factory=list)
    """A limit too keeps its place, by which its accounts are known."""
    targets: list[Target] = field(default_factory=list)
    minimise: str | None = None
    holdout: float = 0.0
    holdout_by: str | None = None
    forget: list[str] = field(default_factory=list)
    """The features whose values are not stored."""

    def record(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        limits = [Limit(**each) for each in record.get("limits", ())]
        targets = [Target(**each) for each in record.get("targets", ())]
        return replace(cls(**record), limits=limits, targets=targets)

    @functools.cached_property
    def caps(self) -> list[Cap]:
        return [Cap(place, limit, self) for place, limit in enumerate(self.limits)]

    @functools.cached_property
    def cost_scale(self) -> list[float]:
        return list(round_up(np.max(self.most_cost, axis=0)).tolist())

    @functools.cached_property
    def goal(self) -> Goal:
        return Goal(self.targets, self.minimise, self.arms, self.resources)

    @functools.cached_property
    def needed_labels(self) -> list[str]:
        names = [self.holdout_by, *(limit.per for limit in self.limits)]
        return [name for name in dict.fromkeys(names) if name is not None]

    def is_held_out(self, name: str) -> bool:
        return coin("holdout", self.seed, name) < self.holdout

    @functools.cached_property
    def offered(self) -> list[int]:
        return [arm for arm in range(len(self.arms)) if arm not in self.dropped]

    def place(self, arm: Any) -> int:
        keys = [label_key(name) for name in self.arms] if arm not in self.arms else []
        if keys.count(label_key(str(arm))) == 1:
            return keys.index(label_key(str(arm)))
        return self.arms.index(checks.one_of("arm", arm, self.arms))

    def removable(self, arm: Any) -> int:
        if (place := self.place(arm)) == self.fallback:
            raise ValueError(
                f"{arm!r} is the fallback, which must always be on offer; leave it in."
            )
        return place

    def expiry_cost(self, reserved: list[float]) -> list[float]:
        return reserved if self.expired_cost == "most" else [0.0] * len(reserved)

    def with_arm(self, name: Any, most_cost: Any) -> Self:
        """A new arm, a dropped one that returns, or a new bound for one that is on offer."""
        name = inputs.read_name("An arm's name", name)
        arms = self.arms if name in self.arms else _read_arms([*self.arms, name])
        place, bounds = arms.index(name), list(self.most_cost)
        bounds[place : place + 1] = [inputs.read_amounts("most_cost", most_cost, self.resources)]
        self.require_free(bounds)
        dropped = [arm for arm in self.dropped if arm != place]
        return replace(self, arms=arms, most_cost=bounds, dropped=dropped)

    def without_arm(self, name: Any) -> Self:
        if len(dropped := {*self.dropped, self.removable(name)}) == len(self.arms):
            raise ValueError(f"{name!r} is the last arm on offer; add another first.")
        return replace(self, dropped=sorted(dropped))

    def with_limit(self, given: Any) -> Self:
        """A limit with the scope of one that exists takes its place."""
        (limit,), limits = read_limits([given], self), list(self.limits)
        scopes = [each._scope for each in limits]
        place = scopes.index(limit._scope) if limit._scope in scopes else len(limits)
        if limit.exceptions is None and place < len(limits):
            limit = replace(limit, exceptions=limits[place].exceptions)
        limits[place : place + 1] = [limit]
        return replace(self, limits=read_limits(limits, self))

    def bounds_for(self, most_cost: Any) -> list[list[float]]:
        """One request's largest costs. What it leaves out stays as the arm has it."""
        if most_cost is None:
            return self.most_cost
        bounds = [list(each) for each in self.most_cost]
        for arm, resource, amount in self.stated_bounds(most_cost):
            bounds[arm][resource] = inputs.read_amount(f"most_cost[{self.arms[arm]!r}]", amount, 0)
        self.require_free(bounds)
        return bounds

    def stated_bounds(self, most_cost: Any) -> Iterator[tuple[int, int, Any]]:
        """Arms, resources and what is given for them, in either order of nesting."""
        if not hasattr(most_cost, "items"):
            raise ValueError(
                f"most_cost must go by arm, as in {{{self.arms[-1]!r}: 0.02}}; "
                f"not {checks.show(most_cost)}."
            )
        for name, given in most_cost.items():
            if not isinstance(given, Mapping):
                if len(self.resources) > 1:
                    raise ValueError(
                        f"most_cost[{name!r}] must name the resources, "
                        f"as in {{{self.resources[0]!r}: 0.02}}."
                    )
                yield self.place(name), 0, given
                continue
            for inner, amount in given.items():
                is_resource = name in self.resources and name not in self.arms
                arm, resource = (inner, name) if is_resource else (name, inner)
                resource = checks.one_of("resource", resource, self.resources)
                yield self.place(arm), self.resources.index(resource), amount

    def require_free(self, bounds: Any) -> None:
        if self.fallback is not None and any(bounds[self.fallback]):
            raise ValueError(
                f"The fallback {self.arms[self.fallback]!r} is given when the budget is gone, so "
                "it must cost nothing; add a free arm, such as 'none', and make that the fallback, "
                "or give fallback=None."
            )

    def with_budget(self, budget: Any) -> Self:
        named = {name.strip() for name in checks.keys_given(budget)}
        if named and named < set(self.resources):
            stored = zip(self.resources, self.budget, strict=True)
            budget = {name: amount for name, amount in stored if name not in named} | dict(budget)
        return replace(self, budget=inputs.read_amounts("budget", budget, self.resources))


def read_settings(
    *, arms: Any, fallback: Any, budget: Any, most_cost: Any, **rules: Any
) -> Settings:
    arms = _read_arms(arms)
    free = None if fallback is None else arms.index(checks.one_of("fallback", fallback, arms))
    named = checks.keys_given(budget) or by_resource(most_cost)
    resources = [inputs.read_name("A resource's name", name).strip() for name in named]
    if not checks.keys_given(budget) and set(resources) <= set(arms) and resources != ["cost"]:
        raise ValueError(
            "most_cost must give each arm a number; for several resources, name them in budget too."
        )
    if len(resources) > inputs.MOST_RESOURCES:
        raise ValueError(
            f"An allocator takes {inputs.MOST_RESOURCES} resources at most; use fewer."
        )
    bounds = _read_bounds(most_cost, arms, free, resources).tolist()
    settings = Settings(
        arms=arms,
        dropped=[],
        fallback=free,
        resources=resources,
        budget=inputs.read_amounts("budget", budget, resources),
        most_cost=[inputs.read_amounts("most_cost", each, resources) for each in bounds],
        **_read_rules(**rules),
    )
    settings.require_free(bounds)
    return replace(settings, **_read_aims(settings, **rules))


def _read_arms(arms: Any) -> list[str]:
    if isinstance(arms, str | set | frozenset) or not isinstance(arms, Iterable):
        raise ValueError(f"arms must be a list of names, not {checks.show(arms)}.")
    names = [inputs.read_name("An arm's name", name) for name in arms]
    inputs.check_sizes(len(names), 0)
    if not names:
        raise ValueError("arms is empty; give at least one name.")
    if len({name.strip() for name in names}) < len(names):
        raise ValueError("Two arms have one name, but for spaces around it; rename one.")
    return names


def _read_bounds(most_cost: Any, arms: list[str], free: int | None, resources: list[str]) -> Array:
    """(K, m), from prices by arm within each resource, or amounts by resource within each arm."""
    is_named = hasattr(most_cost, "keys")
    given = dict(most_cost) if is_named else {}
    columns: dict[str, Any]
    if not is_named:
        columns = dict.fromkeys(
            resources, inputs.read_amounts("most_cost", most_cost, resources)[0]
        )
    elif {str(name).strip() for name in given} == set(resources) and not set(given) <= set(arms):
        columns = {str(name).strip(): prices for name, prices in given.items()}
    else:
        rows = {
            arm: inputs.read_amounts(f"most_cost[{arm!r}]", amounts, resources)
            for arm, amounts in given.items()
        }
        columns = {name: {arm: rows[arm][r] for arm in rows} for r, name in enumerate(resources)}
    bare = [arm.strip() for arm in arms]
    return np.column_stack([read_prices("most_cost", columns[r], bare, free) for r in resources])


def _read_aims(settings: Settings, **rules: Any) -> dict[str, Any]:
    targets = list(read_targets(rules["targets"], settings.arms, settings.resources))
    minimise, by = rules["minimise"], rules["holdout_by"]
    if minimise is not None and not targets:
        raise ValueError(
            "minimise needs targets to meet, or the least would be nothing; give some."
        )
    if (holdout := checks.number("holdout", rules["holdout"] or 0, 0, 1)) == 1:
        raise ValueError("holdout is the share that stays on the fallback; give less than 1.")
    if holdout and settings.fallback is None:
        raise ValueError("A holdout stays on the fallback; name one, or leave holdout out.")
    if by is not None and not holdout:
        raise ValueError("holdout_by needs the share to hold out; give one, such as holdout=0.1.")
    return {
        "limits": read_limits(rules["limits"], settings),
        "targets": targets,
        "minimise": None if minimise is None else name_in("resource", minimise, settings.resources),
        "holdout": holdout,
        "holdout_by": None if by is None else inputs.read_name("holdout_by", by),
    }


def _read_rules(**rules: Any) -> dict[str, Any]:
    wait, params = rules["expire_after"], rules["agent_params"] or {}
    read_zone(rules["timezone"])
    try:
        params = json.loads(json.dumps(dict(params), allow_nan=False))
    except (TypeError, ValueError):
        raise ValueError(
            f"agent_params must be a dictionary of numbers and text, not {checks.show(params)}."
        ) from None
    period, reward, floor = rules["period"], rules["expired_reward"], rules["exploration"]
    return {
        "requests": checks.whole("requests", inputs.read_amount("requests", rules["requests"], 1)),
        "period": None if period is None else checks.one_of("period", period, PERIODS),
        "timezone": rules["timezone"],
        "expire_after": checks.positive("expire_after", inputs.in_seconds(wait)),
        "expired_cost": checks.one_of("expired_cost", rules["expired_cost"], ("most", "zero")),
        "expired_reward": None if reward is None else inputs.read_amount("expired_reward", reward),
        "exploration": None if floor is None else checks.number("exploration", floor, 0, 1),
        "agent": checks.one_of("agent", rules["agent"], agent_names()),
        "agent_params": params,
        "seed": checks.whole("seed", rules["seed"], low=0),
    }
