"""Bandits with knapsacks: Gymnasium environments, and the means to measure agents on them.

>>> import gymnasium as gym
>>> import bwk_gym
>>> env = gym.make("BwK-LMMP-v0", horizon=500)
>>> result = bwk_gym.rollout(env, bwk_gym.make_agent("amf", env, seed=0), seed=0)
>>> 0 < result.expected_reward < result.optimum
True
"""

from bwk_gym.agent import Agent, load_agent, make_agent
from bwk_gym.base_agent import BaseAgent
from bwk_gym.envs import register_environments
from bwk_gym.problem import Problem
from bwk_gym.rollout import Result, rollout
from bwk_gym.support.moved import keep_old_names
from bwk_gym.targets import Target
from bwk_gym.vector.making import make_vec

__all__ = [
    "Agent",
    "BaseAgent",
    "Problem",
    "Result",
    "Target",
    "load_agent",
    "make_agent",
    "make_vec",
    "rollout",
]
__version__ = "0.2.0"

register_environments()
keep_old_names(__name__)
