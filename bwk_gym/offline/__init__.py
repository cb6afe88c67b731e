"""Judging policies, and planning a budget, from a log of past decisions."""

from bwk_gym.data.logs.log import Log
from bwk_gym.data.logs.reading import read_log
from bwk_gym.offline.best_budget import BestBudget
from bwk_gym.offline.evaluation import Estimate, compare, evaluate
from bwk_gym.offline.fitting import fit_plan
from bwk_gym.offline.plan import Plan, load_plan
from bwk_gym.offline.replaying import Replay, replay
from bwk_gym.offline.rules import Rule

__all__ = [
    "BestBudget",
    "Estimate",
    "Log",
    "Plan",
    "Replay",
    "Rule",
    "compare",
    "evaluate",
    "fit_plan",
    "load_plan",
    "read_log",
    "replay",
]
