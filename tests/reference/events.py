"""The tests and estimators of Taleb and Cohen in plain NumPy, for times scaled to [0, 1)."""

from functools import cache

import numpy as np
import pywt
from scipy import stats
from scipy.special import xlogy


def counts(times, resolution):
    return np.histogram(times, 2**resolution, (0, 1))[0]


def pairs(times, resolution):
    return counts(times, resolution + 1).reshape(-1, 2).T


def deviance(left, right):
    mean = (left + right) / 2
    return 2 * (xlogy(left, left) + xlogy(right, right) - xlogy(2 * mean, mean))


def keep_local(deviances, alpha):
    pvalues = stats.chi2.sf(np.concatenate(deviances), 1)
    keep = stats.false_discovery_control(pvalues, method="by") <= alpha
    return np.split(keep, np.cumsum([level.size for level in deviances])[:-1])


def keep_global(deviances, alpha):
    pvalues = [stats.chi2.sf(level.sum(), level.size) for level in deviances]
    keep = [np.zeros(level.size, bool) for level in deviances]
    for rank, index in enumerate(np.argsort(pvalues)):
        if pvalues[index] > alpha / (len(pvalues) - rank):
            break
        keep[index][:] = True
    return keep


def keep_recursive(detail, deviances, alpha):
    keep = np.zeros(detail.size, bool)
    while not keep.all() and stats.chi2.sf(deviances[~keep].sum(), np.sum(~keep)) < alpha:
        keep[max(np.flatnonzero(~keep), key=lambda k: (abs(detail[k]), deviances[k]))] = True
    return keep


def select(rule, details, variances, deviances, alpha):
    if rule == "linear":
        return [np.ones(level.size, bool) for level in details]
    if rule == "hard":
        return [d**2 > 9 * v for d, v in zip(details, variances, strict=True)]
    if rule == "recursive":
        return [keep_recursive(d, g, alpha) for d, g in zip(details, deviances, strict=True)]
    return {"local": keep_local, "global": keep_global}[rule](deviances, alpha)


def haar(times, rule, coarsest, finest, alpha=0.05):
    """Return the unclipped rates of the 2^(finest + 1) cells, and the coefficients kept."""
    resolutions = range(coarsest, finest + 1)
    left, right = zip(*(pairs(times, j) for j in resolutions), strict=True)
    details = list(map(np.subtract, left, right))
    kept = select(rule, details, list(map(np.add, left, right)), list(map(deviance, left, right)), alpha)
    rates = np.repeat(counts(times, coarsest) * 2.0**coarsest, 2 ** (finest + 1 - coarsest))
    for j, detail, keep in zip(resolutions, details, kept, strict=True):
        rates += np.kron(2**j * detail * keep, np.repeat([1, -1], 2 ** (finest - j)))
    return rates, kept


D4 = pywt.Wavelet("db2")


@cache
def father(x):
    """The D4 scaling function, exactly, by its two-scale relation. `x` is a short binary fraction."""
    if not 0 < x < 3:
        return 0.0
    if x in (1, 2):
        return (1 + 3**0.5) / 2 if x == 1 else (1 - 3**0.5) / 2
    return 2**0.5 * sum(tap * father(2 * x - m) for m, tap in enumerate(D4.rec_lo))


@cache
def mother(x):
    return 2**0.5 * sum(tap * father(2 * x - m) for m, tap in enumerate(D4.rec_hi))


def translates(function, resolution, times):
    """One row for each translate of `function` whose support meets the window."""
    cells = 3 * 2**resolution
    shifted = cells * times - np.arange(-2, cells)[:, None]
    inside = (shifted > 0) & (shifted < 3)
    values = np.zeros(shifted.shape)
    values[inside] = [function(x) for x in shifted[inside]]
    return cells**0.5 * values


def daubechies(times, rule, coarsest, finest, at, alpha=0.05):
    """Return the unclipped rates at the times `at`, and the coefficients kept."""
    resolutions = range(coarsest, finest + 1)
    mirrored = np.concatenate([-times, times, 2 - times])
    terms = [translates(mother, j, mirrored) for j in resolutions]
    details = [term.sum(axis=1) for term in terms]
    variances = [(term**2).sum(axis=1) for term in terms]
    for variance in variances:
        variance[[0, 1, -2, -1]] *= 2
    squares = [d**2 / np.where(v > 0, v, 1) for d, v in zip(details, variances, strict=True)]
    kept = select(rule, details, variances, squares, alpha)
    rates = translates(father, coarsest, mirrored).sum(axis=1) @ translates(father, coarsest, at)
    for j, detail, keep in zip(resolutions, details, kept, strict=True):
        rates += (detail * keep) @ translates(mother, j, at)
    return rates, kept
