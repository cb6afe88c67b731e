"""Pacer: a belief about outcomes and a planner of spending, both chosen to suit the problem."""

from bwk_agents.pacer.agent import Pacer
from bwk_agents.pacer.parts import Belief, Estimate, Outlook, Planner
from bwk_agents.pacer.registry import register

__all__ = ["Belief", "Estimate", "Outlook", "Pacer", "Planner", "register"]
