"""The families of noise. Their formulas are in src/vector/runtime/families.h."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import Array, real_array, real_number
from .._core.containers import unlabel
from .._core.intake import NONNEGATIVE, Domain, Intake, take
from .._kernels.runtime.vector import FAMILIES
from .sampling import Fitter

# `estimate` and the fit of the noise square rates, which are values over exposures.
_VAST = "is so large that its squares would overflow: rescale it to at most 1e60"
BOUNDED = Domain(-1e60, 1e60, _VAST, _VAST)
MODERATE_EXPOSURES = Domain(
    1e-40, 1e40, "must be 0, or positive and at least 1e-40", "must be at most 1e40: rescale it", zero_ok=True
)
SMALLEST_GAIN = 1e-100


class KernelFamily(NamedTuple):
    """A family as the kernels take it: its code, and one parameter for all series or one for each."""

    code: int
    parameters: Array


KERNEL_POISSON = KernelFamily(FAMILIES["poisson"], np.zeros(1))


@dataclass(frozen=True)
class Family:
    """What the families have in common."""

    _unit_free = False  # whether scaling the data only scales the estimate

    def _domain(self) -> Domain:
        return NONNEGATIVE

    def _for_kernel(self, intake: Intake) -> KernelFamily:
        return KERNEL_POISSON

    def _terms(self) -> tuple[Any, Any, Any]:
        """A bin of mean m has the variance constant + linear m + quadratic m²."""
        return 0, 1, 0

    def _per_series(self, batch: tuple[int, ...], select: Callable[[Array], Array] = np.asarray) -> Self:
        """The same family, with each parameter that is an array broadcast to a batch, and then passed to `select`."""
        parameters = {}
        for name in (field.name for field in fields(self) if np.ndim(getattr(self, field.name))):
            given = np.asarray(getattr(self, name), float)
            try:
                broadcast = np.broadcast_to(given, batch)
            except ValueError:
                raise ValueError(
                    f"{name} has shape {given.shape}; give one number, or one for each series (shape {batch})"
                ) from None
            parameters[name] = select(broadcast)
        return replace(self, **parameters) if parameters else self


def _check_parameter(name: str, value: Any, low: float, high: float, wanted: str) -> None:
    if isinstance(value, float) and low <= value <= high:
        return
    values = real_array(name, value)
    if values.dtype == bool or not np.all((values >= low) & (values <= high)):
        raise ValueError(f"{name} must be {wanted}; got {value!r}")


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

    def _terms(self) -> tuple[Any, Any, Any]:
        return 0, 0, 2 / self.df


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
            _check_parameter("size", self.size, 1e-30, math.inf, "positive, or None to estimate it")

    @staticmethod
    def estimate_size(x: ArrayLike, *, axis: int | str | None = None, threads: int | None = None) -> Array:
        """Estimate the size as `fit_noise` does, for a gain of 1. Gaps (NaN or masked) are skipped.

        Parameters
        ----------
        x : array_like
            Counts.
        axis, threads
            As for `smooth`.

        Returns
        -------
        float or ndarray
            One size for each series. It is infinite, which means Poisson, unless the typical bin is plainly noisier.

        Examples
        --------
        >>> x = np.random.default_rng(0).negative_binomial(2, 0.1, 100_000)
        >>> print(f"{haarlr.NegativeBinomial.estimate_size(x):.1f}")
        2.0
        """
        options = {} if axis is None else {"axis": axis}
        values, _ = unlabel("x", x, options)
        intake = take(values, NONNEGATIVE, options.get("axis", -1), threads, omit=True)
        return _estimated_sizes(intake)[()]

    def _sizes(self, intake: Intake) -> Array:
        given = self._per_series(intake.values.shape[:-1]).size
        return _estimated_sizes(intake) if given is None else np.asarray(given, float)

    def _for_kernel(self, intake: Intake) -> KernelFamily:
        sizes = self._sizes(intake)
        return KernelFamily(FAMILIES["negative-binomial"], sizes.flatten() if sizes.size else np.ones(1))

    def _terms(self) -> tuple[Any, Any, Any]:
        return 0, 1, 1 / np.asarray(self.size, float)


def _estimated_sizes(intake: Intake) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(1 / Fitter(intake.threads, fixed_gain=True).each(intake.values, intake.exposure)[..., 2])


@dataclass(frozen=True, repr=False)
class CountNoise(Family):
    """Counts as they are met in practice, with variance sigma² + gain · m + m²/size.

    Each parameter is one number, or an array with one for each series. `estimate` takes them all, and `smooth` a gain
    and a size. The other functions take a size alone.

    Parameters
    ----------
    gain : float or array
        What one event adds to a value: 1 for raw counts, and the factor for scaled or normalized ones.
    size : float or array
        As for `NegativeBinomial`: each bin's rate varies by 1/√size of itself.
    sigma : float or array
        The standard deviation of a detector's read noise. Values may be negative if it is positive.

    See Also
    --------
    fit_noise : Finds all three.
    """

    gain: ArrayLike = 1
    size: ArrayLike = math.inf
    sigma: ArrayLike = 0

    def __post_init__(self) -> None:
        _check_parameter("gain", self.gain, SMALLEST_GAIN, 1e70, "positive, from 1e-100 to 1e70")
        _check_parameter("size", self.size, 1e-30, math.inf, "positive")
        _check_parameter("sigma", self.sigma, 0, 1e70, "0 or positive, up to 1e70")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CountNoise) and all(map(np.array_equal, vars(self).values(), vars(other).values()))

    def __repr__(self) -> str:
        show = {"formatter": {"all": "{:.4g}".format}, "separator": ", ", "threshold": 8}
        values = ", ".join(f"{name}={np.array2string(np.asarray(value), **show)}" for name, value in vars(self).items())  # type: ignore[arg-type]
        return f"CountNoise({values})  # {self._in_words()}"

    def _in_words(self) -> str:
        gain, size, sigma = np.broadcast_arrays(self.gain, self.size, self.sigma)
        if gain.ndim:
            kinds = {"overdispersed": size < math.inf, "with a gain": gain != 1, "with read noise": sigma > 0}
            found = ", ".join(f"{has.sum()} {kind}" for kind, has in kinds.items() if has.any())
            return f"{gain.size} series: {found or 'all Poisson'}"
        words = (
            "Poisson counts"
            if size == math.inf
            else f"overdispersed counts, whose rate varies by {size**-0.5:.1%} from bin to bin"
        )
        return (
            words
            + (f", times {gain:.4g}" if gain != 1 else "")
            + (f", plus read noise of {sigma:.4g}" if sigma else "")
        )

    def _terms(self) -> tuple[Any, Any, Any]:
        return np.square(self.sigma, dtype=float), self.gain, 1 / np.asarray(self.size, float)


@dataclass(frozen=True)
class Binomial(Family):
    """Successes out of a fixed number of trials in each bin, with variance m(1 − m/trials).

    Estimates are mean counts; divide by `trials` for probabilities.

    Parameters
    ----------
    trials : float
        The number of trials in every bin. In `estimate`, an exposure multiplies them, and ``"binomial"`` stands for
        ``Binomial(1)``.
    """

    trials: float

    def __post_init__(self) -> None:
        if isinstance(self.trials, list | tuple) or getattr(self.trials, "ndim", 0) > 0:
            raise TypeError(
                "trials must be one number; where they differ from bin to bin, "
                "call estimate(x, family='binomial', exposure=trials)"
            )
        real_number("trials", self.trials, 1e-30, 1e100)

    def _domain(self) -> Domain:
        return NONNEGATIVE._replace(high=self.trials, too_high=f"must not exceed trials={self.trials:g}")

    def _for_kernel(self, intake: Intake) -> KernelFamily:
        return KernelFamily(FAMILIES["binomial"], np.array([self.trials], float))

    def _terms(self) -> tuple[Any, Any, Any]:
        return 0, 1, -1 / self.trials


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
            f"Binomial(trials), CountNoise(gain, size) or VarianceFunction(h); got {family!r}"
        )
    if statistic == "lrh" and isinstance(found, VarianceFunction):
        raise ValueError("family is a VarianceFunction, which has no likelihood ratio; use 'fisz' or haar_fisz")
    if not isinstance(found, CountNoise):
        return found
    if np.any(found.sigma):
        raise ValueError("family has a sigma, which only estimate takes")
    if np.any(np.not_equal(found.gain, 1)):
        raise ValueError(
            "family has a gain, which only estimate and smooth take; divide x by it, and pass the size alone"
        )
    return Poisson() if np.ndim(found.size) == 0 and found.size == math.inf else NegativeBinomial(found.size)
