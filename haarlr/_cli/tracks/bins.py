"""A track as series of counts: where each starts and ends, and what its bins hold."""

from argparse import Namespace
from typing import NamedTuple

import numpy as np

from ..._core.checks import Array
from ..cells import first
from ..methods import Method
from .genome import Region
from .store import LARGEST, LONGEST, Track

_SAMPLE = 2**18  # bins to which the noise is fitted
_TILE, _CYCLES_A_TILE = 2**10, 2**5  # the least that a piece of the sample holds
_LONGEST_WHOLE = 2**22  # bins of a lone series that is its own sample


class Series(NamedTuple):
    """The bases of a chromosome that are smoothed together. They start at the edge of a bin."""

    name: str
    start: int
    end: int


class Bins:
    def __init__(self, track: Track, options: Namespace, method: Method, *, has_reads: bool) -> None:
        self.track, self.size = track, min(options.bin_size or 1, LONGEST)
        self._weighs_short_bin = method.weighs_short_bin
        self._is_binned = options.per_bin and not has_reads  # each base holds the count of its whole bin
        self._has_reads = has_reads
        self.sign = _sign(track, method)
        self.lengths = {name: end for name, (_, end) in track.extents.items()}
        if has_reads:  # the chromosome goes on after its last read, which must not fill a short bin
            self.lengths = {name: min(self._whole(end), LONGEST) for name, end in self.lengths.items()}
        self.lengths |= track.lengths  # those with data come first, in the order in which they are written
        if options.region:
            self.series = [self._region(options.region)]
        else:
            self.series = [Series(name, 0, self.lengths[name]) for name in track.extents]
        if not self.series:
            raise ValueError("there is no data" + (", or no read passes the filters" if has_reads else ""))
        if options.trim:
            self.series = list(map(self._trimmed, self.series))

    def _whole(self, end: int) -> int:
        return -(-end // self.size) * self.size

    def _region(self, region: Region) -> Series:
        if region.name not in self.lengths:
            known = ", ".join((self.track.names or list(self.lengths))[:5])
            raise ValueError(f"--region: there is no chromosome {region.name!r}; the first are {known}")
        if region.start >= (length := self.lengths[region.name]):
            raise ValueError(f"--region starts after the end of {region.name}, at {length}")
        return Series(region.name, region.start // self.size * self.size, min(self._whole(region.end), length))

    def _trimmed(self, series: Series) -> Series:
        start, end = self.track.extents.get(series.name, (0, 0))
        end = self._whole(end) if self._has_reads else end
        start, end = max(start // self.size * self.size, series.start), min(end, series.end)
        return Series(series.name, start, end) if start < end else series

    def count(self, series: Series) -> int:
        return -(-(series.end - series.start) // self.size)

    @property
    def total(self) -> float:
        return self.sign * self.track.total / (self.size if self._is_binned else 1)

    def counts(self, series: Series, low: int, high: int) -> tuple[Array, Array | None]:
        """Return the counts in the bins from `low` to `high`, and their exposure if the last is short."""
        start, stop = series.start + low * self.size, min(series.start + high * self.size, series.end)
        counts, exposure = self.track.sums(series.name, start, stop, self.size), None
        last = (stop - start - 1) % self.size + 1
        if last < self.size and self._weighs_short_bin and not self._is_binned:
            exposure = np.ones(len(counts))
            exposure[-1] = last / self.size
        else:
            counts[-1] /= last / self.size
        if self._is_binned:
            counts /= self.size
        return np.abs(counts, out=counts) if self.sign < 0 else counts, exposure

    def sample(self, period: int) -> Array:
        """Return rows of whole bins, padded with NaN: all the series if they are small, or else tiles with data."""
        length = max(map(self.count, self.series))
        tiles = [(series, 0) for series in self.series]
        if length * len(tiles) > (_SAMPLE if len(tiles) > 1 else _LONGEST_WHOLE):
            length = min(length, max(_TILE, _CYCLES_A_TILE * period))
            named = {series.name: series for series in self.series}
            bounds = min(series.start for series in self.series), max(series.end for series in self.series)
            found = ((named[name], base) for name, base in self.track.spread(-(-_SAMPLE // length), *bounds))
            starts = ((series, (base - series.start) // self.size // length * length) for series, base in found)
            tiles = [(series, low) for series, low in dict.fromkeys(starts) if 0 <= low < self.count(series)]
        sample = np.full((max(len(tiles), 1), length), np.nan)
        for row, (series, low) in zip(sample, tiles, strict=False):
            if (high := min(low + length, (series.end - series.start) // self.size)) > low:
                row[: high - low] = self.counts(series, low, high)[0]
        return sample


def _sign(track: Track, method: Method) -> int:
    """Return -1 for a minus-strand track and otherwise 1, having refused values that the method cannot take."""
    values = np.array([value for value, _ in track.extremes] or [0])
    sign = -1 if method.lowest == 0 and np.any(values < 0) and not np.any(values > 0) else 1
    method.check(sign * values, lambda index: track.extremes[index[0]][1])
    if (i := first(np.abs(values) > LARGEST)) is not None:
        raise ValueError(f"{track.extremes[i][1]}: the value is too large for a track")
    return sign
