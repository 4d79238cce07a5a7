"""The test signals of Donoho and Johnstone (1994), for simulations.

Each takes a length n, which stands for the times i/n with i = 1 … n, or an array of times in [0, 1]. With
`low` and `high`, the values at those times are shifted and scaled to span that range.

>>> truth = haarlr.signals.blocks(2048, low=0.681, high=27.029)
>>> counts = np.random.default_rng(0).poisson(truth)

References
----------
Donoho and Johnstone (1994), "Ideal spatial adaptation by wavelet shrinkage".

Fryzlewicz and Nason (2004), "A Haar-Fisz algorithm for Poisson intensity estimation".
"""

import numpy as np
from numpy.typing import ArrayLike

from ._core import checks as _checks
from ._core.checks import Array as _Array

__all__ = ["blocks", "bumps", "clipped_blocks", "doppler", "heavisine"]

_PLACES = (0.1, 0.13, 0.15, 0.23, 0.25, 0.4, 0.44, 0.65, 0.76, 0.78, 0.81)
_STEPS = (4, -5, 3, -4, 5, -4.2, 2.1, 4.3, -3.1, 2.1, -4.2)
_HEIGHTS = (4, 5, 3, 4, 5, 4.2, 2.1, 4.3, 3.1, 5.1, 4.2)
_WIDTHS = (0.005, 0.005, 0.006, 0.01, 0.01, 0.03, 0.01, 0.01, 0.005, 0.008, 0.005)


def _times(t: ArrayLike) -> _Array:
    if np.ndim(t) == 0:
        n = _checks.whole_number("t", t, 1)
        return np.arange(1, n + 1) / n
    times = _checks.real_array("t", t).astype(float)
    if not np.all((times >= 0) & (times <= 1)):
        raise ValueError("t must be a length, or times between 0 and 1")
    return times


def _scaled(values: _Array, low: float | None, high: float | None) -> _Array:
    if low is None and high is None:
        return values
    low = _checks.real_number("low", low, -1e300, 1e300)
    high = _checks.real_number("high", high, low, 1e300)
    return low + (high - low) * ((values - values.min()) / (np.ptp(values) or 1))


def blocks(t: ArrayLike, *, low: float | None = None, high: float | None = None) -> _Array:
    """Eleven jumps between flat stretches."""
    times = _times(t)
    values = np.zeros_like(times)
    for place, step in zip(_PLACES, _STEPS, strict=True):
        values += step * (1 + np.sign(times - place)) / 2
    return _scaled(values, low, high)


def clipped_blocks(t: ArrayLike, *, low: float | None = None, high: float | None = None) -> _Array:
    """`blocks` with its negative stretches raised to zero (Fryzlewicz and Nason, 2004)."""
    return _scaled(blocks(t).clip(0), low, high)


def bumps(t: ArrayLike, *, low: float | None = None, high: float | None = None, compact: bool = False) -> _Array:
    """Eleven sharp peaks, each of the form (1 + \\|u\\|)⁻⁴, or max(0, 1 − \\|u\\|)⁴ if `compact`."""
    times = _times(t)
    values = np.zeros_like(times)
    for place, height, width in zip(_PLACES, _HEIGHTS, _WIDTHS, strict=True):
        distance = np.abs(times - place) / width
        values += height * ((1 - distance).clip(0) ** 4 if compact else (1 + distance) ** -4)
    return _scaled(values, low, high)


def doppler(t: ArrayLike, *, low: float | None = None, high: float | None = None) -> _Array:
    """A wave whose frequency falls along the series."""
    times = _times(t)
    return _scaled(np.sqrt(times * (1 - times)) * np.sin(2.1 * np.pi / (times + 0.05)), low, high)


def heavisine(t: ArrayLike, *, low: float | None = None, high: float | None = None) -> _Array:
    """A slow sine with two jumps."""
    times = _times(t)
    return _scaled(4 * np.sin(4 * np.pi * times) - np.sign(times - 0.3) - np.sign(0.72 - times), low, high)
