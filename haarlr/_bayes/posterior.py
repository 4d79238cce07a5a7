"""The result of the empirical Bayes smoothers."""

from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from .._core.checks import Array, real_number
from .._core.containers import unwrap
from .._core.result import Label, Result
from .._noise.families import Binomial, Family


@dataclass(frozen=True, eq=False)
class Posterior(Result):
    """An estimate with its uncertainty, bin by bin.

    Attributes
    ----------
    mean, variance : ndarray
        The posterior mean and variance. The variance is None if `estimate` was told not to keep it.
    noise : Posterior or None
        From `smash_gaussian`, the posterior of the noise variance. A given `sigma` has no uncertainty.
    family : family or None
        From `estimate`, the noise that was used.
    """

    mean: Array
    variance: Array
    noise: "Posterior | None" = None
    _positive: bool = field(default=False, repr=False)
    family: Family | None = field(default=None, kw_only=True)

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The lower and upper ends of a central credible band at each bin.

        For a rate or a variance, the band is that of a gamma distribution with the posterior's two moments (by
        the Wilson-Hilferty approximation), and never goes below zero. For a probability it is that of a beta
        distribution, and otherwise that of a normal one.
        """
        z = -NormalDist().inv_cdf((1 - real_number("level", level, 1e-9, 1 - 1e-15)) / 2)
        if self.variance is None:
            raise ValueError("a band needs the variance; give out an array for it")
        (mean, wrap), sd = unwrap("mean", self.mean), np.sqrt(unwrap("variance", self.variance)[0])
        if not self._positive:
            return wrap(mean - z * sd), wrap(mean + z * sd)
        if isinstance(self.family, Binomial):
            trials = float(self.family.trials)
            lower, upper = (trials * _beta_quantile(mean / trials, sd / trials, side) for side in (-z, z))
        else:
            lower, upper = (_gamma_quantile(mean, sd, side, z) for side in (-z, z))
        return wrap(lower), wrap(upper)

    def _labelled(self, label: Label) -> "Posterior":
        variance: Any
        mean, variance = label(self.mean, 1), None if self.variance is None else label(self.variance, 2)
        noise = self.noise and self.noise._labelled(lambda values, power: label(values, 2 * power))
        return replace(self, mean=mean, variance=variance, noise=noise)


def _gamma_quantile(mean: Array, sd: Array, score: float | Array, z: float) -> Array:
    # The approximation turns back on itself where the spread is several times the mean.
    spread = np.minimum(sd, 1.5 * z * mean) / (3 * mean + (mean == 0))
    return mean * np.maximum(1 - spread**2 + score * spread, 0) ** 3


def _beta_quantile(mean: Array, sd: Array, score: float) -> Array:
    """A beta variable is the share of one gamma variable in the sum of two. Each goes its part of the way."""
    rest = np.maximum(1 - mean, 0)
    sides = [
        _gamma_quantile(own, sd / np.sqrt(other + (other == 0)), sign * score * np.sqrt(other), abs(score))
        for own, other, sign in ((mean, rest, 1), (rest, mean, -1))
    ]
    total = sides[0] + sides[1]
    return np.where(total > 0, sides[0] / (total + (total == 0)), mean)
