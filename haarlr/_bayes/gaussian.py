"""SMASH for Gaussian data, on periodic series that are the rows of a matrix."""

from dataclasses import dataclass

import numpy as np

from .._core.checks import Array
from .._core.intake import power_of_two_above
from .._core.interrupts import interruptible
from .._core.warn import warn_unconverged
from .._core.wavelets import scaling_filter
from .._kernels.bayes.gaussian import smash_haar
from .._kernels.bayes.windows import sum_rows
from .ash import shrink
from .bases import fourier_levels

Moments = tuple[Array, Array]

# In units of the data's range, no estimated variance is smaller than this.
SMALLEST_VARIANCE = 1e-24


def top_width(rows: Array) -> int:
    return 1 << rows.shape[1].bit_length() - 1


@dataclass(frozen=True)
class GaussianFit:
    """haarlr's form of the method. `compat` overrides the steps in which smashr differs."""

    wavelet: str
    threads: int
    length: int  # the leading bins that are wanted; the rest mirror them

    last_ratio = 2  # of the prior's standard deviations, in the last estimate of the mean

    def fit(self, y: Array, sigma: Array | None) -> tuple[Array, Array, Array, Array]:
        """The posterior mean and variance of the mean, and of the noise variance. Overwrites its arguments."""
        centre = interruptible(np.median)(y, axis=1, keepdims=True)
        y -= centre
        largest = np.abs(y).max(1, keepdims=True)
        unit = power_of_two_above(largest if sigma is None else np.maximum(largest, sigma.max(1, keepdims=True)))
        y /= unit
        if sigma is None:
            mean, variance, noise, noise_variance = self.fit_with_noise(y, unit)
            varies = largest > 0
            variance, noise, noise_variance = variance * varies, noise * varies, noise_variance * varies
        else:
            sigma /= unit
            variances = np.square(sigma, out=sigma)
            variances[variances < 1e-260] = 0
            mean, variance = map(self.cut, self.posterior(y, variances, self.wavelet, self.last_ratio))
            noise, noise_variance = self.cut(variances), np.zeros_like(mean)
        return mean * unit + centre, variance * unit**2, noise * unit**2, noise_variance * unit**4

    def cut(self, rows: Array) -> Array:
        return rows[:, : self.length].copy()

    def fit_with_noise(self, y: Array, unit: Array) -> tuple[Array, Array, Array, Array]:
        variances = (y - np.roll(y, 1, axis=1)) ** 2
        variances = (variances + np.roll(variances, -1, axis=1)) / 4
        start_total = variances.mean(1, keepdims=True)
        variances = self.floored(variances, variances, 1e-6, unit)
        squares = (y - self.posterior(y, variances, self.wavelet, 2, uncertainty=False)[0]) ** 2
        variances = self.noise_posterior(squares, uncertainty=False)[0] + self.first_offset(start_total, squares)
        variances = self.floored(variances, squares, 0.02, unit)
        del squares

        mean, variance = self.posterior(y, variances, self.wavelet, self.last_ratio)
        del variances
        squares, mean, variance = (y - mean) ** 2, self.cut(mean), self.cut(variance)
        noise, noise_variance = self.noise_posterior(squares)
        return mean, variance, self.cut(self.floored(noise, squares, 0.02, unit)), self.cut(noise_variance)

    def noise_posterior(self, squares: Array, uncertainty: bool = True) -> Moments:
        return self.posterior(squares, 2 / 3 * squares.clip(SMALLEST_VARIANCE) ** 2, "haar", 2, uncertainty)

    def first_offset(self, start_total: Array, squares: Array) -> Array | float:
        return 0

    def floored(self, variances: Array, squares: Array, fraction: float, unit: Array) -> Array:
        """No less than a fraction of the mean square on the quieter side. A floor for the whole series would
        swamp a quiet stretch beside a loud one."""
        after, width = np.empty_like(squares), min(8, top_width(squares))
        sum_rows(squares, width, after, self.threads)
        floor = fraction / width * np.minimum(after, np.roll(after, width - 1, axis=1))
        return np.maximum(variances, floor.clip(SMALLEST_VARIANCE))

    def top_uncertainty(self, width: int) -> float:
        """A factor on the variance of the top block. A mirrored one holds some bins twice."""
        return max(1, width / self.length)

    def posterior(self, y: Array, variances: Array, wavelet: str, ratio: int, uncertainty: bool = True) -> Moments:
        """Shrink every level's details, given the noise variances. Without `uncertainty`, only the mean is of use."""
        if len(scaling_filter(wavelet)) > 2:
            return self.fourier_posterior(y, variances, wavelet, ratio, uncertainty)
        mean, variance, top_factor = np.empty_like(y), np.empty_like(y), self.top_uncertainty(top_width(y))
        if not smash_haar(y, variances, mean, variance, ratio=ratio, top_factor=top_factor, threads=self.threads):
            warn_unconverged()
        return mean, variance

    def fourier_posterior(self, y: Array, variances: Array, wavelet: str, ratio: int, uncertainty: bool) -> Moments:
        mean, variance = y.copy(), np.zeros_like(y) if uncertainty else np.empty(0)
        for level in fourier_levels(wavelet, y.shape[1]):
            spread = level.variances(variances)
            if level.is_detail:
                removed = level.coefficients(y)
                kept = removed.copy()
                shrink(kept, spread, self.threads, ratio=ratio)
                removed -= kept
                del kept
                mean -= level.spread(removed)
                del removed
            else:
                spread *= self.top_uncertainty(top_width(y))
            if uncertainty:
                variance += level.spread_variances(spread)
        return mean, variance
