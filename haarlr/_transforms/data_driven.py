"""The data-driven Haar-Fisz transform."""

from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import Array, real_array
from .._core.containers import keeps_container
from .._core.intake import NONNEGATIVE, REALS, take
from .._core.interrupts import interruptible
from .._core.result import Label, Result
from .._kernels.decimated.isotonic import pool_pairs
from .._kernels.decimated.transforms import rescale

# A larger mean, added to stabilized values of order 1, would leave them fewer than ten digits.
LARGEST_OFFSET = 1e6


class Steps(NamedTuple):
    """A fitted standard deviation, as a step function of the mean. A mean on an edge takes the lower step."""

    edges: Array
    deviations: Array

    def divisors(self) -> "Steps":
        """The same, with no zeros. The smallest positive value stands in, which keeps the unit."""
        positive = self.deviations[self.deviations > 0]
        return Steps(self.edges, np.maximum(self.deviations, positive[0] if positive.size else self.edges[-1] or 1))


def edges_between(means: Array, firsts: Array) -> Array:
    """Halfway from each step's first mean to the one before."""
    # A block made of the two pairs beside an edge lies exactly on it. The nudge keeps rounding from picking its step.
    return (means[firsts - 1] + means[firsts]) / 2 * (1 + 1e-14)


@interruptible
def fit_steps(series: Array) -> Steps:
    """Regress the finest pairs' variances on their means, by isotonic least squares."""
    peak = series.max()
    if len(series) < 2 or peak == 0:
        return Steps(np.array([peak]), np.zeros(1))
    first, second = series[:-1:2], series[1::2]
    means = (first + second) / 2
    order = means.argsort()
    means, firsts, deviations = means[order], np.empty_like(order), np.empty_like(means)
    count = pool_pairs(means, (first - second)[order], firsts, deviations, peak=peak)
    return Steps(np.concatenate([edges_between(means, firsts[1:count]), [peak]]), deviations[:count].copy())


@dataclass(frozen=True, eq=False)
class DataDriven(Result):
    """The result of `data_driven_haar_fisz`.

    Attributes
    ----------
    values : ndarray
        The stabilized series, with noise of variance near 1. It is centred on the series' mean, or on zero if
        that mean is above 1e6 (1e3 for float32) and would swamp it.
    """

    values: Array
    _axis: int = field(repr=False)
    _means: Array = field(repr=False)
    _steps: list[Steps] = field(repr=False)
    _divisors: Array = field(repr=False)

    def variance(self, mean: ArrayLike) -> Array:
        """The fitted variance at each mean: the fit at the nearest observed mean.

        For a batch, the result has the batch's shape followed by the shape of `mean`.
        """
        means = real_array("mean", mean)
        fits = [steps.deviations[np.searchsorted(steps.edges[:-1], means)] ** 2 for steps in self._steps]
        variances = np.reshape(fits, self._divisors.shape[:-1] + means.shape)
        return np.where(np.isnan(means), np.nan, variances)[()]

    def inverse(self, values: ArrayLike, *, threads: int | None = None) -> Array:
        """Take stabilized values, smoothed or not, back to the data's scale.

        Each Haar detail is multiplied by what it was divided by, and the series' own mean is restored. The
        map is linear, so a smoothed series may dip below zero; `cycle_spin` clips that.
        """
        return _invert(values, fit=self, axis=self._axis, threads=threads)

    def _labelled(self, label: Label) -> "DataDriven":
        return replace(self, values=label(self.values, 0))


@keeps_container(lazy=False, transform=True, ordered=False)
def _invert(values: ArrayLike, *, fit: DataDriven, axis: int, threads: int | None) -> Array:
    if np.shape(values) != fit.values.shape:
        raise ValueError(f"values must have the transform's shape {fit.values.shape}; got {np.shape(values)}")
    intake = take(values, REALS, axis, threads, name="values")
    result, target = intake.output()
    for index in np.ndindex(target.shape[:-1]):
        rescale(
            intake.values[index],
            target[index],
            inverse=True,
            divisors=fit._divisors[index],
            mean=float(fit._means[index]),
            threads=intake.threads,
        )
    return result


@keeps_container(lazy=False)
def data_driven_haar_fisz(x: ArrayLike, *, axis: int | str = -1, threads: int | None = None) -> DataDriven:
    """Stabilize noise whose variance is an unknown, non-decreasing function of the mean.

    The function is fitted to the finest pairs and then used as in `haar_fisz` (Fryzlewicz and Delouille, 2005).

    Parameters
    ----------
    x : array_like
        Non-negative data, in any unit.
    axis, threads
        As for `smooth`. Each series gets its own variance function.

    Returns
    -------
    DataDriven
        With ``values``, ``variance(mean)`` and ``inverse(values)``.

    Examples
    --------
    >>> x = np.random.default_rng(0).poisson(haarlr.signals.blocks(4096, low=3, high=25))
    >>> stabilized = haarlr.data_driven_haar_fisz(x)
    >>> np.allclose(stabilized.inverse(stabilized.values), x)
    True

    References
    ----------
    Fryzlewicz and Delouille (2005), "A data-driven Haar-Fisz transform for multiscale variance stabilization".

    See Also
    --------
    haar_fisz : For noise of known law.
    cycle_spin : Stabilizes, denoises and inverts in one call.
    """
    intake = take(x, NONNEGATIVE, axis, threads)
    result, target = intake.output()
    means, divisors, steps = np.empty(target.shape[:-1]), np.ones(target.shape), []
    # float32 has nine fewer digits to lose.
    largest = LARGEST_OFFSET if intake.dtype is np.float64 else 1e3
    for index in product(*map(range, means.shape)):  # quicker to start than np.ndindex
        series = np.array(intake.values[index], float)
        steps.append(fit_steps(series))
        offset = None if series.sum() / len(series) <= largest else 0
        means[index] = rescale(
            series,
            target[index],
            inverse=False,
            steps=steps[-1].divisors(),
            divisors=divisors[index],
            mean=offset,
            threads=intake.threads,
        )
    return DataDriven(result, intake.axis, means, steps, divisors)
