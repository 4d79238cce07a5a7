"""The ensemble and the held-out deviance in plain NumPy, for one series."""

import numpy as np
from scipy.special import xlogy

from .smash import basis


def wiener(y, pilot, variances, wavelet, caution, pooled=False):
    """Shrink the details of `y` by gains that come from the details of `pilot`."""
    wavelets, scaling = wavelet
    result = scaling.T @ (scaling @ y) / 2 ** len(wavelets)
    for level, w in enumerate(wavelets, 1):
        energy, half = (w @ pilot) ** 2, 2 ** (level - 1)
        if pooled:
            energy = (np.roll(energy, half) + energy + np.roll(energy, -half)) / 3
        gain = energy / (energy + caution * (w**2 @ variances))
        result += w.T @ (gain * (w @ y)) / 2**level
    return result


def members(x, start, variances):
    """The starting estimate and its three refinements, for a periodic series."""
    fits = [start]
    for name, rounds in [("haar", 2), ("db2", 3), ("sym8", 3)]:
        pilot, wavelet = start, basis(name, len(x))
        for _ in range(rounds):
            if name == "sym8":
                fit = wiener(x, pilot, variances, wavelet, 1.5, pooled=True)
            else:
                fit = wiener(wiener(x, pilot, variances, wavelet, 0.5), pilot, variances, wavelet, 0.5)
            pilot = fit.clip(start / 2, start * 2)
        fits.append(pilot)
    return np.array(fits)


def smooth_ensemble(x, smash, *, seed=0, reflect=False):
    """`smash` gives the posterior mean of SMASH Poisson for a series, with the same boundary."""
    n, rng, start = len(x), np.random.default_rng(seed), smash(x)

    def fit(counts, pilot):
        if not reflect:
            return members(counts, pilot, start)
        both = members(*(np.r_[series, series[::-1]] for series in (counts, pilot, start)))
        return (both + both[:, ::-1])[:, :n] / 2

    fits, covariance, trials = fit(x, start), 0, np.ceil(x).clip(1).astype(int)
    for _ in range(3):
        kept = rng.binomial(trials, 7 / 8) * (x / trials)
        refits = fit(kept * 8 / 7, smash(kept) * 8 / 7)
        covariance += 7 * (fits - refits) * (x - kept * 8 / 7) / 3
    risk = ((fits - x) ** 2 + 3 * covariance) / start

    offsets = np.arange(-64, 65)
    bins = np.pad(np.arange(n), 64, "symmetric" if reflect else "wrap")[np.arange(n)[:, None] + 64 + offsets]
    window = (1 - abs(offsets) / 64) * start[bins] ** -0.25
    nearby = (window * risk[:, bins]).sum(2) / window.sum(1)
    overall = risk.sum(1, keepdims=True)
    score = np.minimum((overall - overall.min()) / 4, 5) + 32 * nearby
    return np.average(fits, axis=0, weights=np.exp(score.min(0) - score))


def heldout_deviance(x, smoother, *, seed=0, folds=10):
    rng, unassigned, total = np.random.default_rng(seed), x.astype(int), 0
    for fold in range(folds):
        held = rng.binomial(unassigned, 1 / (folds - fold))
        unassigned = unassigned - held
        mean = np.maximum(smoother(x - held), min(x.mean(), 1) / 100) / (folds - 1)
        total += 2 * (xlogy(held, held / mean) - held + mean).mean()
    return total
