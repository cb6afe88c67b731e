"""Arms with fixed hidden means (Li, Sun and Ye, 2021)."""

from bwk_gym.support.moved import keep_old_names

keep_old_names(__name__)
