"""Samplers: tilts, the kernels that run them, and the estimator that pools their output."""

from .estimator import Estimate, estimate
from .reliability import ReliabilityWarning
from .second_moment import SecondMoment, second_moment

__all__ = ["Estimate", "ReliabilityWarning", "SecondMoment", "estimate", "second_moment"]
