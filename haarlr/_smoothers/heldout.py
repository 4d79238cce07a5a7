"""Scoring a smoother without the truth."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._bayes.posterior import Posterior
from .._core.checks import Array, choose, element, first_where, real_array, whole_number
from .._core.containers import unlabel, unwrap
from .._core.intake import NONNEGATIVE, check_values
from .._core.interrupts import interruptible
from .._core.warn import warn
from .._noise.families import CountNoise
from .._noise.fit import fit_noise

COUNTS = NONNEGATIVE._replace(high=2.0**53, too_high="must be at most 2^53, past which floats skip counts")


def heldout_deviance(
    x: ArrayLike, smoother: Callable[[Array], Any], *, split: str = "events", seed: int = 0, folds: int = 10
) -> float:
    """Score a smoother of counts on data that it has not seen. Lower is better.

    The data are dealt to `folds` folds at random, and each fold is predicted from the others.

    Parameters
    ----------
    x : array_like
        Non-negative counts of any shape.
    smoother : callable
        Takes float64 counts shaped and labelled like `x`, and returns its estimated mean, or a `Posterior`.
        Estimates are raised to at least 0.01, or 1% of the mean count if that is less, so that an event
        where the estimate is zero has a finite cost.
    split : {"events", "bins"}
        Dealing the events gives independent series only if the counts are whole and Poisson. Otherwise rough fits look
        too good, and there is a warning. Dealing the bins suits any noise, and gaps, but favours wide features. The
        smoother then gets NaN in the hidden bins, and must fill them. A plain array also has them masked, so that
        haarlr's smoothers need no ``nan_policy="omit"``.
    seed : int
        Fixes the folds. Compare smoothers with the same `split`, `seed` and `folds`.
    folds : int
        How many times the smoother runs, each time on all but 1/`folds` of the data.

    Returns
    -------
    float
        The Poisson deviance a bin, summed over the folds. Only differences between smoothers have meaning.

    Examples
    --------
    >>> x = np.random.default_rng(0).poisson(np.repeat([2, 9, 4], 100))
    >>> haarlr.heldout_deviance(x, haarlr.smooth) < haarlr.heldout_deviance(x, lambda counts: counts)
    True

    See Also
    --------
    fit_noise : Says whether counts are Poisson.
    """
    if not callable(smoother):
        raise TypeError(f"smoother must be a function of the counts, such as haarlr.smooth; got {smoother!r}")
    rng, folds = np.random.default_rng(whole_number("seed", seed, 0)), whole_number("folds", folds, 2)
    by_events = choose("split", split, ("events", "bins")) == "events"
    options: dict[str, Any] = {}
    values, label = unlabel("x", x, options)
    counts = real_array("x", values)
    if counts.ndim == 0 or counts.size == 0:
        raise ValueError(f"x must be a series with at least one value; got shape {counts.shape}")

    def predict(seen: Array) -> Array:
        return _estimate(smoother, label(np.asarray(seen)) if label else seen)

    if not by_events:
        return _score_bins(counts, predict, rng, folds)
    counts = _whole_counts(counts)
    noise = fit_noise(counts, pool=True, axis=options.get("axis"))
    if noise != CountNoise():
        warn(f"dealing events assumes Poisson counts, but x has {noise._in_words()}; pass split='bins'")
    return _score_events(counts, predict, rng, folds)


def _score_events(counts: Array, predict: Callable[[Array], Array], rng: np.random.Generator, folds: int) -> float:
    from scipy.special import kl_div

    floor, undealt, deviance = min(counts.mean(), 1) / 100, counts.astype(np.int64), 0.0
    for remaining in range(folds, 0, -1):
        held = interruptible(rng.binomial)(undealt, 1 / remaining)
        undealt -= held
        deviance += 2 * kl_div(held, np.maximum(predict(counts - held), floor) / (folds - 1)).mean()
    return float(deviance)


def _score_bins(counts: Array, predict: Callable[[Array], Array], rng: np.random.Generator, folds: int) -> float:
    from scipy.special import kl_div

    check_values("x", counts, NONNEGATIVE, gaps=True)
    counts, observed = counts.astype(np.float64), np.flatnonzero(~np.isnan(counts))
    if len(observed) < folds:
        raise ValueError(f"folds is {folds}, but x has only {len(observed)} observed bins; ask for fewer")
    floor, deviance = min(float(np.nanmean(counts)), 1) / 100, 0.0
    for held in np.array_split(rng.permutation(observed), folds):
        seen = counts.copy()
        seen.flat[held] = np.nan
        deviance += (
            2 * kl_div(counts.flat[held], np.maximum(predict(np.ma.masked_invalid(seen)).flat[held], floor)).sum()
        )
    return float(deviance / len(observed))


def _whole_counts(counts: Array) -> Array:
    check_values("x", counts, COUNTS)
    if (index := first_where(lambda values: values % 1 > 0, counts)) is not None:
        raise ValueError(
            f"{element('x', index)} is {counts[index]}, but x must hold whole numbers: "
            "pass the counts as they were before any scaling, or split='bins'"
        )
    return counts.astype(np.float64)


def _estimate(smoother: Callable[[Array], Any], counts: Array) -> Array:
    fit = smoother(counts)
    estimate = real_array("smoother(x)", unwrap("smoother(x)", fit.mean if isinstance(fit, Posterior) else fit)[0])
    if estimate.shape != counts.shape:
        raise ValueError(f"smoother must return the shape of x, {counts.shape}; got {estimate.shape}")
    if (index := first_where(lambda values: ~np.isfinite(values), estimate)) is not None:
        raise ValueError(f"{element('smoother(x)', index)} is {estimate[index]}, but it must be finite, in gaps too")
    return estimate.astype(np.float64, copy=False)
