"""Views of the environments for reinforcement-learning libraries."""

from bwk_gym.wrappers.flat import FlatView
from bwk_gym.wrappers.lanes import VectorFlatView

__all__ = ["FlatView", "VectorFlatView"]
