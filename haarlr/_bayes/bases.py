"""The non-decimated wavelet basis of a periodic series, one level at a time and in O(n) memory.

Series are the rows of a contiguous float64 matrix. A level's function f is an orthonormal wavelet ψ, or the
scaling function φ at the top, in all n circular shifts. Summing ``level.spread(level.coefficients(y))`` over
``fourier_levels(...)`` gives y back.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._core.checks import Array
from .._core.interrupts import interruptible
from .._core.wavelets import scaling_filter

fft, rfft, irfft = interruptible(np.fft.fft), interruptible(np.fft.rfft), interruptible(np.fft.irfft)


class FourierLevel:
    """A level, of which number 1 is the finest. Rounding in the FFT is about 1e-16 of a row's largest value."""

    def __init__(self, number: int, is_detail: bool, spectrum: Array, length: int):
        self.number, self.is_detail, self.spectrum, self.length = number, is_detail, spectrum, length

    @cached_property
    def squared_spectrum(self) -> Array:
        return rfft(irfft(self.spectrum, self.length) ** 2)

    def _filter(self, rows: Array, spectrum: Array, spreading: bool) -> Array:
        product = rfft(rows)
        product *= spectrum / 2**self.number if spreading else spectrum.conj()
        return irfft(product, self.length)

    def _filter_positive(self, rows: Array, spreading: bool) -> Array:
        result = self._filter(rows, self.squared_spectrum, spreading)
        return np.maximum(result, 1e-16 * result.max(1, keepdims=True), out=result)

    def coefficients(self, y: Array) -> Array:
        """Σₜ f(t − i) y(t)"""
        return self._filter(y, self.spectrum, False)

    def variances(self, v: Array) -> Array:
        """Σₜ f(t − i)² v(t): the coefficients' variances, for independent noise."""
        return self._filter_positive(v, False)

    def spread(self, coefficients: Array) -> Array:
        """Σᵢ f(t − i) c(i) / 2^number: their part of the series, averaged over the decimated bases."""
        return self._filter(coefficients, self.spectrum, True)

    def spread_variances(self, variances: Array) -> Array:
        """Σᵢ f(t − i)² v(i) / 2^number: that part's variance, averaged likewise."""
        return self._filter_positive(variances, True)


def fourier_levels(wavelet: str, length: int) -> Iterator[FourierLevel]:
    """The ⌊log₂ n⌋ levels of details, finest first, and then the scaling function."""
    taps, count = scaling_filter(wavelet), length.bit_length() - 1
    filters = taps, taps[::-1] * (-1) ** np.arange(len(taps))
    low, high = (fft(np.bincount(np.arange(len(taps)) % length, each, length)) for each in filters)
    frequencies, scaling = np.arange(length // 2 + 1), np.ones(length // 2 + 1, complex)
    for number in range(1, count + 1):
        yield FourierLevel(number, True, scaling * high[frequencies], length)
        scaling *= low[frequencies]
        frequencies = 2 * frequencies % length  # the next level's taps are twice as far apart
    yield FourierLevel(count, False, scaling, length)
