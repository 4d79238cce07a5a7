"""Scoring a smoother without the truth."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._bayes.posterior import Posterior
from .._core.checks import Array, element, first_where, real_array, whole_number
from .._core.containers import unlabel, unwrap
from .._core.intake import NONNEGATIVE, check_values
from .._core.interrupts import interruptible

COUNTS = NONNEGATIVE._replace(high=2.0**53, too_high="must be at most 2^53, past which floats skip counts")


def heldout_deviance(x: ArrayLike, smoother: Callable[[Array], Any], *, seed: int = 0, folds: int = 10) -> float:
    """Score a smoother of Poisson counts on events that it has not seen. Lower is better.

    Each event is dealt to one of `folds` folds at random, which gives independent Poisson series with the
    same shape of intensity. Each fold is then predicted from the smoothed sum of the others.

    Parameters
    ----------
    x : array_like
        Whole, non-negative counts of any shape. Overdispersed counts make rough fits look too good.
    smoother : callable
        Takes float64 counts shaped and labelled like `x`, and returns its estimated mean, or a `Posterior`.
        Estimates are raised to at least 0.01, or 1% of the mean count if that is less, so that an event
        where the estimate is zero has a finite cost.
    seed : int
        Fixes the folds. Compare smoothers with the same `seed` and `folds`.
    folds : int
        How many times the smoother runs, each time on all but 1/`folds` of the events.

    Returns
    -------
    float
        The Poisson deviance a bin, summed over the folds. Only differences between smoothers have meaning.

    Examples
    --------
    >>> x = np.random.default_rng(0).poisson(np.repeat([2, 9, 4], 100))
    >>> haarlr.heldout_deviance(x, haarlr.smooth) < haarlr.heldout_deviance(x, lambda counts: counts)
    True
    """
    from scipy.special import kl_div

    if not callable(smoother):
        raise TypeError(f"smoother must be a function of the counts, such as haarlr.smooth; got {smoother!r}")
    rng, folds = np.random.default_rng(whole_number("seed", seed, 0)), whole_number("folds", folds, 2)
    values, label = unlabel("x", x, {})
    counts = _whole_counts(values)
    floor = min(counts.mean(), 1) / 100
    undealt, deviance = counts.astype(np.int64), 0.0
    for remaining in range(folds, 0, -1):
        held = interruptible(rng.binomial)(undealt, 1 / remaining)
        undealt -= held
        estimate = _estimate(smoother, label(counts - held) if label else counts - held)
        deviance += 2 * kl_div(held, np.maximum(estimate, floor) / (folds - 1)).mean()
    return float(deviance)


def _whole_counts(x: ArrayLike) -> Array:
    counts = real_array("x", x)
    if counts.ndim == 0 or counts.size == 0:
        raise ValueError(f"x must be a series with at least one value; got shape {counts.shape}")
    check_values("x", counts, COUNTS)
    if (index := first_where(lambda values: values % 1 > 0, counts)) is not None:
        raise ValueError(
            f"{element('x', index)} is {counts[index]}, but x must hold whole numbers: "
            "pass the counts as they were before any scaling"
        )
    return counts.astype(np.float64)


def _estimate(smoother: Callable[[Array], Any], counts: Array) -> Array:
    fit = smoother(counts)
    estimate = real_array("smoother(x)", unwrap("smoother(x)", fit.mean if isinstance(fit, Posterior) else fit)[0])
    if estimate.shape != counts.shape:
        raise ValueError(f"smoother must return the shape of x, {counts.shape}; got {estimate.shape}")
    if (index := first_where(lambda values: ~np.isfinite(values), estimate)) is not None:
        raise ValueError(f"{element('smoother(x)', index)} is {estimate[index]}, but it must be finite")
    return estimate.astype(np.float64, copy=False)
