"""The algorithms. Build one by name with `bwk_gym.make_agent`."""

from bwk_gym.support.moved import keep_old_names

keep_old_names(__name__)
