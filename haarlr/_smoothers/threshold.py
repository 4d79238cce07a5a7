"""Threshold smoothing."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import ALL_LEVELS, Array, choose, flag, level_limit, omits, real_number, reflects, whole_number
from .._core.chunks import Locality, coarsest_block, unsplit
from .._core.containers import keeps_container
from .._core.intake import Domain, Intake, check_values, move_axis, take
from .._core.warn import warn_unfilled
from .._kernels.runtime.vector import ACTIONS, STATISTICS
from .._kernels.threshold import smoothing
from .._noise.families import CountNoise, Family, NegativeBinomial, Poisson, VarianceFunction, family_of
from .._transforms import variance_function

# The kernels compare squares. Under a positive threshold this small, those of smaller values could underflow.
FAINT = Domain(1e-50, too_low="must be 0 or at least 1e-50 for so small a threshold: rescale it", zero_ok=True)


def universal_threshold(length: int) -> float:
    return math.sqrt(2 * math.log(length))


def _locality(x: Any, axis: int, options: dict[str, Any]) -> Locality:
    family, reach = options.get("family"), coarsest_block(options.get("max_level"), x, axis)
    if isinstance(family, NegativeBinomial) and family.size is None:
        raise ValueError(
            f"a negative binomial's size cannot be estimated chunk by chunk; give a size, or {unsplit(axis)}"
        )
    if options.get("exposure") is not None and isinstance(family, Family) and np.any(family._terms()[2]):
        raise ValueError(f"overdispersed counts with an exposure need whole series; use estimate, or {unsplit(axis)}")
    if options.get("threshold") is None:
        options["threshold"] = universal_threshold(x.shape[axis])
    return Locality(reach=0, grid=reach) if options.get("decimated") else Locality(reach=reach, grid=1)


def _as_negative_binomial(intake: Intake, family: NegativeBinomial, gains: Array | None) -> NegativeBinomial:
    """The kernel's variance for a count of mean m e is gain · e (m + m²/size). Give the size, and reweight the intake's
    bins, so that this is the family's gain · m e + (m e)²/size: exactly for even exposures, and else at the mean rate.
    """
    given = family._sizes(intake)
    sizes = given * (1 if gains is None else gains)
    if intake.exposure is not None and np.any(sizes < math.inf):
        seen = ~np.isnan(intake.values) & (intake.exposure > 0)
        total, bins = np.sum(intake.exposure, -1, float, where=seen), seen.sum(-1)
        even = np.where(bins, total, 1) / np.maximum(bins, 1)
        excess = np.sum(intake.values, -1, float, where=seen) / np.where(bins, total, 1) / sizes
        weights = np.where(seen, (1 + excess * even)[..., None] / (1 + excess[..., None] * intake.exposure), 1)
        intake.values, intake.exposure, sizes = intake.values * weights, intake.exposure * weights, sizes / even
    if np.any((sizes < 1e-30) | ((sizes > 1e30) & (given < 1e30))):
        raise ValueError("size × gain / exposure must be between 1e-30 and 1e30; rescale x or the exposure")
    return NegativeBinomial(sizes)


@keeps_container(locality=_locality)
def smooth(
    x: ArrayLike,
    *,
    family: str | Family = "poisson",
    statistic: str = "lrh",
    threshold: float | None = None,
    rule: str = "hard",
    min_level: int = 1,
    max_level: int | None = None,
    decimated: bool = False,
    nonnegative: bool = True,
    boundary: str = "reflect",
    exposure: ArrayLike | None = None,
    nan_policy: str = "raise",
    axis: int | str = -1,
    out: Array | None = None,
    threads: int | None = None,
) -> Array:
    """Estimate the mean of a noisy series by likelihood ratio Haar smoothing (Fryzlewicz, 2018).

    Every pair of neighbouring blocks, at every scale, is tested for equal means. Differences that pass the
    test are kept and the rest are averaged away.

    Parameters
    ----------
    x : array_like
        Non-negative data of any length, dtype and number of dimensions. Counts need not be whole.
    family : str or family
        ``"poisson"``, ``"exponential"``, or a `Poisson`, `ChiSquared`, `NegativeBinomial`, `Binomial`,
        `VarianceFunction`, or `CountNoise` without a sigma. Pass ``fit_noise(x)`` for overdispersed or scaled counts.
    statistic : {"lrh", "fisz"}
        The signed root of the likelihood ratio statistic, or the difference over its standard deviation.
    threshold : float, optional
        In standard deviations; larger is smoother. The default is √(2 ln n).
    rule : {"hard", "soft"}
        Keep a significant difference whole, or shrink it by the threshold.
    min_level : int
        Finer levels are always removed. Level j compares two blocks of 2^(j−1) bins.
    max_level : int, optional
        Coarser levels are left as they are. With a fixed `threshold`, each value then depends only on data
        within 2^max_level bins (above 12, apart from rounding), and working memory does not grow with the length.
    decimated : bool
        Use one grid of blocks, in O(n), in place of the average over all grids, in O(n log n). It is less
        accurate, and `boundary` has no effect.
    nonnegative : bool
        Clip the result to the family's range. Without clipping, the total is conserved.
    boundary : {"reflect", "periodic"}
        Whether the series is mirrored at its ends or joined into a circle.
    exposure : array_like, optional
        Each bin's size, broadcast against `x`. The result is then a rate per unit of exposure. A bin with no
        exposure is a gap, and must have no count. Overdispersed bins are weighted by their precision at the series'
        mean rate, which takes a copy of the series and does not conserve its total.
    nan_policy : {"raise", "omit"}
        With ``"omit"``, or for a masked array, missing bins are gaps, and get an estimate from their
        surroundings. A bin with no data within reach gets NaN, with a warning.
    axis : int or str
        The axis that the series run along. A DataFrame defaults to 0, and a DataArray takes a dimension's name.
    out : ndarray, optional
        A float32 or float64 array of the shape of `x` to write to. It may be `x` itself, at the cost of a copy.
    threads : int, optional
        The most threads to use; by default, the cores available. The result does not depend on it.

    Returns
    -------
    ndarray
        The estimated mean: float32 for float32 input, else float64.

    Examples
    --------
    >>> haarlr.smooth([3, 5, 4, 4, 82, 78, 81, 79]).round()
    array([ 4.,  4.,  4.,  4., 81., 80., 80., 80.])

    References
    ----------
    Fryzlewicz (2018), "Likelihood ratio Haar variance stabilization and normalization for Poisson and other
    non-Gaussian noise removal".

    See Also
    --------
    estimate : Slower and more accurate, with bands. It finds the noise itself.
    """
    choose("statistic", statistic, ("lrh", "fisz"))
    choose("rule", rule, ("hard", "soft"))
    scaled = family if isinstance(family, CountNoise) else None
    family = family_of(replace(scaled, gain=1) if scaled else family, statistic)
    finest, coarsest = min(whole_number("min_level", min_level, 1), ALL_LEVELS), level_limit(max_level)
    if finest > coarsest:
        raise ValueError(f"min_level must not exceed max_level; got {min_level} and {max_level}")
    if exposure is not None and not isinstance(family, Poisson | NegativeBinomial):
        raise ValueError(
            "exposure needs family='poisson' or a negative binomial; for trials that differ, use estimate, "
            "and for gaps in other families, nan_policy='omit'"
        )
    if threshold is not None:
        threshold = real_number("threshold", threshold, 0, math.inf)
    decimated, clip, reflect = flag("decimated", decimated), flag("nonnegative", nonnegative), reflects(boundary)
    intake = take(x, family._domain(), axis, threads, omit=omits(nan_policy), exposure=exposure)
    if threshold is None:
        threshold = universal_threshold(intake.length)

    if isinstance(family, VarianceFunction):
        options: dict[str, Any] = dict(min_level=finest, max_level=coarsest, decimated=decimated, reflect=reflect)
        return variance_function.smooth(intake, family, out, rule=rule, threshold=threshold, clip=clip, **options)
    if threshold == 0:  # every rule keeps everything, and this one squares nothing
        statistic, rule = "fisz", "soft"
    elif threshold < FAINT.low:
        check_values("x", move_axis(intake.values, -1, intake.axis), FAINT, gaps=True)
    gains = None
    if scaled is not None:
        batch = intake.values.shape[:-1]
        gains = np.broadcast_to(np.asarray(scaled._per_series(batch).gain, float), batch)
    if isinstance(family, NegativeBinomial) and (scaled is not None or exposure is not None):
        family = _as_negative_binomial(intake, family, gains)
    result, target = intake.output(out)
    unfilled = smoothing.smooth(
        intake.values,
        intake.exposure,
        target,
        family=family._for_kernel(intake),
        gains=None if gains is None else gains.flatten(),
        statistic=STATISTICS[statistic],
        action=ACTIONS[rule],
        threshold=threshold,
        min_level=finest,
        max_level=coarsest,
        decimated=decimated,
        clip=clip,
        reflect=reflect,
        omit=intake.omit,
        threads=intake.threads,
    )
    if unfilled:
        warn_unfilled()
    return result
