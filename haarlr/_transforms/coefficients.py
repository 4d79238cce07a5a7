"""Taking a series apart into coefficients, and putting it together again."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import ArrayLike

from .._core.checks import Array, choose, flag, level_limit
from .._core.containers import keeps_container
from .._core.intake import NONNEGATIVE, REALS, take
from .._core.result import Label, Result
from .._noise.families import Family, NegativeBinomial, family_of
from .pairing import Pairing, level_count, take_stabilizable


@dataclass(frozen=True, eq=False)
class Coefficients(Result):
    """A series as `decompose` gives it. To change it, edit the arrays in place or use `dataclasses.replace`.

    Decimated, coefficient k of level j compares the 2^(j−1) bins from k·2^j with the next 2^(j−1), or as many
    as are left; a last block with no neighbour has no coefficient. Non-decimated, it compares the 2^(j−1)
    bins from k with the next 2^(j−1), wrapping round the end. A coefficient is positive where the left block
    has the larger mean; a binomial one is the left block's share of the total.

    Attributes
    ----------
    details : list of ndarray
        One array for each level, finest first.
    smooth : ndarray
        The means of the blocks of the coarsest level.
    statistic, family, decimated, axis
        As given to `decompose`, with an estimated negative binomial size filled in.
    length : int
        The number of bins.
    """

    details: list[Array]
    smooth: Array
    statistic: str
    family: Family
    decimated: bool
    length: int
    axis: int
    _relabel: Callable[..., Any] | None = field(default=None, repr=False)

    def _labelled(self, label: Label) -> "Coefficients":
        return replace(self, _relabel=label)


@keeps_container(lazy=False)
def decompose(
    x: ArrayLike,
    statistic: str = "lrh",
    *,
    family: str | Family = "poisson",
    decimated: bool = True,
    max_level: int | None = None,
    axis: int | str = -1,
    threads: int | None = None,
) -> Coefficients:
    """Compare neighbouring blocks at every level.

    Parameters
    ----------
    x : array_like
        The series. Only ``"haar"`` takes negative values.
    statistic : {"lrh", "fisz", "haar", "binomial"}
        The signed root of the likelihood ratio statistic, the Haar detail over its standard deviation, the
        orthonormal Haar detail, or the left block's share of the total.
    decimated : bool
        One grid of blocks, n − 1 coefficients in all; or every position, n at each of ⌊log₂ n⌋ levels.
    max_level : int, optional
        The coarsest level to compute.
    family, axis, threads
        As for `smooth`.

    Returns
    -------
    Coefficients

    Examples
    --------
    >>> haarlr.decompose([1, 3, 2, 2], "binomial").details
    [array([0.25, 0.5 ]), array([0.5])]

    References
    ----------
    Fryzlewicz (2018), "Likelihood ratio Haar variance stabilization and normalization for Poisson and other
    non-Gaussian noise removal".

    Fryzlewicz and Nason (2004), "A Haar-Fisz algorithm for Poisson intensity estimation".

    See Also
    --------
    reconstruct : The way back.
    """
    family = family_of(family, choose("statistic", statistic, ("lrh", "fisz", "haar", "binomial")))
    limit, decimated = level_limit(max_level), flag("decimated", decimated)
    if statistic in ("haar", "binomial"):
        intake = take(x, REALS if statistic == "haar" else NONNEGATIVE, axis, threads)
    else:
        intake = take_stabilizable(x, family, statistic, axis, threads)
    levels = min(limit, level_count(intake.length, decimated))
    if isinstance(family, NegativeBinomial) and family.size is None:
        sizes = family._for_kernel(intake).parameters[: intake.count]
        family = NegativeBinomial(sizes.reshape(intake.values.shape[:-1])[()])
    pairing = Pairing(statistic, family, intake, decimated)
    means, details = intake.rows().copy(), []
    for level in range(1, levels + 1):
        means, detail = pairing.analyse(means, level)
        details.append(intake.restore(detail))
    return Coefficients(details, intake.restore(means), statistic, family, decimated, intake.length, intake.axis)


def reconstruct(coefficients: Coefficients, *, threads: int | None = None) -> Array:
    """Invert `decompose`.

    Changed coefficients may ask for a split that cannot be; the blocks are then kept within the family's
    range. Non-decimated coefficients give the average over all grids.

    Parameters
    ----------
    coefficients : Coefficients
    threads : int, optional
        As for `smooth`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> coefficients = haarlr.decompose([1, 3, 8, 4], "haar")
    >>> coefficients.details[0][:] = 0
    >>> haarlr.reconstruct(coefficients)
    array([2., 2., 6., 6.])

    See Also
    --------
    decompose : Gives the coefficients.
    """
    if not isinstance(coefficients, Coefficients):
        raise TypeError(f"coefficients must come from decompose; got {type(coefficients).__name__}")
    c = coefficients
    top = take(c.smooth, REALS, c.axis, threads, name="coefficients.smooth")
    batch = top.values.shape[:-1]
    pairing = Pairing(c.statistic, c.family, top, c.decimated, c.length)
    _expect("coefficients.smooth", top.values, (*batch, pairing.blocks(len(c.details))))
    means = top.rows().copy()
    for level in range(len(c.details), 0, -1):
        name = f"coefficients.details[{level - 1}]"
        detail = take(c.details[level - 1], REALS, c.axis, threads, name=name)
        _expect(name, detail.values, (*batch, pairing.blocks(level - 1) // (2 if c.decimated else 1)))
        means = pairing.synthesize(means, detail.rows(), level)
    result = top.restore(means)
    return c._relabel(result) if c._relabel else result


def _expect(name: str, array: Array, shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise ValueError(f"{name} must keep the shape that decompose gave it: {shape} with the axis last")
