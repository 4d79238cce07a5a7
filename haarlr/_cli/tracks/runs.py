"""From bins to intervals: equal neighbours are merged, also across the parts in which a series is smoothed."""

from collections.abc import Callable

import numpy as np

from ..._core.checks import Array
from ..._kernels.tracks.bins import find_runs
from .genome import Region
from .store import LARGEST

_BINS_A_STEP = 2**17


class Runs:
    """Takes one chromosome's bins in order, and writes each run once it has ended."""

    def __init__(self, write: Callable[[Array, Array], None], digits: int | None, region: Region) -> None:
        self._write, self._digits, self._region = write, digits, region
        self._start, self._value = np.empty(0, np.int64), np.empty(0)  # of the open run, once there is one

    def add(self, start: int, size: int, fit: Array, factor: float) -> None:
        for low in range(0, len(fit), _BINS_A_STEP):
            bins = fit[low : low + _BINS_A_STEP]
            firsts, values = find_runs(bins, self._value, factor=factor, digits=self._digits)
            if np.any(np.abs(values) > LARGEST):
                raise ValueError("the result is too large for a track; give a smaller --scale")
            starts = np.append(self._start, np.maximum(start + (low + firsts) * size, self._region.start))
            values = np.append(self._value, values)
            if len(values) > 1:
                self._write(starts, values[:-1])
            self._start, self._value = starts[-1:], values[-1:]

    def close(self, end: int) -> None:
        self._write(np.array([self._start[0], min(end, self._region.end)]), self._value)
