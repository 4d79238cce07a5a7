"""`haarlr.fit_noise` in plain NumPy, for one series that is used whole, and whose step is known or 0.

Noise is an array of the constant, linear and quadratic terms of the variance.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import nnls

FEWEST, OUTLIER, OVERLAP = 12, 16, 2.6


class Windows(NamedTuple):
    squares: np.ndarray
    terms: np.ndarray
    best_notch: float = 2

    def score(self, noise, cap=9):
        return np.minimum(self.squares / (self.terms @ noise), cap).mean()

    def cost(self, noise):
        return (np.log(self.terms @ noise).mean() + self.score(noise, OUTLIER)) * len(self.squares) / (2 * OVERLAP)


def windows_of(x, exposure, step, width=1, notch=2):
    bins = np.array([np.arange(len(x)), x, exposure, exposure**2])[:, ~np.isnan(x) & (exposure > 0)]
    cells = sliding_window_view(bins, width, 1).sum(-1)
    positions, counts, sizes, squares = sliding_window_view(cells, 4 * width + 1, 1)[..., ::width]
    positions, rates, total = positions / width**2, counts / sizes, counts.sum(1)
    taps = 1 / np.prod(positions[:, :, None] - positions[:, None, :] + np.eye(5), 2)
    even = positions[:, 4] - positions[:, 0] == 4
    taps[even] = np.convolve([1, -2, 1], [1, -notch, 1])
    mean = total.clip(0) / sizes.sum(1)
    constant, linear, quadratic = np.sum(taps**2 * [width / sizes**2, 1 / sizes, squares / sizes**2], 2)
    terms = np.array([constant, mean * linear, mean * (mean - step / sizes.sum(1)).clip(0) * quadratic]).T

    around = np.pad(abs(total), 5 * width, constant_values=np.nan)
    beside = np.fmax(around[: -10 * width], around[10 * width :])
    used = (abs(total) > 1.5 * step) & ~(7.99 * beside <= abs(total))
    bends = np.diff(rates[used & even], 2) / np.sqrt(np.abs(rates[used & even]).sum(1, keepdims=True))
    best = np.sum(bends[:, 1] * (bends[:, 0] + bends[:, 2])) / (np.sum(bends[:, 1] ** 2) + 1e-300)
    return Windows(np.sum(taps * rates, 1)[used] ** 2, terms[used], best.clip(-2, 2))


def regress(windows, gain, free):
    noise = np.array([0.0, gain, 0])
    noise[free] = 4 * windows.squares.sum() / windows.terms[:, free].sum(0)
    for _ in range(60):
        variances = windows.terms @ noise
        kept = windows.squares < OUTLIER * variances
        terms, squares = (windows.terms / variances[:, None])[kept], (windows.squares / variances)[kept]
        scale = np.linalg.norm(terms[:, free], axis=0)
        best = nnls(terms[:, free] / scale, squares - gain * terms[:, 1])[0] / scale
        noise[free] = np.maximum(best, noise[free] / 16 * np.not_equal(free, 2))
    return noise


def plainest(windows, step, negative, fixed_gain=False):
    poisson = np.array([0.0, step, 0])
    if step and windows.score(poisson, 2) < 0.79 + 3.5 / len(windows.squares) ** 0.5:
        return poisson
    simple, full = (regress(windows, 0, [0] * int(negative) + terms) for terms in ([1], [1, 2]))
    free = full if windows.cost(full) < windows.cost(simple) - 4 else simple
    if not step:
        return free
    noise = regress(windows, step, [2])
    return free if not fixed_gain and free[1] > 2 * step and windows.cost(free) < windows.cost(noise) - 10 else noise


def fit(x, step, exposure=1.0):
    x, exposure = np.broadcast_arrays(np.asarray(x, float), np.asarray(exposure, float))
    negative, windows = np.nanmin(x) < 0, windows_of(x, exposure, step)
    if step and windows.score([0, step, 0]) < min(0.6, np.exp(-12 / len(windows.squares) ** 0.5)):
        step, windows = 0, windows_of(x, exposure, 0)
    poisson, noise = np.array([0.0, step, 0]), plainest(windows, step, negative)
    if np.array_equal(noise, poisson):
        return noise

    notch, notched = 2, windows_of(x, exposure, step, notch=windows.best_notch)
    if notched.score(noise) < 0.3:
        notch, windows, noise = windows.best_notch, notched, plainest(notched, step, negative)

    size = len(windows.squares) // 8
    parts = [Windows(windows.squares[k * size :][:size], windows.terms[k * size :][:size]) for k in range(8)]
    calmest = min(parts, key=lambda part: part.score(noise))
    if size >= FEWEST and calmest.score(noise) < min(0.4, np.exp(-16 / size**0.5)):
        noise = plainest(calmest, step, negative, fixed_gain=True)

    wide = windows_of(x, exposure, step, width=2, notch=notch**2 - 2)
    growth = wide.score(noise / [1, 1, 1 - min(noise[2], 5) / 10]) / windows.score(noise)
    share = np.clip(1 - 1.5 * (growth - 1.15 - 3 / len(wide.squares) ** 0.5), 0.15, 1)
    least = np.mean(windows.terms @ poisson / (windows.terms @ noise))
    excess = (noise - poisson) * ((share - least) / (1 - least) if share > least else 0)
    return poisson + excess * [1, *[1 / max(1 - excess[2] / 5, 0.01)] * 2]
