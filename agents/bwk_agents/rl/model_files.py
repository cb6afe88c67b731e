"""Opening a Stable-Baselines3 model, and what it needs in order to see as it did in training."""

import os
import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bwk_agents.rl.extra import need
from bwk_gym.support import checks

LIBRARIES = dict.fromkeys(("PPO", "A2C", "DQN"), "stable_baselines3")
LIBRARIES |= dict.fromkeys(("MaskablePPO", "QRDQN", "TRPO"), "sb3_contrib")
_OWNERS = {"MaskableActorCriticPolicy": "MaskablePPO", "DQNPolicy": "DQN", "QRDQNPolicy": "QRDQN"}


def load_model(path: Any, algorithm: str) -> Any:
    """A policy that only one algorithm has settles the matter, whatever `algorithm` says."""
    read = need("stable_baselines3.common.save_util").load_from_zip_file
    if not (policy := (read(path, device="cpu")[0] or {}).get("policy_class")):
        raise ValueError(f"{path} holds no model; give a file written by model.save().")
    refuse_memory(policy)
    owners = [_OWNERS[cls.__name__] for cls in policy.__mro__ if cls.__name__ in _OWNERS]
    if not owners and algorithm in _OWNERS.values():
        raise ValueError(f"{path} was not written by {algorithm}; leave algorithm out.")
    name = owners[0] if owners else algorithm
    return getattr(need(LIBRARIES[name]), name).load(path, device="cpu")


def refuse_memory(policy: type) -> None:
    if any(cls.__name__ == "RecurrentActorCriticPolicy" for cls in policy.__mro__):
        raise ValueError("model is recurrent, and would play without its memory; give another.")


@dataclass(frozen=True, eq=False)
class Statistics:
    """Those of a `VecNormalize`, which itself can be pickled only while it wraps an environment."""

    moments: dict[str | None, tuple[Any, Any]]
    """The mean and spread of each key, or under None of the whole vector."""
    limit: float

    def __call__(self, obs: Any) -> Any:
        if None in self.moments:
            return self._scaled(obs, None)
        return obs | {key: self._scaled(obs[key], key) for key in self.moments}

    def _scaled(self, values: Any, key: str | None) -> Any:
        mean, spread = self.moments[key]
        return np.clip((values - mean) / spread, -self.limit, self.limit).astype(np.float32)


def read_statistics(normalizer: Any, model: Any, n_classes: int) -> Statistics | None:
    """None where the model saw its observations unchanged."""
    if normalizer is False:
        return None
    if isinstance(normalizer, str | os.PathLike):
        try:
            normalizer = pickle.loads(Path(normalizer).read_bytes())
        except (pickle.UnpicklingError, EOFError):
            raise ValueError(f"{normalizer} was not written by VecNormalize.save().") from None
    if normalizer is None and (normalizer := model.get_vec_normalize_env()) is None:
        if _seems_normalised(model, n_classes):
            raise ValueError(
                "model seems to have been trained on normalised observations; give its "
                "VecNormalize, or that one's file, as normalizer (or False if there was none)."
            )
        return None
    is_right_kind = isinstance(normalizer, need("stable_baselines3.common.vec_env").VecNormalize)
    if not is_right_kind or normalizer.observation_space != model.observation_space:
        raise ValueError(
            f"normalizer must be this model's VecNormalize, or its file; not "
            f"{checks.show(normalizer)}."
        )
    if not normalizer.norm_obs:
        return None
    running = normalizer.obs_rms
    moments = {
        key: (each.mean.copy(), np.sqrt(each.var + normalizer.epsilon))
        for key, each in (running if isinstance(running, dict) else {None: running}).items()
    }
    return Statistics(moments, normalizer.clip_obs)


def _seems_normalised(model: Any, n_classes: int) -> bool:
    """A model's file lacks the statistics, but keeps the last observation that it trained on."""
    last, original = model._last_obs, model._last_original_obs
    if isinstance(last, np.ndarray):
        flags = last[:, :n_classes]
        return not (np.isin(flags, (0, 1)).all() and flags.any(axis=1).all())
    if not hasattr(model, "replay_buffer"):
        return original is not None
    if last is None or original is None:
        return False
    # Off policy, `original` is the step before, unless a VecNormalize made it the same step.
    rounds = last["rounds_left"]
    is_same_step = (rounds == original["rounds_left"]).all()
    has_steps = model.observation_space["rounds_left"].high[0] > 1
    return bool((rounds % 1).any() or (is_same_step and has_steps))
