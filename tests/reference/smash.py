"""Adaptive shrinkage and SMASH in plain NumPy, for one periodic series.

``smashr=True`` switches from haarlr's form of each method to that of the R package smashr.
"""

from collections import namedtuple

import numpy as np
import pywt
from scipy.optimize import nnls
from scipy.special import expit, logsumexp, ndtr

Ash = namedtuple("Ash", "mean variance lfsr prior_sd prior_weight loglik")
Posterior = namedtuple("Posterior", "mean variance noise", defaults=[None])

NULL_BONUS = 9  # the penalty 9 ln π₀ acts as nine observations known to be null


def prior_grid(b, s, ratio):
    """Zero, then standard deviations that rise by `ratio` from min(s)/10 or below to the largest."""
    excess, smallest = np.max(b**2 - s**2), s.min() / 10
    largest = 2 * np.sqrt(excess) if excess > 0 else 8 * smallest
    steps = max(np.ceil(np.log2(largest / smallest) / np.log2(ratio)), 0)
    return np.r_[0, largest * float(ratio) ** np.arange(-steps, 1)]


def mixture_weights(likelihood):
    """Maximize Σ ln(likelihood @ π) + 9 ln π₀ on the simplex, by constrained Newton steps (Wang 2007)."""
    size = likelihood.shape[1]
    rows = np.vstack([likelihood, np.tile(np.eye(size)[0], (NULL_BONUS, 1))])
    weight = np.full(size, 1 / size)
    for _ in range(500):
        score = rows / (rows @ weight)[:, None]
        if score.mean(0).max() < 1 + 1e-10:  # the optimality condition
            break
        system = np.vstack([(score - 2) / np.sqrt(len(rows)), np.ones(size)])
        target = nnls(system, np.r_[np.zeros(len(rows)), 1], maxiter=100 * size)[0]
        step = target / target.sum() - weight
        change = score @ step
        # Backtrack, and let no row's likelihood collapse: Newton steps win it back only slowly.
        for length in 0.5 ** np.arange(40):
            if (length * change).min() > -0.9 and np.log1p(length * change).sum() > 0:
                break
        else:
            break  # rounding hides any further gain
        weight = weight + length * step
    return weight


def ash(b, s, ratio=2):
    """Shrink the estimates `b`, with standard errors `s`. One with an infinite error gets the prior."""
    seen = np.isfinite(s)
    sd = prior_grid(b[seen], s[seen], ratio) if seen.any() else np.zeros(1)
    total = s[seen, None] ** 2 + sd**2
    log_density = np.zeros((len(b), len(sd)))
    log_density[seen] = -(b[seen, None] ** 2 / total + np.log(2 * np.pi * total)) / 2
    likelihood = np.exp(log_density - log_density.max(1, keepdims=True))
    weight = mixture_weights(likelihood[seen])

    membership = likelihood * weight / (likelihood @ weight)[:, None]
    means = b[:, None] * sd**2 / (s[:, None] ** 2 + sd**2)
    variances = sd**2 / (1 + (sd / s[:, None]) ** 2)
    mean = (membership * means).sum(1)
    variance = (membership * (variances + (means - mean[:, None]) ** 2)).sum(1)
    wrong_sign = ndtr(-np.abs(means[:, 1:]) / np.sqrt(variances[:, 1:]))
    lfsr = membership[:, 0] + (membership[:, 1:] * wrong_sign).sum(1)
    return Ash(mean, variance, lfsr, sd, weight, logsumexp(log_density, b=weight, axis=1).sum())


def log_odds(left, right, smashr=False):
    """Gart and Zweifel's estimate of a split's log-odds, and its standard error (infinite if empty)."""
    edge = 0.02 if smashr else 0
    low, high, n = left <= edge * right, right <= edge * left, left + right
    with np.errstate(all="ignore"):
        at_end = np.log((left + 0.5) / (right + 0.5)) - 0.5 * low + 0.5 * high
        estimate = np.where(low | high, at_end, np.log(left / right))
        v3 = (n + 1) / n * (1 / (left + 1) + 1 / (right + 1))
        variance = v3 * (1 - 2 / n + v3 / 2) - v3**2 * (v3 - 4 / n) / 2
        return estimate, np.where(n > 0, np.sqrt(variance), np.inf)


def mirrored(x):
    """smashr's extension of a series to a periodic one, and the slice that holds the original."""
    padding = (1 << (len(x) - 1).bit_length()) - len(x)
    before = round(padding / 2)  # to even on a tie
    x_padded = np.pad(x, (before, padding - before), mode="symmetric")
    return np.r_[x_padded, x_padded[::-1]], slice(before, before + len(x))


def smash_poisson(x, *, log=False, reflect=False, smashr=False):
    """The posterior of the intensity, or of its logarithm."""
    sums, original = np.asarray(x, float), slice(len(x))
    if smashr and (reflect or len(x) & (len(x) - 1)):
        sums, original = mirrored(sums)
    elif reflect:
        sums = np.r_[sums, sums[::-1]]

    splits = []
    for half in 2 ** np.arange(len(sums).bit_length() - 1):
        left, right = sums, np.roll(sums, -half)
        splits.append((half, ash(*log_odds(left, right, smashr))))
        sums = left + right

    def over_shifts(as_left, as_right, half):
        as_right = np.roll(as_right, half)
        return np.sqrt(as_left * as_right) if smashr and not log else (as_left + as_right) / 2

    # On the log scale `second` is the variance; otherwise it is the second moment.
    # The top block's total is Poisson, but a mirrored block holds some bins twice. smashr takes it as known.
    top = 0 if smashr else max(1, 2 ** len(splits) / len(x))
    first, second = (np.log(sums), top / sums) if log else (sums, sums**2 + top * sums)
    for half, fit in reversed(splits):
        p, q, v = expit(fit.mean), expit(-fit.mean), fit.variance
        if log:
            as_left, as_right = (first + np.log(share) - p * q * v / 2 for share in (p, q))
            first = over_shifts(as_left, as_right, half)
            second = over_shifts(second + q**2 * v, second + p**2 * v, half)
            second += 0 if smashr else (as_left - first) ** 2
        else:
            bend, spread = p * q * (q - p) * v / 2, (p * q) ** 2 * v
            p, q = p + bend, q - bend
            first = over_shifts(first * p, first * q, half)
            second = over_shifts(second * (p**2 + spread), second * (q**2 + spread), half)
    return Posterior(first[original], (second if log else second - first**2)[original])


def basis(wavelet, n):
    """The non-decimated orthonormal wavelets, finest first, and the coarsest scaling function.

    Each is an n × n matrix whose rows are the circular shifts of one function.
    """
    wavelet = pywt.Wavelet(wavelet)
    low, high = wavelet.rec_lo, wavelet.rec_hi
    scaling, wavelets = np.eye(n), []
    for step in 2 ** np.arange(n.bit_length() - 1):
        shifted = [np.roll(scaling, step * tap, 1) for tap in range(len(low))]
        wavelets.append(np.tensordot(high, shifted, 1))
        scaling = np.tensordot(low, shifted, 1)
    return wavelets, scaling


def shrink(y, variances, wavelet="haar", ratio=2, top=1):
    """The posterior of the mean of `y`, given the noise variances. `top` weighs the top block's variance."""
    wavelets, scaling = basis(wavelet, len(y))
    mean = scaling.T @ (scaling @ y) / 2 ** len(wavelets)
    variance = top * (scaling**2).T @ (scaling**2 @ variances) / 2 ** len(wavelets)
    for level, w in enumerate(wavelets, 1):
        fit = ash(w @ y, np.sqrt(w**2 @ variances), ratio)
        mean += w.T @ fit.mean / 2**level
        variance += (w**2).T @ fit.variance / 2**level
    return Posterior(mean, variance)


def smash_gaussian(y, sigma=None, *, wavelet="haar", v_est=False, smashr=False):
    """The posterior of the mean and, when `sigma` is unknown, of the noise variance."""
    y, last_ratio, top = np.asarray(y, float), 64 if smashr else 2, 0 if smashr else 1
    if sigma is not None:
        return shrink(y, np.broadcast_to(np.square(sigma), y.shape), wavelet, last_ratio, top)

    def floored(variances, squares, fraction):
        sides = [np.mean([np.roll(squares, side * lag) for lag in range(8)], axis=0) for side in (-1, 1)]
        return np.maximum(variances, 1e-8 if smashr else fraction * np.minimum(*sides))

    # Two means in all: the last one is returned, and its residuals give the noise that is returned.
    start = ((y - np.roll(y, 1)) ** 2 + (y - np.roll(y, -1)) ** 2) / 4
    variances = floored(start, start, 1e-6)
    for first in (True, False):
        fit = shrink(y, variances, wavelet, 2 if first else last_ratio, top)
        squares = (y - fit.mean) ** 2
        noise = shrink(squares, 2 / 3 * squares**2, top=top)
        # smashr moves its first total halfway to that of the starting variances.
        offset = (start - squares).mean() / 2 if smashr and first and not v_est else 0
        variances = floored(noise.mean + offset, squares, 0.02)
    return fit._replace(noise=noise._replace(mean=variances))
