"""Adaptive shrinkage."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import Array, element, first_where, real_array
from .._core.containers import keeps_container
from .._core.intake import REALS, move_axis, power_of_two_above, take
from .._core.result import Label, Result
from .._core.warn import warn_unconverged
from .._kernels.bayes.shrinkage import shrink_rows

# Relative to a series' scale, a smaller standard error counts as zero and a larger one as infinite.
SMALLEST_SE, LARGEST_SE = 1e-130, 1e130


@dataclass(frozen=True, eq=False)
class Shrinkage(Result):
    """The result of `ash`.

    Attributes
    ----------
    mean, variance : ndarray
        Each effect's posterior mean and variance.
    lfsr : ndarray
        Each effect's local false sign rate: the probability that it is zero or has the other sign.
    prior_sd, prior_weight : ndarray
        The prior's components, starting with the point mass at zero. In a batch they run along `axis`, and a
        series with fewer components is padded with zeros.
    loglik : float or ndarray
        The log-likelihood of the estimates that entered the fit, without the penalty.
    """

    mean: Array
    variance: Array
    lfsr: Array
    prior_sd: Array
    prior_weight: Array
    loglik: Any

    def _labelled(self, label: Label) -> "Shrinkage":
        return replace(self, mean=label(self.mean, 1), variance=label(self.variance, 2), lfsr=label(self.lfsr, 0))


def shrink(means: Array, variances: Array, threads: int, **options: Any) -> None:
    """Replace rows of estimates and variances by their posterior means and variances."""
    if not shrink_rows(means, variances, threads=threads, **options):
        warn_unconverged()


@keeps_container(lazy=False, ordered=False)
def ash(estimate: ArrayLike, se: ArrayLike, *, axis: int | str = -1, threads: int | None = None) -> Shrinkage:
    """Shrink noisy estimates toward zero, by as much as they themselves suggest (Stephens, 2017).

    The prior is a mixture of a point mass at zero and zero-mean normals, whose standard deviations double from
    below a tenth of the smallest standard error. Its weights maximize the likelihood, with a penalty worth
    nine observations that favours the point mass. If that fit does not converge, there is a warning.

    Parameters
    ----------
    estimate : array_like
        The estimated effects.
    se : array_like
        Their standard errors, broadcast against them. An estimate with error 0 is kept as it is, and one with
        an infinite error gets the prior. Neither enters the fit.
    axis, threads
        As for `smooth`. Each series along `axis` gets its own prior.

    Returns
    -------
    Shrinkage

    Examples
    --------
    >>> haarlr.ash([0.3, -0.8, 0.1, 9.0], 1).mean.round(1)
    array([ 0. , -0. ,  0. ,  8.9])

    References
    ----------
    Stephens (2017), as used by Xing, Carbonetto and Stephens (2021), "Flexible signal denoising via flexible empirical
    Bayes shrinkage".

    See Also
    --------
    smash_poisson, smash_gaussian : Smoothers that shrink each level in this way.
    """
    intake = take(np.atleast_1d(real_array("estimate", estimate)), REALS, axis, threads, name="estimate")
    errors = real_array("se", se)
    index = first_where(lambda value: ~(value >= 0), errors)
    if index is not None:
        raise ValueError(f"{element('se', index)} is {errors[index]}, but se must be 0 or more, or infinite")
    b = intake.rows()
    s = np.array(intake.alongside("se", errors), float, order="C").reshape(b.shape)
    s[s > 1e150] = np.inf
    smallest = s.min(1, keepdims=True, initial=np.inf, where=s > 0)
    largest = np.abs(b).max(1, keepdims=True, initial=0, where=s < np.inf)
    unit = power_of_two_above(np.maximum(largest, np.nan_to_num(smallest, posinf=0)))
    with np.errstate(over="ignore"):
        s /= unit
    s[s < SMALLEST_SE], s[s > LARGEST_SE] = 0, np.inf
    b = np.where(s < np.inf, b, 0) / unit

    # The standard deviations halve from at most 2 to a tenth of the smallest error.
    capacity = 9 - int(np.log2(s.min(initial=1, where=s > 0)))
    mean, variance, priors = b.copy(), s**2, np.zeros((len(b), 2, capacity))
    shrink(mean, variance, intake.threads, priors=priors)
    grid, weights = priors[:, 0], priors[:, 1]
    components = 1 + np.count_nonzero(grid, axis=1).max(initial=0)
    grid, weights = grid[:, :components], weights[:, :components].copy()
    lfsr, loglik = _signs_and_likelihood(b, s, grid, weights, unit)

    def components_along_axis(rows: Array) -> Array:
        return move_axis(rows.reshape(*intake.values.shape[:-1], components), -1, intake.axis)

    return Shrinkage(
        mean=intake.restore(mean * unit),
        variance=intake.restore(variance * unit**2),
        lfsr=intake.restore(lfsr),
        prior_sd=components_along_axis(np.sqrt(grid) * unit),
        prior_weight=components_along_axis(weights),
        loglik=loglik.reshape(intake.values.shape[:-1])[()],
    )


def _signs_and_likelihood(b: Array, s: Array, grid: Array, weights: Array, unit: Array) -> tuple[Array, Array]:
    from scipy.special import ndtr

    fitted = (s > 0) & (s < np.inf)
    fallback = np.where(s == 0, b == 0, (1 + weights[:, :1]) / 2)
    b, s = np.where(fitted, b, 0), np.where(fitted, s, 1)
    density, wrong_sign = np.zeros_like(b), np.zeros_like(b)
    for k in np.flatnonzero(weights.any(0)):
        total = s**2 + grid[:, [k]]
        mass = weights[:, [k]] * np.exp(-(b**2) / (2 * total)) / np.sqrt(2 * np.pi * total)
        density += mass
        wrong_sign += mass * (ndtr(-np.abs(b) / s * np.sqrt(grid[:, [k]] / total)) if k else 1)
    loglik = np.where(fitted, np.log(density) - np.log(unit), 0).sum(1)
    return np.where(fitted, wrong_sign / density, fallback), loglik
