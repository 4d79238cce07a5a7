"""The calls of the R package DDHFm."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import Array, flag, real_array
from .._core.containers import errors_by_label, unlabel, unwrap
from .._core.intake import NONNEGATIVE, power_of_two_above, take
from .._core.interrupts import interruptible
from .._kernels.decimated.transforms import rescale
from .._transforms.coefficients import decompose, reconstruct
from .._transforms.data_driven import DataDriven, Steps, edges_between
from ._conventions import List


def ddhft_np_2(data: ArrayLike, *, Ccode: bool = True) -> Any:
    """DDHFm's ``ddhft.np.2``: the data-driven Haar-Fisz transform of one series. `Ccode` has no effect.

    The result has ``hft``; the finest pairs' means ``mu``, in order, with their variances ``sigma2`` and the
    fitted standard deviations ``sigma``; and the divisors ``factors``, in haarlr's own order. To invert
    smoothed values, assign them to ``hft`` and pass the result to `ddhft_np_inv`.

    References
    ----------
    Fryzlewicz and Delouille (2005), "A data-driven Haar-Fisz transform for multiscale variance stabilization".

    See Also
    --------
    haarlr.data_driven_haar_fisz : Pools tied means, and does not depend on the unit.
    """
    flag("Ccode", Ccode)
    values, wrap = unlabel("data", data, {})
    if np.ndim(values) != 1:
        raise ValueError(f"data must be one series; got {np.ndim(values)} dimensions")
    with errors_by_label("data", data, {}):
        intake = take(values, NONNEGATIVE, 0, None, name="data")
    (series,), (hft, _), factors = intake.rows(), intake.output(), np.ones(intake.length)
    mu, sigma2, sigma = _fit_pairs(series)
    # The first pass looks up the factors. The second leaves a detail undivided where its factor is 0.
    edges, fits = _steps(mu, sigma)
    for deviations, used in (fits, factors), (np.where(fits == 0, 1, fits), np.empty_like(factors)):
        rescale(series, hft, inverse=False, steps=(edges, deviations), divisors=used, mean=None, threads=0)
    return List(hft=wrap(hft, 0) if wrap else hft, mu=mu, sigma=sigma, sigma2=sigma2, factors=factors[:-1])


@interruptible
def _fit_pairs(series: Array) -> tuple[Array, Array, Array]:
    """Unlike haarlr's own fit, this takes the pairs one by one, so that tied means may get different fits."""
    from scipy.optimize import isotonic_regression

    first, second, unit = series[:-1:2], series[1::2], power_of_two_above(series.max())
    order = np.argsort(first + second, kind="stable")
    variances = ((first - second)[order] / unit) ** 2 / 2
    fitted = isotonic_regression(variances).x if order.size else variances
    return (first + second)[order] / 2, variances * unit**2, np.sqrt(fitted) * unit


def _steps(means: Array, deviations: Array) -> Steps:
    """A block takes the fit at the first of the nearest means."""
    if not means.size:
        return Steps(np.zeros(1), np.ones(1))
    firsts = np.flatnonzero(np.diff(means, prepend=-1))
    return Steps(np.append(edges_between(means, firsts[1:]), means[-1]), deviations[firsts])


def ddhft_np_inv(data: Any, *, Ccode: bool = True) -> Array:
    """DDHFm's ``ddhft.np.inv``: the inverse, from a result of `ddhft_np_2` or of R. `Ccode` has no effect.

    R's ``factors`` are told apart by their number, which is that of ``hft``, where haarlr's are one fewer.
    As in R, a detail whose factor is 0 is lost, so sparse counts do not come back exactly.

    References
    ----------
    Fryzlewicz and Delouille (2005), "A data-driven Haar-Fisz transform for multiscale variance stabilization".

    See Also
    --------
    haarlr.DataDriven.inverse : Loses nothing.
    """
    flag("Ccode", Ccode)
    (values, wrap), factors = unwrap("hft", data["hft"]), real_array("factors", data["factors"]).astype(float)
    values, size = real_array("hft", values), factors.size
    if values.shape == (size + 1,):
        fit = DataDriven(values, 0, np.array(values.mean(), float), [], np.append(factors, 1))
        return wrap(fit.inverse(values), 0)
    if values.shape != (size,) or size & (size - 1):
        raise ValueError(f"hft must have the transform's shape {(size + 1,)}; got {values.shape}")
    coefficients = decompose(values, "haar")
    for details in coefficients.details:  # R's run from the coarsest level, after one that is not used
        details *= factors[details.size : 2 * details.size]
    return wrap(reconstruct(coefficients), 0)
