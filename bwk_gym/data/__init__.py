"""Readers of users' files."""

from bwk_gym.support.moved import keep_old_names

keep_old_names(__name__)
