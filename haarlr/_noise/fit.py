"""Finding the noise of a series."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import Array, flag, omits, thread_count
from .._core.chunks import checked_lazily
from .._core.containers import errors_by_label, unlabel
from .._core.intake import Domain, take
from .._core.units import is_a
from .cycles import cycle_length
from .families import BOUNDED, MODERATE_EXPOSURES, SMALLEST_GAIN, CountNoise
from .sampling import Fitter


def fit_noise(
    x: ArrayLike,
    *,
    exposure: ArrayLike | None = None,
    period: int | None = None,
    pool: bool = False,
    nan_policy: str = "raise",
    axis: int | str | None = None,
    threads: int | None = None,
) -> CountNoise:
    """Find how noisy counts are: their gain, their overdispersion, and a detector's read noise.

    The fit reads differences that slopes and curves hardly move, and leaves out jumps and peaks. In doubt it says
    Poisson, because too much smoothing destroys signal and too little only leaves noise.

    Parameters
    ----------
    x : array_like
        Counts, which may have been scaled. Where they are multiples of one step, that is the gain unless the variance
        contradicts it. `sigma` is fitted only if some are negative. Of a long series, 32 stretches are used.
    exposure, nan_policy, axis, threads
        As for `estimate`.
    period : int, optional
        Fit the totals over this many bins, so that a cycle is not taken for noise. The result is still for one bin.
        Fewer than 9 cycles cannot show overdispersion.
    pool : bool
        Make one fit for all the series. Series of under about 50 bins show little on their own.

    Returns
    -------
    CountNoise
        With numbers for one series or a pool, and otherwise with an array that has a value for each series.

    Examples
    --------
    >>> x = np.random.default_rng(0).poisson(np.repeat([2, 30, 8], 500))
    >>> haarlr.fit_noise(x / 20)
    CountNoise(gain=0.05, size=inf, sigma=0)  # Poisson counts, times 0.05

    See Also
    --------
    estimate : Makes this fit by default.
    """
    options: dict[str, Any] = {"exposure": exposure} if axis is None else {"exposure": exposure, "axis": axis}
    values, _ = unlabel("x", x, options)
    with errors_by_label("x", x, options):
        return find_noise(
            values, BOUNDED, period=period, pool=flag("pool", pool), omit=omits(nan_policy), threads=threads, **options
        )


def find_noise(
    x: Any,
    domain: Domain,
    *,
    exposure: Any,
    period: int | None,
    omit: bool,
    threads: int | None,
    axis: int = -1,
    pool: bool = False,
    fixed_gain: bool = False,
) -> CountNoise:
    """Check and fit a NumPy or Dask array."""

    def checked(values: Any, sizes: Any) -> tuple[Array, Array | None]:
        intake = take(values, domain, axis, threads, omit=omit, exposure=sizes, exposures=MODERATE_EXPOSURES)
        return intake.values, intake.exposure

    lazy = is_a(x, "dask.array", "Array")
    values, sizes = checked_lazily(checked, x, exposure, axis) if lazy else checked(x, exposure)
    fitter = Fitter(thread_count(threads), cycle_length(period, values.shape[-1]), fixed_gain, signed=domain.low < 0)
    return noise_of(fitter.pooled(values, sizes) if pool else fitter.each(values, sizes))


def noise_of(terms: Array) -> CountNoise:
    constant, linear, quadratic = np.moveaxis(terms, -1, 0)
    if np.any(linear < SMALLEST_GAIN):
        raise ValueError(f"x is so small that its squares would underflow: rescale it to steps above {SMALLEST_GAIN:g}")
    with np.errstate(divide="ignore"):
        return CountNoise(*(each if each.ndim else float(each) for each in (linear, 1 / quadratic, np.sqrt(constant))))
