"""A vector environment as Stable-Baselines3 wants it."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv

from bwk_gym.support.aliases import Info
from bwk_gym.wrappers.lanes import lane_masks, lane_problems


class SB3VecEnv(VecEnv):
    """Makes the lanes `envs` into a Stable-Baselines3 `VecEnv`, with masks for MaskablePPO.

    They come from `make_vec`, with any vector wrappers. Make them with `autoreset_mode="SameStep"`,
    which is how that library resets.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        lane_problems(envs)
        if envs.metadata["autoreset_mode"] is not AutoresetMode.SAME_STEP:
            raise ValueError(
                "Stable-Baselines3 resets a lane in its last step; "
                'give make_vec autoreset_mode="SameStep".'
            )
        self._envs, self._core = envs, envs.unwrapped
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        options = self._options
        if any(each != options[0] for each in options):
            raise ValueError("All lanes reset with the same options; give set_options one set.")
        seeds: Any = self._seeds
        obs, _ = self._envs.reset(seed=seeds, options=options[0] or None)
        self._reset_seeds()
        self._reset_options()
        return obs

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, Any, Any, list[Info]]:
        obs, rewards, terminated, truncated, info = self._envs.step(self._actions)
        dones = terminated | truncated
        infos: list[Info] = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        _deal_out(info, infos)
        for lane in dones.nonzero()[0].tolist():
            infos[lane]["terminal_observation"] = infos[lane].pop("final_obs")
            infos[lane]["TimeLimit.truncated"] = not terminated[lane]
        return obs, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self._envs.close()

    def has_attr(self, attr_name: str) -> bool:
        return attr_name == "action_masks" or super().has_attr(attr_name)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [env.get_wrapper_attr(attr_name) for env in self._chosen(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        for env in self._chosen(indices):
            setattr(env, attr_name, value)
        self._take_over()

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        if method_name == "action_masks":
            masks = lane_masks(self._envs)
            return masks if indices is None else masks[list(self._get_indices(indices))]
        results = [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]
        self._take_over()
        return results

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Any:
        return self._envs.render()

    def _chosen(self, indices: Any) -> list[Any]:
        envs = self._core.envs  # type: ignore[attr-defined]
        return [envs[lane] for lane in self._get_indices(indices)]

    def _take_over(self) -> None:
        """Lanes that are stepped as arrays have to hear of a change to their environments."""
        getattr(self._core, "_take_over", list)()


def _deal_out(info: Info, infos: list[Info]) -> None:
    """From arrays over the lanes to a dictionary for each. A last step's outranks its reset's."""
    for key, values in sorted(info.items(), key=lambda item: item[0] == "final_info"):
        if key == "final_info":
            _deal_out(values, infos)
        elif isinstance(values, dict):
            inner: list[Info] = [{} for _ in infos]
            _deal_out(values, inner)
            _deal_out({key: np.array(inner), f"_{key}": info[f"_{key}"]}, infos)
        elif not key.startswith("_"):
            each = values.tolist() if values.ndim == 1 else values
            flags = info[f"_{key}"].tolist() if f"_{key}" in info else [True] * len(infos)
            for own, value, is_given in zip(infos, each, flags, strict=True):
                if is_given:
                    own[key] = value
