"""The SMASH smoothers (Xing, Carbonetto and Stephens)."""

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import Array, flag, omits, real_array, reflects
from .._core.containers import keeps_container
from .._core.intake import NONNEGATIVE, Domain, Intake, check_values, extended, take
from .._core.warn import warn_unconverged, warn_unfilled
from .._core.wavelets import scaling_filter
from .._kernels.bayes.smash import smash
from .gaussian import GaussianFit
from .posterior import Posterior

_OVERFLOW = "is so large that its fourth power would overflow: rescale it to at most 1e70"
GAUSSIAN = Domain(-1e70, 1e70, _OVERFLOW, _OVERFLOW)
SIGMAS = Domain(0, 1e70, "must not be negative", _OVERFLOW)


@keeps_container
def smash_poisson(
    x: ArrayLike,
    *,
    log: bool = False,
    boundary: str = "reflect",
    exposure: ArrayLike | None = None,
    nan_policy: str = "raise",
    axis: int | str = -1,
    threads: int | None = None,
) -> Posterior:
    """Smooth counts by empirical Bayes shrinkage, with credible bands.

    Every block's counts split between its two halves. The log-odds of the splits are shrunk by `ash`, level by
    level, and the result is averaged over all grids of blocks. There is nothing to tune.

    Parameters
    ----------
    x : array_like
        Counts, of any length. They need not be whole.
    log : bool
        Give the posterior of the logarithm of the intensity. A series of zeros then has the mean −∞.
    boundary, exposure, nan_policy, axis, threads
        As for `smooth`. A wholly missing series gives NaN, with a warning.

    Returns
    -------
    Posterior
        Without `log`, gaps or exposure, its mean has the same total as `x`.

    Examples
    --------
    >>> x = np.random.default_rng(0).poisson(haarlr.signals.bumps(1024, low=1, high=30))
    >>> fit = haarlr.smash_poisson(x)
    >>> lower, upper = fit.interval(0.95)
    >>> bool(np.isclose(fit.mean.sum(), x.sum()) and lower.min() >= 0)
    True

    References
    ----------
    Xing, Carbonetto and Stephens (2021), "Flexible signal denoising via flexible empirical Bayes shrinkage".

    See Also
    --------
    smash_gaussian : The same method for Gaussian data.
    haarlr.compat.smash_poiss : The R package smashr's form of it.
    """
    log, reflect = flag("log", log), reflects(boundary)
    return fit_counts(
        take(x, NONNEGATIVE, axis, threads, omit=omits(nan_policy), exposure=exposure), log=log, reflect=reflect
    )


def fit_counts(intake: Intake, *, log: bool, reflect: bool, smashr: bool = False) -> Posterior:
    (mean, means), (variance, variances) = intake.output(), intake.output()
    converged, unfilled = smash(
        intake.values,
        intake.exposure,
        means,
        variances,
        reflect=reflect,
        omit=intake.omit,
        log_scale=log,
        smashr=smashr,
        threads=intake.threads,
    )
    if not converged:
        warn_unconverged()
    if unfilled:
        warn_unfilled()
    return Posterior(mean, variance, _positive=not log)


@keeps_container
def smash_gaussian(
    y: ArrayLike,
    sigma: ArrayLike | None = None,
    *,
    wavelet: str = "haar",
    boundary: str = "reflect",
    axis: int | str = -1,
    threads: int | None = None,
) -> Posterior:
    """Smooth Gaussian data whose noise level may change along the series.

    The non-decimated wavelet details are shrunk by `ash`, level by level. Unknown noise is estimated by
    smoothing the squared residuals in the same way, and both steps are then repeated.

    Parameters
    ----------
    y : array_like
        Evenly spaced observations, of any length and in any unit.
    sigma : float or array_like, optional
        The noise's standard deviation, broadcast against `y`. By default it is estimated along the series.
    wavelet : str
        Any orthogonal wavelet that PyWavelets names. The noise variance is always smoothed with Haar.
    boundary, axis, threads
        As for `smooth`.

    Returns
    -------
    Posterior
        Of the mean. Its ``noise`` is the `Posterior` of the noise variance.

    Examples
    --------
    >>> sd = np.linspace(0.2, 2, 1024)
    >>> y = np.random.default_rng(0).normal(haarlr.signals.heavisine(1024), sd)
    >>> fit = haarlr.smash_gaussian(y, wavelet="sym8")
    >>> bool(np.median(np.abs(np.sqrt(fit.noise.mean) / sd - 1)) < 0.1)
    True

    References
    ----------
    Xing, Carbonetto and Stephens (2021), "Flexible signal denoising via flexible empirical Bayes shrinkage".

    See Also
    --------
    smash_poisson : The same method for counts.
    haarlr.compat.smash_gaus : The R package smashr's form of it.
    """
    scaling_filter(wavelet)
    reflect, intake = reflects(boundary), take(y, GAUSSIAN, axis, threads, name="y")
    sigmas = None if sigma is None else checked_sigma(sigma, intake)
    return fit_gaussian(intake, sigmas, GaussianFit(wavelet, intake.threads, intake.length), reflect)


def checked_sigma(sigma: object, intake: Intake) -> Array:
    sigmas = real_array("sigma", sigma)
    check_values("sigma", np.atleast_1d(sigmas), SIGMAS)
    return intake.alongside("sigma", sigmas)


def fit_gaussian(intake: Intake, sigmas: Array | None, method: GaussianFit, reflect: bool) -> Posterior:
    rows = intake.values.reshape(-1, intake.length)
    sigmas = None if sigmas is None else sigmas.reshape(rows.shape)
    fields: list[list[Array]] = [[np.empty((0, intake.length))] for _ in range(4)]
    for group in intake.groups():
        noise = None if sigmas is None else extended(sigmas[group], reflect)
        for field, part in zip(fields, method.fit(extended(rows[group], reflect), noise), strict=True):
            field.append(part)
    mean, variance, noise_mean, noise_variance = (intake.restore(np.concatenate(field)) for field in fields)
    return Posterior(mean, variance, Posterior(noise_mean, noise_variance, _positive=True))
