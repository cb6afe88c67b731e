"""Judging policies, and planning a budget, from a log of past decisions."""

from bwk_gym.data.logs.log import Log
from bwk_gym.data.logs.reading import read_log
from bwk_gym.offline.evaluation import Estimate, compare, evaluate

__all__ = ["Estimate", "Log", "compare", "evaluate", "read_log"]
