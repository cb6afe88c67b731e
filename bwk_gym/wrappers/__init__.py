"""Views of the environments for reinforcement-learning libraries."""

from bwk_gym.wrappers.flat import FlatView
from bwk_gym.wrappers.lanes import VectorFlatView
from bwk_gym.wrappers.priced import PricedReward, VectorPricedReward
from bwk_gym.wrappers.safety import SafetyCost

__all__ = ["FlatView", "PricedReward", "SafetyCost", "VectorFlatView", "VectorPricedReward"]
