"""The variance-stabilizing transforms and their inverses."""

from typing import Any

from numpy.typing import ArrayLike

from .._core.checks import ALL_LEVELS, Array, flag
from .._core.containers import keeps_container
from .._core.intake import REALS, Intake, take
from .._kernels.decimated import transforms
from .._kernels.runtime.vector import ACTIONS, STATISTICS
from .._kernels.threshold import smoothing
from .._noise.families import Family, NegativeBinomial, Poisson, VarianceFunction, family_of
from . import variance_function
from .pairing import take_stabilizable


def _settings(statistic: str, family: Family, intake: Intake) -> dict[str, Any]:
    return {"family": family._for_kernel(intake), "statistic": STATISTICS[statistic], "threads": intake.threads}


def _forward(
    statistic: str,
    x: object,
    family: object,
    decimated: bool,
    axis: object,
    out: Array | None,
    threads: int | None,
) -> Array:
    family, decimated = family_of(family, statistic), flag("decimated", decimated)
    if decimated and out is None and isinstance(family, Poisson):
        # A pass of its own to check the values would be a fifth of the time, and there is no `out` to protect.
        intake = take(x, None, axis, threads)
        result, target = intake.output()
        _, high = family._domain().bounds(intake.length)
        if transforms.transform(
            intake.values, target, inverse=False, check_up_to=high, **_settings(statistic, family, intake)
        ):
            return result
    intake = take_stabilizable(x, family, statistic, axis, threads)
    if isinstance(family, VarianceFunction):
        return variance_function.transform(intake, family, out, decimated=decimated, inverse=False)
    result, target = intake.output(out)
    settings = _settings(statistic, family, intake)
    if decimated:
        transforms.transform(intake.values, target, inverse=False, **settings)
    else:
        smoothing.smooth(
            intake.values, None, target, action=ACTIONS["stabilize"], threshold=0, min_level=1,
            max_level=ALL_LEVELS, decimated=False, clip=False, reflect=False, omit=False, **settings,
        )  # fmt: skip
    return result


def _inverse(statistic: str, u: object, family: object, axis: object, out: Array | None, threads: int | None) -> Array:
    family = family_of(family, statistic)
    if isinstance(family, NegativeBinomial) and family.size is None:
        raise ValueError(
            "family has no size, and stabilized values cannot tell it; "
            "pass NegativeBinomial(NegativeBinomial.estimate_size(x)) for the original x"
        )
    intake = take(u, REALS, axis, threads, name="u")
    if isinstance(family, VarianceFunction):
        return variance_function.transform(intake, family, out, decimated=True, inverse=True)
    result, target = intake.output(out)
    transforms.transform(intake.values, target, inverse=True, **_settings(statistic, family, intake))
    return result


@keeps_container(transform=True)
def haar_fisz(
    x: ArrayLike,
    *,
    family: str | Family = "poisson",
    decimated: bool = True,
    axis: int | str = -1,
    out: Array | None = None,
    threads: int | None = None,
) -> Array:
    """Make the noise nearly standard normal, by the Haar-Fisz transform (Fryzlewicz and Nason, 2004).

    Each Haar detail is divided by its standard deviation. The overall mean stays.

    Parameters
    ----------
    x : array_like
        Non-negative data of any length.
    decimated : bool
        The decimated form has an exact inverse. The other is the average over all circular shifts, and has none.
    family, axis, out, threads
        As for `smooth`.

    Returns
    -------
    ndarray
        Stabilized values, of the shape of `x`.

    Notes
    -----
    The result adds values of order 1 to the mean, so a mean far from 1 costs digits. Chi-squared data near
    1e-12 or 1e12 should be rescaled first, or given to `cycle_spin`, which carries the mean apart. With float32 the
    loss starts at a mean of about 1e3, so pass float64.

    Examples
    --------
    >>> haarlr.haar_fisz([6, 2])
    array([5., 3.])

    References
    ----------
    Fryzlewicz and Nason (2004), "A Haar-Fisz algorithm for Poisson intensity estimation".

    See Also
    --------
    inverse_haar_fisz : The way back.
    cycle_spin : Stabilizes, denoises and inverts in one call.
    data_driven_haar_fisz : For noise of unknown law.
    """
    return _forward("fisz", x, family, decimated, axis, out, threads)


@keeps_container(transform=True)
def lrh(
    x: ArrayLike,
    *,
    family: str | Family = "poisson",
    decimated: bool = True,
    axis: int | str = -1,
    out: Array | None = None,
    threads: int | None = None,
) -> Array:
    """Make the noise nearly standard normal, by the likelihood ratio Haar transform (Fryzlewicz, 2018).

    Each Haar detail is replaced by the signed root of the likelihood ratio statistic for equal means.

    Parameters
    ----------
    x : array_like
        Non-negative data of any length. Chi-squared data must be positive; `haar_fisz` takes zeros.
    family, decimated, axis, out, threads
        As for `haar_fisz`.

    Returns
    -------
    ndarray
        Stabilized values, of the shape of `x`.

    Examples
    --------
    >>> haarlr.lrh([6, 2]).round(3)
    array([5.023, 2.977])

    References
    ----------
    Fryzlewicz (2018), "Likelihood ratio Haar variance stabilization and normalization for Poisson and other
    non-Gaussian noise removal".

    See Also
    --------
    inverse_lrh : The way back.
    smooth : Thresholds the same statistic.
    """
    return _forward("lrh", x, family, decimated, axis, out, threads)


@keeps_container(transform=True)
def inverse_haar_fisz(
    u: ArrayLike,
    *,
    family: str | Family = "poisson",
    axis: int | str = -1,
    out: Array | None = None,
    threads: int | None = None,
) -> Array:
    """Invert the decimated `haar_fisz`.

    Smoothed values may ask for a block outside the family's range. It is then set to the nearest end of the
    range, and its sibling is left alone.

    Parameters
    ----------
    u : array_like
        Stabilized values, smoothed or not.
    family, axis, out, threads
        As for `haar_fisz`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> haarlr.inverse_haar_fisz([5, 3])
    array([6., 2.])

    References
    ----------
    Fryzlewicz and Nason (2004), "A Haar-Fisz algorithm for Poisson intensity estimation".

    See Also
    --------
    haar_fisz : The transform.
    """
    return _inverse("fisz", u, family, axis, out, threads)


@keeps_container(transform=True)
def inverse_lrh(
    u: ArrayLike,
    *,
    family: str | Family = "poisson",
    axis: int | str = -1,
    out: Array | None = None,
    threads: int | None = None,
) -> Array:
    """Invert the decimated `lrh`.

    Smoothed values may ask for a split that cannot be. The most uneven possible split is then used, so the
    total is conserved.

    Parameters
    ----------
    u : array_like
        Stabilized values, smoothed or not.
    family, axis, out, threads
        As for `lrh`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> haarlr.inverse_lrh(haarlr.lrh([6, 0, 2])).round(9)
    array([6., 0., 2.])

    References
    ----------
    Fryzlewicz (2018), "Likelihood ratio Haar variance stabilization and normalization for Poisson and other
    non-Gaussian noise removal".

    See Also
    --------
    lrh : The transform.
    """
    return _inverse("lrh", u, family, axis, out, threads)
