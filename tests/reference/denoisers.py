"""The Gaussian denoisers and cycle spinning, for one series."""

import numpy as np
import pywt

from . import smash


def scaling_filter(name):
    wavelet = pywt.Wavelet(name)
    return np.array(wavelet.dec_lo if name.startswith("sym") and name not in ("sym8", "sym9") else wavelet.rec_lo)


def step_matrices(h, n):
    """One periodic step on n values, n even: a = low @ c and d = high @ c."""
    low, high = np.zeros((2, n // 2, n))
    for m, tap in enumerate(h):
        k = np.arange(n // 2)
        low[k, (2 * k + m) % n] += tap
        high[k, (2 * k + 1 - m) % n] -= (-1) ** m * tap
    return low, high


def analyse(y, wavelet, keep_levels):
    details = []
    while len(y) > 2**keep_levels:
        y = np.r_[y, y[-1:]] if len(y) % 2 else y
        low, high = step_matrices(scaling_filter(wavelet), len(y))
        y, details = low @ y, [*details, high @ y]
    return details


def remove(y, wavelet, removed):
    """Take from y the part that these details make, keeping its mean."""
    part = np.zeros(len(removed[-1]) if removed else len(y))
    for detail in reversed(removed):
        low, high = step_matrices(scaling_filter(wavelet), 2 * len(detail))
        part = low.T @ part[: len(detail)] + high.T @ detail
    return y - part[: len(y)] + part[: len(y)].mean()


def mad(values):
    return np.median(np.abs(values - np.median(values)))


def cut(details, threshold, rule):
    return np.where(np.abs(details) > threshold, np.sign(details) * threshold * (rule == "soft"), details)


def threshold_at(y, wavelet, threshold, rule, keep_levels):
    return remove(y, wavelet, [cut(d, threshold, rule) for d in analyse(y, wavelet, keep_levels)])


def universal_threshold(y, wavelet, sigma, keep_levels):
    details = np.concatenate(analyse(y, wavelet, keep_levels))
    return (1.4826 * mad(details) if sigma is None else sigma) * np.sqrt(2 * np.log(len(details)))


def universal(y, wavelet, sigma, keep_levels, rule):
    return threshold_at(y, wavelet, universal_threshold(y, wavelet, sigma, keep_levels), rule, keep_levels)


def cross_validated(y, wavelet, sigma, keep_levels, rule):
    """For lengths that are powers of two."""
    first, second = y[::2], y[1::2]
    targets = (np.r_[second[0], second[:-1]] + second) / 2, (first + np.r_[first[1:], first[-1]]) / 2

    def error(t):
        fits = (threshold_at(half, wavelet, t, rule, keep_levels) for half in (first, second))
        return sum(np.sum((fit - target) ** 2) for fit, target in zip(fits, targets, strict=True))

    golden, d = (np.sqrt(5) - 1) / 2, universal_threshold(y, wavelet, sigma, keep_levels)
    a, b, c = 0, golden * d / 2, d / 2
    while d - a > 0.01 * (b + c) and d > 1e-12:
        a, b, c, d = (b, c, c + (1 - golden) * (d - c), d) if error(c) < error(b) - 1e-9 else (
            a, b - (1 - golden) * (b - a), b, c)  # fmt: skip
    best = b if error(b) < error(c) - 1e-9 else c
    return threshold_at(y, wavelet, best / np.sqrt(1 - np.log(2) / np.log(len(y))), rule, keep_levels)


def tree(y, wavelet, sigma, keep_levels):
    details = analyse(y, wavelet, keep_levels)
    sigma = mad(np.diff(details[0])) / (0.6745 * np.sqrt(2)) if sigma is None else sigma
    large = [np.flatnonzero(np.abs(d) >= sigma * np.sqrt(2 * np.log(len(y)))) for d in details]
    for level, detail in enumerate(details):
        for finer in range(level + 1):
            detail[large[finer] >> level - finer] = 0
    return remove(y, wavelet, details)


def translation_invariant(y, wavelet, sigma, keep_levels, rule):
    details, h, n = analyse(y, wavelet, keep_levels), scaling_filter(wavelet), len(y)
    sigma = 1.4826 * mad(details[0]) if sigma is None else sigma
    smooth, result = np.eye(n), y.copy()
    for level in range(len(details)):
        shifted = [np.roll(smooth, m << level, axis=1) for m in range(len(h))]
        w = np.tensordot(h[::-1] * (-1) ** np.arange(len(h)), shifted, 1)
        result -= w.T @ cut(w @ y, sigma * np.sqrt(2 * np.log(n)), rule) / 2 ** (level + 1)
        smooth = np.tensordot(h, shifted, 1)
    return result


def empirical_bayes(y, wavelet, sigma, keep_levels):
    details = analyse(y, wavelet, keep_levels)
    sigma = 1.4826 * mad(details[0]) if sigma is None else sigma
    return remove(y, wavelet, [d - smash.ash(d, np.full(len(d), float(sigma))).mean for d in details])


def cycle_spin(x, estimate, shifts):
    return np.mean([np.roll(estimate(np.roll(x, shift)), -shift) for shift in shifts], axis=0)


def fitted_variance(x):
    """The data-driven variance function, by the max-min formula for isotonic regression."""
    means, variances = (x[:-1:2] + x[1::2]) / 2, (x[:-1:2] - x[1::2]) ** 2 / 2
    seen = np.unique(means)
    totals, counts = (np.r_[0, np.cumsum([w[means == m].sum() for m in seen])] for w in (variances, means * 0 + 1))
    fit = [
        max(np.min((totals[k + 1 :] - totals[i]) / (counts[k + 1 :] - counts[i])) for i in range(k + 1))
        for k in range(len(seen))
    ]
    return lambda m: np.array(fit)[np.abs(np.asarray(m)[..., None] - seen).argmin(-1)]
