"""Tests and rate estimates from the event times of a Poisson process, without choosing bins."""

from .._core.pickles import publish as _publish
from ._intensity import Intensity, intensity
from ._significance import LikelihoodRatioResult, homogeneity_test, innovation_test
from ._times import Window as _Window

__all__ = ["Intensity", "LikelihoodRatioResult", "homogeneity_test", "innovation_test", "intensity"]

_publish(__name__, _Window)
