"""The smoother to call first."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import Array, element, first_where, level_limit, omits, reflects
from .._core.chunks import Locality, coarsest_block
from .._core.containers import keeps_container
from .._core.intake import Domain, Intake, check_values, may_overlap, move_axis, take
from .._core.warn import warn, warn_unfilled
from .._noise.cycles import cycle_length, has_weeks
from .._noise.families import (
    BOUNDED,
    MODERATE_EXPOSURES,
    NAMED,
    Binomial,
    ChiSquared,
    CountNoise,
    Family,
    NegativeBinomial,
    VarianceFunction,
)
from .._noise.fit import find_noise, noise_of
from .._noise.sampling import Fitter
from .learned import Tree, locality
from .posterior import Posterior

COUNTS = BOUNDED._replace(
    low=0,
    too_low="must not be negative: for a detector's read noise, pass family=fit_noise(x); for corrections to earlier "
    "reports, make them NaN and pass nan_policy='omit'",
)


def _family_of(family: object) -> Family | None:
    """None stands for "auto"."""
    named: dict[str, Family | None] = {"auto": None, **NAMED, "binomial": Binomial(1)}
    if isinstance(family, str) and family in named:
        return named[family]
    if isinstance(family, VarianceFunction):
        raise ValueError("family is a VarianceFunction, which estimate does not take; use a CountNoise, or smooth")
    if not isinstance(family, Family):
        raise ValueError(
            f"family must be {', '.join(map(repr, named))}, Poisson(), CountNoise(gain, size, sigma), "
            f"NegativeBinomial(size), Binomial(trials) or ChiSquared(df); got {family!r}"
        )
    return family


def _needs_size(family: Family | None) -> bool:
    return isinstance(family, NegativeBinomial) and family.size is None


def _domain(family: Family | None) -> Domain:
    return BOUNDED if isinstance(family, CountNoise) and np.any(family.sigma) else COUNTS


def _check_range(intake: Intake, family: Family | None) -> None:
    """The limits that depend on the series or the bin."""
    values = move_axis(intake.values, -1, intake.axis)

    def refuse(index: tuple[int, ...] | None, problem: str) -> None:
        if index is not None:
            raise ValueError(f"{element('x', index)} is {values[index]:g}, but x {problem}")

    if isinstance(family, Binomial) and intake.exposure is None:
        advice = f"must not exceed trials={family.trials:g}; give each bin's trials as the exposure"
        check_values("x", values, COUNTS._replace(high=family.trials, too_high=advice), gaps=True)
    elif isinstance(family, Binomial) and intake.exposure is not None:
        trials, sizes = family.trials, move_axis(intake.exposure, -1, intake.axis)
        refuse(
            first_where(lambda x, size: x > trials * size, values, sizes), "must not exceed its trials, the exposure"
        )
    elif isinstance(family, ChiSquared):
        faint = Domain(
            1e-100, too_low="must be 0 or at least 1e-100, or its squares underflow: rescale it", zero_ok=True
        )
        check_values("x", values, faint, gaps=True)
    elif isinstance(family, CountNoise) and np.any(family.sigma) and not np.all(family.sigma):
        sigma = np.expand_dims(family._per_series(intake.values.shape[:-1]).sigma, intake.axis)
        refuse(first_where(lambda x, sd: (x < 0) & (sd == 0), values, sigma), "must not be negative where sigma is 0")


def _warn_of_weeks(intake: Intake, noise: CountNoise) -> None:
    """Daily reports have a cycle that is neither noise nor trend. Look for it at the end of a few noisy series."""
    noisy = np.isfinite(noise.size) | np.not_equal(noise.gain, 1)
    if not noisy.any():
        return
    last = (*np.argwhere(noisy)[:32].T, slice(-4096, None))
    with np.errstate(invalid="ignore"):
        rates = intake.values[last] / (1.0 if intake.exposure is None else intake.exposure[last])
    if has_weeks(np.atleast_2d(rates)):
        warn("x repeats every 7 bins, as daily reports do; pass period=7 to average that out, or period=1 to keep it")


def _outputs(intake: Intake, out: object) -> list[Any]:
    """The mean and the variance, each as the array to return and a view of it with the axis last."""
    if out is None:
        return [intake.output(), intake.output()]
    if not isinstance(out, tuple | list) or len(out) != 2 or out[0] is None:
        raise TypeError("out must be a pair of arrays (mean, variance), of which the second may be None")
    outputs = [(None, None) if array is None else intake.output(array) for array in out]
    if out[1] is not None and may_overlap(*out) and (out[0].base is not out[1].base or np.shares_memory(*out)):
        raise ValueError("out has a mean and a variance that share memory; pass two arrays")
    return outputs


def _locality(x: Any, axis: int, options: dict[str, Any]) -> Locality:
    max_level = coarsest_block(options.get("max_level"), x, axis).bit_length() - 1
    return locality(max_level, cycle_length(options.get("period"), x.shape[axis]))


def _survey(x: Any, axis: int, options: dict[str, Any]) -> Family:
    family = _family_of(options.get("family", "auto"))
    if family is not None and not _needs_size(family):
        return family
    settings: dict[str, Any] = {name: options.get(name) for name in ("exposure", "period", "threads")}
    omit = omits(options.get("nan_policy", "raise"))
    noise = find_noise(x, COUNTS, axis=axis, omit=omit, fixed_gain=family is not None, **settings)
    return noise if family is None else NegativeBinomial(noise.size)


@keeps_container(locality=_locality, survey=_survey)
def estimate(
    x: ArrayLike,
    *,
    family: str | Family = "auto",
    exposure: ArrayLike | None = None,
    period: int | None = None,
    max_level: int | None = None,
    boundary: str = "reflect",
    nan_policy: str = "raise",
    axis: int | str = -1,
    out: tuple[Array, Array | None] | None = None,
    threads: int | None = None,
) -> Posterior:
    """Estimate the signal under noisy counts, with a band.

    The total is split in halves, and those in halves, down to single bins. Each split is shrunk toward what two small
    networks expect from the splits around it, unless the data contradict them. This is haarlr's own extension of SMASH
    and not a published method. Its networks were trained on simulated series.

    Parameters
    ----------
    x : array_like
        Counts of any length, dtype and number of dimensions. They may have been scaled.
    family : str or family
        ``"auto"`` finds each series' noise with `fit_noise`. Otherwise ``"poisson"``, ``"binomial"``,
        ``"exponential"``, or a `CountNoise`, `Poisson`, `NegativeBinomial`, `Binomial` or `ChiSquared`.
    exposure : array_like, optional
        Each bin's size, broadcast against `x`. The result is then a rate per unit of exposure. For ``"binomial"`` it
        is the trials, and the result a probability. A bin with no exposure is a gap, and must have no count.
    period : int, optional
        The bins in a cycle to average out, such as 7 for daily reports. Its pattern may change. The series is then
        held in memory, and its total is not conserved. With fewer than 9 cycles, ``"auto"`` cannot see
        overdispersion, and the band may be far too narrow. Without a period, it warns of a weekly cycle in noisy
        counts that are in memory.
    max_level : int, optional
        Average over blocks of at most 2^max_level bins. Given the family, each value then depends only on data within
        six such blocks, working memory does not grow with the length, and a Dask array may be chunked along the axis.
    boundary, nan_policy, axis, threads
        As for `smooth`.
    out : tuple, optional
        Two float32 or float64 arrays of the shape of `x`, for the mean and the variance. The second may be None.

    Returns
    -------
    Posterior
        With `mean`, `variance`, a pointwise band from `interval`, and the `family` that was used.

    Examples
    --------
    >>> x = np.random.default_rng(0).poisson(np.repeat([4, 40], 500))
    >>> fit = haarlr.estimate(x)
    >>> fit.mean[[250, 750]].round()
    array([ 4., 40.])
    >>> fit.family
    CountNoise(gain=1, size=inf, sigma=0)  # Poisson counts

    References
    ----------
    Xing, Z., Carbonetto, P. and Stephens, M. (2021). Flexible signal denoising via flexible empirical Bayes shrinkage.
    *Journal of Machine Learning Research*, 22(93), 1–28.

    See Also
    --------
    fit_noise : The noise alone, also for a pool of series or a detector with read noise.
    smooth : Much faster and less accurate.
    """
    noise, levels, reflect = _family_of(family), level_limit(max_level), reflects(boundary)
    if exposure is not None and isinstance(noise, ChiSquared):
        raise ValueError("exposure needs a family of counts; for gaps in chi-squared data, use nan_policy='omit'")
    omit = omits(nan_policy)
    intake = take(x, _domain(noise), axis, threads, omit=omit, exposure=exposure, exposures=MODERATE_EXPOSURES)
    cycle = cycle_length(period, intake.length)
    if not reflect and intake.length % cycle:
        raise ValueError(f"boundary='periodic' needs whole cycles, but period={cycle} does not divide {intake.length}")
    _check_range(intake, noise)
    if noise is None or _needs_size(noise):
        found = noise_of(Fitter(intake.threads, cycle, noise is not None).each(intake.values, intake.exposure))
        if noise is None and period is None:
            _warn_of_weeks(intake, found)
        noise = found if noise is None else NegativeBinomial(found.size)
    terms = np.broadcast_arrays(*noise._per_series(intake.values.shape[:-1])._terms())
    tree = Tree(np.stack(terms, -1, dtype=float), levels, reflect)
    (mean, means), (variance, variances) = _outputs(intake, out)
    if tree.run(intake, means, variances) if cycle == 1 else tree.run_on_cycles(intake, cycle, means, variances):
        warn_unfilled()
    return Posterior(mean, variance, _positive=True, family=noise)
