"""The flat view as the PPO agents see it."""

import numpy as np
from numpy.typing import NDArray

from bwk_agents.support.features import prior_unit
from bwk_gym.support.aliases import Observation
from bwk_gym.wrappers.flat import Flattener

_FAR_TOO_LARGE, _SMALL = 1e4, 10.0


class TamedFlattener(Flattener):
    """One scale cannot suit both a timestamp and a flag, so the odd one out gets a size near 1.

    Otherwise the timestamp would saturate the network, or the flag would vanish.
    """

    def __call__(self, obs: Observation) -> NDArray[np.float32]:
        problem, contexts = self._problem, obs["context"]
        if problem.contextual:
            scale, sizes = problem.context_scale, abs(contexts)
            if prior_unit(problem) != scale:
                contexts = np.where(sizes <= _SMALL, contexts * scale, contexts)
            if sizes.max() > _FAR_TOO_LARGE * scale:
                is_huge = sizes > _FAR_TOO_LARGE * scale
                contexts = np.where(is_huge, np.sign(contexts) * scale, contexts)
        return super().__call__(obs | {"context": contexts})
