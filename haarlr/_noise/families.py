"""The families of noise. Their formulas are in src/vector/runtime/families.h."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import Array, real_array, real_number
from .._core.containers import unlabel
from .._core.intake import NONNEGATIVE, Domain, Intake, take
from .._kernels.noise.dispersion import estimate_sizes
from .._kernels.runtime.vector import FAMILIES


class KernelFamily(NamedTuple):
    """A family as the kernels take it: its code, and one parameter for all series or one for each."""

    code: int
    parameters: Array


KERNEL_POISSON = KernelFamily(FAMILIES["poisson"], np.zeros(1))


class Family:
    """What the families have in common."""

    _unit_free = False  # whether scaling the data only scales the estimate

    def _domain(self) -> Domain:
        return NONNEGATIVE

    def _for_kernel(self, intake: Intake) -> KernelFamily:
        return KERNEL_POISSON


@dataclass(frozen=True)
class Poisson(Family):
    """Counts whose variance equals their mean m. The string ``"poisson"`` stands for this."""


@dataclass(frozen=True)
class ChiSquared(Family):
    """A mean m times a chi-squared variable over its degrees of freedom, with variance 2m²/df.

    The string ``"exponential"`` stands for ``ChiSquared(2)``, the distribution of a periodogram. Squared normal
    returns have ``df=1``, and a gamma variable of shape a has ``df=2a``.

    Parameters
    ----------
    df : float
        Degrees of freedom, positive and not necessarily whole.
    """

    df: float
    _unit_free = True

    def __post_init__(self) -> None:
        real_number("df", self.df, 1e-30, 1e30)

    def _for_kernel(self, intake: Intake) -> KernelFamily:
        return KernelFamily(FAMILIES["chi-squared"], np.array([self.df], float))


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """Overdispersed counts, with variance m + m²/size.

    Parameters
    ----------
    size : float or array, optional
        Smaller means more overdispersed, and infinity means Poisson. An array gives each series of a batch
        its own size. By default each series' size comes from `estimate_size`.
    """

    size: ArrayLike | None = None

    def __post_init__(self) -> None:
        if self.size is not None:
            sizes = real_array("size", self.size)
            if sizes.dtype == bool or not np.all(sizes >= 1e-30):
                raise ValueError(f"size must be positive, or None to estimate it; got {self.size!r}")

    @property
    def _one_for_each_series(self) -> bool:
        return np.asarray(self.size).ndim > 0

    @staticmethod
    def estimate_size(x: ArrayLike, *, axis: int | str | None = None, threads: int | None = None) -> Array:
        """Estimate the size from the differences between neighbouring bins.

        The estimate does not depend on the mean, and pairs that straddle a jump are left out. Gaps (NaN or
        masked) are skipped, so only bins with an observed neighbour count.

        Parameters
        ----------
        x : array_like
            Counts.
        axis, threads
            As for `smooth`.

        Returns
        -------
        float or ndarray
            One size for each series. It is infinite, which means Poisson, unless the excess variance is more
            than three standard errors from none.

        Examples
        --------
        >>> x = np.random.default_rng(0).negative_binomial(2, 0.1, 100_000)
        >>> print(f"{haarlr.NegativeBinomial.estimate_size(x):.1f}")
        2.0
        """
        options = {} if axis is None else {"axis": axis}
        values, _ = unlabel("x", x, options)
        intake = take(values, NONNEGATIVE, options.get("axis", -1), threads, omit=True)
        return _estimated_sizes(intake)[: intake.count].reshape(intake.values.shape[:-1])[()]

    def _for_kernel(self, intake: Intake) -> KernelFamily:
        if self.size is None:
            return KernelFamily(FAMILIES["negative-binomial"], _estimated_sizes(intake))
        sizes, batch = np.asarray(self.size, float), intake.values.shape[:-1]
        try:
            sizes = np.broadcast_to(sizes, batch if sizes.ndim else 1)
        except ValueError:
            raise ValueError(
                f"size has shape {sizes.shape}; give one number, or one for each series (shape {batch})"
            ) from None
        return KernelFamily(FAMILIES["negative-binomial"], sizes.flatten() if sizes.size else np.ones(1))


def _estimated_sizes(intake: Intake) -> Array:
    sizes = np.full(max(intake.count, 1), math.inf)
    estimate_sizes(intake.values, sizes, intake.threads)
    return sizes


@dataclass(frozen=True)
class Binomial(Family):
    """Successes out of a fixed number of trials in each bin, with variance m(1 − m/trials).

    Estimates are mean counts; divide by `trials` for probabilities.

    Parameters
    ----------
    trials : float
        The number of trials in every bin.
    """

    trials: float

    def __post_init__(self) -> None:
        real_number("trials", self.trials, 1e-30, 1e100)

    def _domain(self) -> Domain:
        return NONNEGATIVE._replace(high=self.trials, too_high=f"must not exceed trials={self.trials:g}")

    def _for_kernel(self, intake: Intake) -> KernelFamily:
        return KernelFamily(FAMILIES["binomial"], np.array([self.trials], float))


@dataclass(frozen=True)
class VarianceFunction(Family):
    """Non-negative data whose variance is a known function of their mean.

    There is no likelihood, so this works with the Fisz statistic only.

    Parameters
    ----------
    h : callable
        Maps an array of means to their variances, which must be finite and not negative.
    """

    h: Callable[[Array], ArrayLike]

    def __post_init__(self) -> None:
        if not callable(self.h):
            raise TypeError(f"h must be a function from means to variances; got {self.h!r}")

    def _deviation(self, means: Array) -> Array:
        variances = real_array("h(mean)", self.h(means.ravel().copy()))
        if variances.shape not in ((), (means.size,)):
            raise ValueError(f"h must return one variance for each mean; got shape {variances.shape}")
        variances = np.broadcast_to(variances, means.size).astype(float)
        bad = ~((variances >= 0) & (variances < math.inf))
        if bad.any():
            mean, variance = means.flat[bad.argmax()], variances[bad.argmax()]
            raise ValueError(f"h({mean:g}) is {variance:g}, but a variance must be finite and not negative")
        return np.sqrt(variances).reshape(means.shape)


NAMED: dict[str, Family] = {"poisson": Poisson(), "exponential": ChiSquared(2)}


def family_of(family: object, statistic: str = "fisz") -> Family:
    """The family that an argument names, checked against the statistic that it will be used with."""
    found = NAMED.get(family) if isinstance(family, str) else family
    if not isinstance(found, Family):
        raise ValueError(
            "family must be 'poisson', 'exponential', Poisson(), ChiSquared(df), NegativeBinomial(size), "
            f"Binomial(trials) or VarianceFunction(h); got {family!r}"
        )
    if statistic == "lrh" and isinstance(found, VarianceFunction):
        raise ValueError("family is a VarianceFunction, which has no likelihood ratio; use 'fisz' or haar_fisz")
    return found
