"""The contract that every agent and environment keeps, as checks for a class of your own.

>>> import gymnasium as gym
>>> env = gym.make("BwK-Stochastic-v0", horizon=50)
>>> check_env(env)
>>> check_agent("one-phase", env)
"""

from bwk_gym.testing.agents import check_agent
from bwk_gym.testing.environments import check_env

__all__ = ["check_agent", "check_env"]
