"""Classes of requests with linear rewards and costs (Kim, Iyengar and Zeevi, 2023)."""

from bwk_gym.support.moved import keep_old_names

keep_old_names(__name__)
