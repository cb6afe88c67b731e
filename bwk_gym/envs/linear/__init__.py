"""Linear rewards and no budget (Tirinzoni, Pirotta, Restelli and Lazaric, 2020)."""

from bwk_gym.support.moved import keep_old_names

keep_old_names(__name__)
