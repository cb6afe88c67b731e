import numpy as np
import pytest
from stable_baselines3.common.env_checker import check_env

from bwk_gym.wrappers import FlatView
from tests.helpers import ENV_IDS, small_env


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_is_a_normalised_view_of_the_same_episode(env_id):
    plain, flat = small_env(env_id), FlatView(small_env(env_id))
    check_env(flat)
    plain.reset(seed=0), flat.reset(seed=0)
    done = False
    while not done:
        action = int(flat.action_masks().argmax())
        view, scaled, done, _, _ = flat.step(action)
        assert view in flat.observation_space
        assert np.sqrt(np.square(view).mean()) < 2
        assert scaled * plain.unwrapped.problem.round_scale[0] == pytest.approx(
            plain.step(action)[1]
        )
