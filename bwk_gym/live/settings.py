"""What the user has chosen: the arms, the budget, the calendar, and the rules."""

import datetime as dt
import functools
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from bwk_gym.agent import agent_names
from bwk_gym.data.prices import by_resource, read_prices
from bwk_gym.data.reading.labels import label_key
from bwk_gym.envs.ledger import Ledger
from bwk_gym.live import limits
from bwk_gym.live.periods import PERIODS, read_zone
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array


@dataclass(frozen=True)
class Settings:
    arms: list[str]
    """A dropped arm keeps its place, since the log refers to arms by their places."""
    dropped: list[int]
    fallback: int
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

    def as_json(self) -> str:
        return json.dumps(asdict(self))

    @functools.cached_property
    def slack(self) -> list[float]:
        return list(Ledger(np.array(self.budget)).slack.tolist())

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
        name = limits.read_name("An arm's name", name)
        arms = self.arms if name in self.arms else _read_arms([*self.arms, name])
        place, bounds = arms.index(name), list(self.most_cost)
        bounds[place : place + 1] = [limits.read_amounts("most_cost", most_cost, self.resources)]
        _require_free(arms[self.fallback], bounds[self.fallback])
        dropped = [arm for arm in self.dropped if arm != place]
        return replace(self, arms=arms, most_cost=bounds, dropped=dropped)

    def without_arm(self, name: Any) -> Self:
        return replace(self, dropped=sorted({*self.dropped, self.removable(name)}))

    def with_budget(self, budget: Any) -> Self:
        return replace(self, budget=limits.read_amounts("budget", budget, self.resources))


def read_settings(
    *, arms: Any, fallback: Any, budget: Any, most_cost: Any, **rules: Any
) -> Settings:
    arms = _read_arms(arms)
    free = arms.index(checks.one_of("fallback", fallback, arms))
    named = checks.keys_given(budget) or by_resource(most_cost)
    resources = [limits.read_name("A resource's name", name).strip() for name in named]
    if not checks.keys_given(budget) and set(resources) <= set(arms) and resources != ["cost"]:
        raise ValueError(
            "most_cost must give each arm a number; for several resources, name them in budget too."
        )
    if len(resources) > limits.MOST_RESOURCES:
        raise ValueError(
            f"An allocator takes {limits.MOST_RESOURCES} resources at most; use fewer."
        )
    bounds = _read_bounds(most_cost, arms, free, resources).tolist()
    _require_free(fallback, bounds[free])
    return Settings(
        arms=arms,
        dropped=[],
        fallback=free,
        resources=resources,
        budget=limits.read_amounts("budget", budget, resources),
        most_cost=[limits.read_amounts("most_cost", each, resources) for each in bounds],
        **_read_rules(**rules),
    )


def _read_arms(arms: Any) -> list[str]:
    if isinstance(arms, str | set | frozenset) or not isinstance(arms, Iterable):
        raise ValueError(f"arms must be a list of names, not {checks.show(arms)}.")
    names = [limits.read_name("An arm's name", name) for name in arms]
    limits.check_sizes(len(names), 0)
    if len({name.strip() for name in names}) < len(names):
        raise ValueError("Two arms have one name, but for spaces around it; rename one.")
    return names


def _read_bounds(most_cost: Any, arms: list[str], free: int, resources: list[str]) -> Array:
    """(K, m), from prices by arm within each resource, or amounts by resource within each arm."""
    is_named = hasattr(most_cost, "keys")
    given = dict(most_cost) if is_named else {}
    columns: dict[str, Any]
    if not is_named:
        columns = dict.fromkeys(
            resources, limits.read_amounts("most_cost", most_cost, resources)[0]
        )
    elif {str(name).strip() for name in given} == set(resources) and not set(given) <= set(arms):
        columns = {str(name).strip(): prices for name, prices in given.items()}
    else:
        rows = {
            arm: limits.read_amounts(f"most_cost[{arm!r}]", amounts, resources)
            for arm, amounts in given.items()
        }
        columns = {name: {arm: rows[arm][r] for arm in rows} for r, name in enumerate(resources)}
    bare = [arm.strip() for arm in arms]
    return np.column_stack([read_prices("most_cost", columns[r], bare, free) for r in resources])


def _require_free(fallback: str, most_cost: list[float]) -> None:
    if any(most_cost):
        raise ValueError(
            f"The fallback {fallback!r} is given when the budget is gone, so it must cost nothing; "
            "add a free arm, such as 'none', and make that the fallback."
        )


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
        "requests": checks.whole("requests", limits.read_amount("requests", rules["requests"], 1)),
        "period": None if period is None else checks.one_of("period", period, PERIODS),
        "timezone": rules["timezone"],
        "expire_after": checks.positive(
            "expire_after", wait.total_seconds() if isinstance(wait, dt.timedelta) else wait
        ),
        "expired_cost": checks.one_of("expired_cost", rules["expired_cost"], ("most", "zero")),
        "expired_reward": None if reward is None else limits.read_amount("expired_reward", reward),
        "exploration": None if floor is None else checks.number("exploration", floor, 0, 1),
        "agent": checks.one_of("agent", rules["agent"], agent_names()),
        "agent_params": params,
        "seed": checks.whole("seed", rules["seed"], low=0),
    }
