"""Varying demand with a forecast (Lyu and Cheung, 2023)."""

from bwk_gym.support.moved import keep_old_names

keep_old_names(__name__)
