"""What an agent may declare beyond `act`, `update` and `end_episode`."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from bwk_gym.problem import Problem


@dataclass(frozen=True)
class Traits:
    """An agent declares one by having an attribute of its name."""

    privilege: str | None = None
    """How it goes beyond observations and feedback."""
    holds_copy_of_env: bool = False
    """Whether it was copied with its environment, and must be attached to the real one again."""
    pretrain_steps: int | None = None
    """None for an agent that can also learn from choices that were not its own."""
    meta: bool = False
    """Whether it pretrains on other instances."""
    plans_past_horizon: bool = False
    """Whether more rounds may be left than the problem's horizon."""
    saved: tuple[str, ...] | None = None
    carry_over: Callable[[Any], None] | None = None
    awaiting: Callable[[Any], None] | None = None
    """Takes the number of unanswered decisions for each arm."""
    measures: Callable[[], dict[str, float]] = dict


def traits_of(agent: Any) -> Traits:
    names = (each.name for each in fields(Traits))
    return Traits(**{name: getattr(agent, name) for name in names if hasattr(agent, name)})


def unseen_targets(agent: Any, problem: Problem) -> str | None:
    """What an agent or its class needs, if it would ignore the problem's targets."""
    if problem.targets and not getattr(agent, "sees_targets", False):
        return "a problem without targets, since it does not declare sees_targets = True"
    return None
