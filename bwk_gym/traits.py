"""What an agent may declare beyond `act`, `update` and `end_episode`."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from bwk_gym.problem import Problem
from bwk_gym.support.aliases import Array, Observation

if TYPE_CHECKING:
    from bwk_gym.models.model import Prediction

# An agent may well have a `predict` that means something else.
_ATTRIBUTES = {"predict": "_trait_predict", "shadow_prices": "_trait_shadow_prices"}


@dataclass(frozen=True)
class Traits:
    """An agent declares one by having an attribute of its name, or of that in `_ATTRIBUTES`."""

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
    learns_apart: bool = False
    """Whether `update` takes a cost without its reward, and a reward without its cost."""
    predict: Callable[[Observation], "Prediction"] | None = None
    """K rows for an observation, or for each of a non-empty batch: new arrays, in the user's units.

    `variances / counts` is the posterior variance of a mean. Where rewards come apart, `counts`
    follows the costs, and the reward's variance is scaled to keep that true. It changes nothing in
    the agent, and does not check the observation.
    """
    shadow_prices: Callable[[], Array | None] | None = None
    """(m + n,): what a unit of each resource and each target is worth of the objective."""


def traits_of(agent: Any) -> Traits:
    names = {each.name: _ATTRIBUTES.get(each.name, each.name) for each in fields(Traits)}
    return Traits(**{key: getattr(agent, own) for key, own in names.items() if hasattr(agent, own)})


def unseen_targets(agent: Any, problem: Problem) -> str | None:
    """What an agent or its class needs, if it would ignore the problem's targets."""
    if problem.targets and not getattr(agent, "sees_targets", False):
        return "a problem without targets, since it does not declare sees_targets = True"
    return None
