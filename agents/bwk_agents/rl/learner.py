"""A Stable-Baselines3 PPO model that is fed its rounds, instead of driving an environment."""

import contextlib
import functools
import random
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from numpy.typing import NDArray
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import CloudpickleWrapper

from bwk_agents.rl.batch import Batch
from bwk_gym.support.aliases import Array


class _Spaces(gym.Env[Any, Any]):
    """The model wants an environment, but only reads its spaces."""

    def __init__(self, view_size: int, n_actions: int) -> None:
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (view_size,), np.float32)
        self.action_space = gym.spaces.Discrete(n_actions)


@contextlib.contextmanager
def isolated(seed: int) -> Iterator[None]:
    """Seed the global generators that Stable-Baselines3 uses, and leave them as they were.

    One thread is quicker for networks this small, and gives the same sums on any number of cores.
    """
    python_state, numpy_state = random.getstate(), np.random.get_state()
    threads = torch.get_num_threads()
    uses_gpu = torch.cuda.is_initialized()  # type: ignore[no-untyped-call]
    with torch.random.fork_rng(devices=None if uses_gpu else []):
        # Seeding devices that are not in use takes milliseconds, and would outlast this block.
        (torch if uses_gpu else torch.default_generator).manual_seed(seed)
        np.random.seed(seed)
        torch.set_num_threads(1)
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)
            torch.set_num_threads(threads)


class Learner:
    saved = ("weights",)
    policy_class: Any = "MlpPolicy"

    def __init__(
        self, view_size: int, n_actions: int, masked: bool, seed: int, **settings: Any
    ) -> None:
        algorithm = MaskablePPO if masked else PPO
        with isolated(seed):
            spaces = _Spaces(view_size, n_actions)
            self._model: Any = algorithm(
                self.policy_class, spaces, n_steps=64, device="cpu", **settings
            )
        self._model.set_logger(Logger(None, []))
        self._masked = masked
        self._policy: Any = self._model.policy

    def __getstate__(self) -> dict[str, Any]:
        """Without `_layers`, which in a copy would no longer be views of the weights."""
        return {"_model": CloudpickleWrapper(self._model), "_masked": self._masked}

    def __setstate__(self, state: dict[str, Any]) -> None:
        model = state["_model"]
        self._model = model.var if isinstance(model, CloudpickleWrapper) else model
        self._masked, self._policy = state["_masked"], self._model.policy

    def logits(self, views: NDArray[np.float32]) -> NDArray[np.float32]:
        """The policy's network, in NumPy: for a few rows that is far quicker than PyTorch."""
        *hidden, (weight, bias) = self._layers
        for hidden_weight, hidden_bias in hidden:
            views = np.tanh(views.dot(hidden_weight) + hidden_bias)
        return np.asarray(views.dot(weight) + bias)

    @functools.cached_property
    def _layers(self) -> list[tuple[Any, Any]]:
        """Views of the weights, which training and loading change in place."""
        layers = [*self._policy.mlp_extractor.policy_net, self._policy.action_net]
        return [
            (layer.weight.detach().numpy().T, layer.bias.detach().numpy())
            for layer in layers
            if isinstance(layer, torch.nn.Linear)
        ]

    def train(
        self,
        batch: Batch,
        rewards: Array,
        next_views: NDArray[np.float32],
        batch_size: int,
        seed: int,
    ) -> None:
        """One PPO update on a full batch, which the current policy played."""
        model, shape = self._model, batch.actions.shape
        model.batch_size = batch_size
        model.rollout_buffer = buffer = type(model.rollout_buffer)(
            shape[0],
            model.observation_space,
            model.action_space,
            "cpu",
            model.gae_lambda,
            model.gamma,
            shape[1],
        )
        played = [batch.views, batch.actions, *[batch.masks] * self._masked]
        with isolated(seed):
            with torch.no_grad():
                values, log_probs, _ = self._policy.evaluate_actions(
                    *(torch.from_numpy(part).flatten(0, 1) for part in played)
                )
                last_values = self._policy.predict_values(torch.from_numpy(next_views))
            buffer.observations[:], buffer.actions[..., 0] = batch.views, batch.actions
            buffer.rewards[:], buffer.episode_starts[1:] = rewards, batch.ends[:-1]
            buffer.values[:], buffer.log_probs[:] = (
                values.numpy().reshape(shape),
                log_probs.numpy().reshape(shape),
            )
            if self._masked:
                buffer.action_masks[:] = batch.masks
            buffer.full = True
            buffer.compute_returns_and_advantage(last_values, batch.ends[-1])
            model.train()

    @property
    def weights(self) -> dict[str, Any]:
        """The networks and Adam's moments, as arrays."""
        moments = self._policy.optimizer.state_dict()["state"]
        return {
            "networks": _to_arrays(self._policy.state_dict()),
            "moments": {str(index): _to_arrays(each) for index, each in moments.items()},
        }

    @weights.setter
    def weights(self, state: dict[str, Any]) -> None:
        self._policy.load_state_dict(_to_tensors(state["networks"]))
        optimizer = self._policy.optimizer
        moments = {int(index): _to_tensors(each) for index, each in state["moments"].items()}
        optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})


def _to_arrays(tensors: dict[str, Any]) -> dict[str, Any]:
    return {name: tensor.numpy().copy() for name, tensor in tensors.items()}


def _to_tensors(arrays: dict[str, Any]) -> dict[str, Any]:
    return {name: torch.tensor(array) for name, array in arrays.items()}
