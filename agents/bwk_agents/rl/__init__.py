"""Stable-Baselines3 behind the Agent protocol. It needs the `rl` extra."""

from typing import TYPE_CHECKING, Any

from bwk_agents.rl.extra import need
from bwk_agents.rl.trained import TrainedModel

if TYPE_CHECKING:
    from bwk_agents.rl.shared.policy import SharedPolicy
    from bwk_agents.rl.vec_env import SB3VecEnv

__all__ = ["SB3VecEnv", "SharedPolicy", "TrainedModel"]

_HOMES = {"SB3VecEnv": "bwk_agents.rl.vec_env", "SharedPolicy": "bwk_agents.rl.shared.policy"}


def __getattr__(name: str) -> Any:
    """These subclass the library's own classes, so they are imported only when asked for."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(need(_HOMES[name]), name)
