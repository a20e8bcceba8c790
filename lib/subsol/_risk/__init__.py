"""The whole law of the number of defaults, and what an analyst reads from it."""

from .calibration import match_mean
from .distribution import DefaultDistribution
from .tail import default_distribution

__all__ = ["DefaultDistribution", "default_distribution", "match_mean"]
