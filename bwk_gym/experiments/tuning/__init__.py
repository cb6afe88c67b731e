"""Choosing an agent's arguments apart from the runs that are reported."""

from bwk_gym.support.moved import keep_old_names

keep_old_names(__name__)
