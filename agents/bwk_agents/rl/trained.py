"""A Stable-Baselines3 model that the user trained, as an agent."""

import io
import os
from dataclasses import dataclass
from typing import Any

from bwk_agents.rl.extra import need
from bwk_gym import BaseAgent
from bwk_gym.envs.spaces import observation_space
from bwk_gym.support import checks
from bwk_gym.support.aliases import Observation
from bwk_gym.wrappers.flat import Flattener

_LIBRARIES = dict.fromkeys(("PPO", "A2C", "DQN"), "stable_baselines3")
_LIBRARIES |= dict.fromkeys(("MaskablePPO", "QRDQN", "TRPO"), "sb3_contrib")


@dataclass(eq=False, kw_only=True)
class TrainedModel(BaseAgent):
    """Plays a model that was trained on the plain environment or on its `FlatView`, unchanged.

    Stable-Baselines3's files hold pickles, which can run code: give only one that you trust.
    """

    name = "trained-model"

    model: Any = None
    """The model, or the path of its file."""
    algorithm: str = "PPO"
    """The class that loads that file."""
    deterministic: bool = False

    def start(self) -> None:
        self._isolated = need("bwk_agents.rl.learner").isolated
        self._model = self.model
        checks.flag("deterministic", self.deterministic)
        if isinstance(self.model, str | os.PathLike):
            library = need(_LIBRARIES[checks.one_of("algorithm", self.algorithm, _LIBRARIES)])
            with self._isolated(0):
                self._model = getattr(library, self.algorithm).load(self.model, device="cpu")
        flatten, trained_on = (
            Flattener(self.problem),
            getattr(self._model, "observation_space", None),
        )
        if trained_on not in (flatten.space, observation_space(self.problem)):
            raise ValueError(
                "model must be a Stable-Baselines3 model, or its file, trained on an environment "
                "of these sizes or on its FlatView."
            )
        self._flatten = flatten if trained_on == flatten.space else dict
        self._takes_masks = isinstance(self._model, need("sb3_contrib").MaskablePPO)

    @property
    def privilege(self) -> str:
        return f"trained beforehand for {self._model.num_timesteps:,} rounds"

    def choose(self, obs: Observation) -> int:
        masks = {"action_masks": obs["action_mask"].astype(bool)} if self._takes_masks else {}
        with self._isolated(int(self.rng.integers(2**32))):
            action, _ = self._model.predict(
                self._flatten(obs), deterministic=self.deterministic, **masks
            )
        return int(action)

    def __getstate__(self) -> dict[str, Any]:
        """The model goes in its own format, which leaves out its environments and open logs."""
        self._model.save(file := io.BytesIO())
        stored = type(self._model), file.getvalue(), self._model.device
        return vars(self) | {
            "_model": stored,
            "model": None if self.model is self._model else self.model,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if isinstance(self._model, tuple):
            algorithm, content, device = self._model
            with self._isolated(0):
                self._model = algorithm.load(io.BytesIO(content), device=device)
            self.model = self.model or self._model
