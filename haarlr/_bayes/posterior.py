"""The result of the empirical Bayes smoothers."""

from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from .._core.checks import Array, real_number
from .._core.containers import unwrap
from .._core.result import Label, Result


@dataclass(frozen=True, eq=False)
class Posterior(Result):
    """An estimate with its uncertainty, bin by bin.

    Attributes
    ----------
    mean, variance : ndarray
        The posterior mean and variance.
    noise : Posterior or None
        From `smash_gaussian`, the posterior of the noise variance. A given `sigma` has no uncertainty.
    """

    mean: Array
    variance: Array
    noise: "Posterior | None" = None
    _positive: bool = field(default=False, repr=False)

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The lower and upper ends of a central credible band at each bin.

        For a rate or a variance, the band is that of a gamma distribution with the posterior's two moments (by
        the Wilson-Hilferty approximation), and never goes below zero. Otherwise it is that of a normal one.
        """
        z = -NormalDist().inv_cdf((1 - real_number("level", level, 1e-9, 1 - 1e-15)) / 2)
        (mean, wrap), sd = unwrap("mean", self.mean), np.sqrt(unwrap("variance", self.variance)[0])
        if not self._positive:
            return wrap(mean - z * sd), wrap(mean + z * sd)
        # The approximation turns back on itself where the spread is several times the mean.
        spread = np.minimum(sd, 1.5 * z * mean) / (3 * mean + (mean == 0))
        lower, upper = (np.maximum(1 - spread**2 + side * spread, 0) ** 3 for side in (-z, z))
        return wrap(mean * lower), wrap(mean * upper)

    def _labelled(self, label: Label) -> "Posterior":
        mean, variance = label(self.mean, 1), label(self.variance, 2)
        noise = self.noise and self.noise._labelled(lambda values, power: label(values, 2 * power))
        return replace(self, mean=mean, variance=variance, noise=noise)
