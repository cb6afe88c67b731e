"""What is made from stored runs: statistics, tables, plots and the page."""

from bwk_gym.support.moved import keep_old_names

keep_old_names(__name__)
