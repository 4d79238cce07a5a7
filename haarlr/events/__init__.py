"""Tests and rate estimates from the event times of a Poisson process, without choosing bins."""

from ._intensity import Intensity, intensity
from ._significance import LikelihoodRatioResult, homogeneity_test, innovation_test

__all__ = ["Intensity", "LikelihoodRatioResult", "homogeneity_test", "innovation_test", "intensity"]
