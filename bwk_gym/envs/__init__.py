"""The environments, and what it takes to write one. Each is imported only when its id is made."""

import gymnasium as gym

from bwk_gym.envs.base import BudgetEnv
from bwk_gym.envs.policies import Mixture
from bwk_gym.envs.requests import Requests
from bwk_gym.support.moved import keep_old_names

__all__ = ["BudgetEnv", "Mixture", "Requests"]

ENVIRONMENTS = {
    "BwK-LMMP-v0": "bwk_gym.envs.lmmp.env:LMMPEnv",
    "BwK-Ratings-v0": "bwk_gym.envs.recorded.ratings:RatingsEnv",
    "BwK-Table-v0": "bwk_gym.envs.recorded.table:TableEnv",
    "BwK-Logged-v0": "bwk_gym.envs.recorded.logged:LoggedEnv",
    "BwK-Stochastic-v0": "bwk_gym.envs.stochastic.env:StochasticEnv",
    "BwK-Covering-v0": "bwk_gym.envs.stochastic.variants:CoveringEnv",
    "BwK-Replenish-v0": "bwk_gym.envs.stochastic.variants:ReplenishEnv",
    "BwK-Advice-v0": "bwk_gym.envs.advice.env:AdviceEnv",
    "BwK-Linear-v0": "bwk_gym.envs.linear.env:LinearEnv",
    "BwK-Pricing-v0": "bwk_gym.envs.episodic.env:PricingEnv",
    "BwK-Procurement-v0": "bwk_gym.envs.episodic.env:ProcurementEnv",
    "BwK-Auction-v0": "bwk_gym.envs.episodic.env:AuctionEnv",
    "BwK-Network-v0": "bwk_gym.envs.revenue.network:NetworkEnv",
    "BwK-AdLog-v0": "bwk_gym.envs.revenue.ad_log:AdLogEnv",
}


def register_environments() -> None:
    for env_id, entry_point in ENVIRONMENTS.items():
        # The base class refuses a step out of order itself, and the tests run Gymnasium's checker.
        gym.register(env_id, entry_point, order_enforce=False, disable_env_checker=True)


keep_old_names(__name__)
