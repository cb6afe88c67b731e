"""BwK-Covering-v0 and BwK-Replenish-v0: fixed arms with targets, and with stock that comes back."""

from typing import Any

import numpy as np

from bwk_gym.data.arms import ArmTable
from bwk_gym.envs.rules import Targets
from bwk_gym.envs.stochastic.arms import Outcomes
from bwk_gym.envs.stochastic.env import StochasticEnv
from bwk_gym.support import checks
from bwk_gym.targets import Target

_A_TENTH = (Target(arm=0, at_least=0.1),)
_OPENING_PULLS = 20


class CoveringEnv(StochasticEnv):
    """Fixed arms with targets as well as budgets. Researchers call those covering constraints.

    ## Action Space
    `Discrete(K + 1)`: an arm, or K to skip.

    ## Observation Space
    The shared dictionary, with `targets`: how far each is on its good side so far.

    ## Rewards
    As in BwK-Stochastic-v0.

    ## Episode End
    At the horizon, or on a round that would overdraw a resource. A target never ends it.

    ## Arguments
    - `targets`: a list of `Target`. By default, the first arm must get a tenth of the rounds.
    - `instance_seed`, and any other `arguments`: as in BwK-Stochastic-v0.

    >>> import gymnasium as gym
    >>> env = gym.make("BwK-Covering-v0", rewards=[0.2, 0.8], costs=[0.1, 0.1], horizon=100)
    >>> round(env.unwrapped.optimum(), 6)
    74.0
    """

    def __init__(
        self, *, targets: Targets = _A_TENTH, instance_seed: int = 0, **arguments: Any
    ) -> None:
        checks.known_arguments("The environment", arguments, StochasticEnv.__init__, hidden=1)
        super().__init__(targets=targets, instance_seed=instance_seed, **arguments)


class ReplenishEnv(StochasticEnv):
    """Fixed arms, some of which give stock back, as a battery's charger does.

    ## Action Space
    `Discrete(K + 1)`: an arm, or K to skip.

    ## Observation Space
    The shared dictionary. `budget` is the stock on hand.

    ## Rewards
    As in BwK-Stochastic-v0.

    ## Episode End
    At the horizon. With `overdraft="stop"`, also on a round that would overdraw a resource.

    ## Arguments
    - `overdraft`: by default `"skip"`, so a pull that does not fit only wastes its round.
    - `outcomes`: by default rewards are 0 or 1, and costs are constant but have to be learnt.
    - `instance_seed`, and any other `arguments`: as in BwK-Stochastic-v0, but a cost may be
      negative, and the `budget` opens at 20 times `max_cost`. Of the generated arms, the last
      `n_resources` earn nothing, and each gives one resource back.

    >>> import gymnasium as gym
    >>> arms = {"rewards": [0.9, 0], "costs": [0.5, -1], "budget": 0, "horizon": 300}
    >>> round(gym.make("BwK-Replenish-v0", **arms).unwrapped.optimum(), 6)
    180.0
    """

    _least_cost = -np.inf

    def __init__(
        self,
        *,
        overdraft: str = "skip",
        outcomes: Outcomes | None = ("bernoulli", "constant"),
        instance_seed: int = 0,
        **arguments: Any,
    ) -> None:
        checks.known_arguments("The environment", arguments, StochasticEnv.__init__, hidden=1)
        super().__init__(
            overdraft=overdraft, outcomes=outcomes, instance_seed=instance_seed, **arguments
        )

    def _generated(self, table: ArmTable) -> ArmTable:
        means, n_resources = table.means.copy(), table.means.shape[1] - 1
        if len(means) <= n_resources:
            raise ValueError("Each resource takes one arm to give it back; raise n_arms.")
        means[-n_resources:] = (
            np.eye(n_resources, 1 + n_resources, 1) * -(1 + means[-n_resources:]) / 2
        )
        return table._replace(means=means + 0.0)

    def _usual_pulls(self, instance: str, horizon: int) -> float:
        return _OPENING_PULLS
