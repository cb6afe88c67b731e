"""The one encoder of features, which turns a user's columns into numbers of a common size."""

from bwk_gym.data.features.encoder import FeatureEncoder

__all__ = ["FeatureEncoder"]
