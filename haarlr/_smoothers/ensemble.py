"""An ensemble of wavelet refinements of SMASH, weighted by thinning. docs/ensemble.md states the method."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._bayes.bases import fourier_levels, irfft, rfft
from .._bayes.smash import smash_poisson
from .._core.checks import Array, reflects, whole_number
from .._core.containers import keeps_container
from .._core.intake import NONNEGATIVE, extended, take
from .._core.interrupts import interruptible

THINNINGS = 3
KEPT = 7 / 8  # each event's chance to survive a thinning
OPTIMISM = 3  # 2 makes the risk unbiased, but choosing by a noisy risk favours rough fits
REACH = 64  # bins over which a member's risk counts as local
HANDICAP = 5  # the most that a poor risk elsewhere can take from a log weight
TINY = np.finfo(float).tiny


class Member(NamedTuple):
    """An iterated empirical Wiener filter. It works on periodic series that are the rows of a matrix."""

    wavelet: str
    rounds: int
    passes: int = 2  # of the same filter, in each round
    caution: float = 0.5  # a factor on the noise variance
    pooled: bool = False  # a long wavelet's details oscillate, so their energy is pooled with neighbours'

    def refine(self, counts: Array, start: Array) -> Array:
        """Improve on `start`, whose first row also serves as the noise variance of every row."""
        length, pilot, data, noise = counts.shape[1], start, rfft(counts), rfft(self.caution * start[0])
        for _ in range(self.rounds):
            fit, guide = data, rfft(pilot)
            for _ in range(self.passes):
                fit = self.shrink(fit, guide, noise, length)
            # The bounds keep the fit positive, and stop large values from ringing into small ones.
            pilot = irfft(fit, length).clip(start / 2, start * 2)
        return pilot

    def shrink(self, data: Array, pilot: Array, noise: Array, length: int) -> Array:
        """One pass, from spectra to a spectrum, which saves half the transforms of working on series."""
        result = data.copy()
        for level in fourier_levels(self.wavelet, length):
            if level.is_detail:
                analysis, half = level.spectrum.conj(), 2 ** (level.number - 1)
                energy = irfft(pilot * analysis, length) ** 2
                if self.pooled:
                    energy = (np.roll(energy, half, axis=1) + energy + np.roll(energy, -half, axis=1)) / 3
                variance = irfft(noise * level.squared_spectrum.conj(), length).clip(TINY)
                removed = variance / (energy + variance) * irfft(data * analysis, length)
                result -= rfft(removed) * (level.spectrum / 2**level.number)
        return result


MEMBERS = (
    Member("haar", rounds=2),
    Member("db2", rounds=3),
    Member("sym8", rounds=3, passes=1, caution=1.5, pooled=True),
)


@keeps_container
def smooth_ensemble(
    x: ArrayLike,
    *,
    seed: int = 0,
    boundary: str = "reflect",
    axis: int | str = -1,
    threads: int | None = None,
) -> Array:
    """Smooth Poisson counts with an average of four estimates, and nothing to tune.

    `smash_poisson`'s estimate is refined with three wavelets, which suit steps, corners and smooth curves.
    The four estimates are averaged with weights that vary along the series. The weights come from each
    estimate's error, which is measured by dropping some events at random and fitting again.

    Parameters
    ----------
    x : array_like
        Counts, of any length. They need not be whole. For overdispersed counts, use `estimate`.
    seed : int
        Fixes the events that are dropped. Every series of a batch starts from this seed.
    boundary, axis, threads
        As for `smooth`. Most of the time goes to Fourier transforms, which run on one thread.

    Returns
    -------
    ndarray
        The estimated mean, which is everywhere within a factor of two of `smash_poisson`'s.

    Examples
    --------
    >>> truth = haarlr.signals.doppler(1024, low=1, high=30)
    >>> x = np.random.default_rng(0).poisson(truth)
    >>> ensemble, smash = haarlr.smooth_ensemble(x), haarlr.smash_poisson(x).mean
    >>> bool(np.sum((ensemble - truth) ** 2) < 0.8 * np.sum((smash - truth) ** 2))
    True

    See Also
    --------
    estimate : Much faster, with bands, and also for counts that are not Poisson.
    heldout_deviance : Compares smoothers on your own data.
    """
    seed, reflect = whole_number("seed", seed, 0), reflects(boundary)
    intake = take(x, NONNEGATIVE, axis, threads)
    result, target = intake.output()
    for index in np.ndindex(target.shape[:-1]):
        # Row 0 is the series. The others are thinned copies, scaled back up once SMASH has seen them.
        counts = _with_thinnings(intake.values[index].astype(float), seed)
        start = smash_poisson(counts, boundary=boundary, threads=threads).mean
        counts[1:] /= KEPT
        start[1:] /= KEPT
        fits, risks = [start[0]], [_risk(start, counts)]
        for member in MEMBERS:
            fit = member.refine(extended(counts, reflect), extended(start, reflect))
            if reflect:
                fit = (fit + fit[:, ::-1])[:, : intake.length] / 2
            fits.append(fit[0].copy())
            risks.append(_risk(fit, counts))
        weights = _weights(np.array(risks), start[0] + TINY, reflect)
        target[index] = np.average(fits, axis=0, weights=weights)
    return result


@interruptible
def _with_thinnings(series: Array, seed: int) -> Array:
    """A count that is not whole, or too large for the generator, is thinned as equal parts."""
    parts = np.ceil(series).clip(1, 2.0**62).astype(np.int64)
    survivors = np.random.default_rng(seed).binomial(parts, KEPT, (THINNINGS, len(series)))
    return np.vstack([series, survivors * (series / parts)])


def _risk(fits: Array, counts: Array) -> Array:
    """Each bin's squared residual, plus a penalty on the covariance between its fit and its count."""
    covariance = ((fits[1:] - fits[0]) * (counts[1:] - counts[0])).mean(0) * KEPT / (1 - KEPT)
    return (fits[0] - counts[0]) ** 2 + OPTIMISM * covariance


@interruptible
def _weights(risks: Array, variances: Array, reflect: bool) -> Array:
    """Exponential weights, from each member's risk over the whole series and near each bin."""

    def window_sums(series: Array) -> Array:
        padded = np.pad(series, REACH, "symmetric" if reflect else "wrap")
        return np.convolve(padded, np.bartlett(2 * REACH + 1), "valid")

    risks = risks / variances
    overall = risks.sum(1, keepdims=True) / 4
    say = variances**-0.25  # so that a loud stretch does not choose for the quiet one beside it
    nearby = np.array([window_sums(say * risk) for risk in risks]) / window_sums(say)
    scores = np.minimum(overall - overall.min(), HANDICAP) + nearby * REACH / 2
    return np.exp(scores.min(0) - scores)
