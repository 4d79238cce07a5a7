"""Chooses the bins that the noise is fitted to, and fits them.

A short series is used whole. From a long one, or a pool, a few tiles are taken where the counts are. The choice is the
same for an array, a memory map and a Dask array, and needs flat memory.
"""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.checks import Array
from .._core.units import is_a
from .._kernels.noise import fitting
from .cycles import cycle_totals

TILES, TILE_BINS, FEWEST_CYCLES = 32, 1024, 32
MOST_TILES = 2048  # of a pool of short series
ENOUGH_CYCLES = 128
AT_ONCE = 1 << 20


def _occupancy(values: Array, tile: int, compare: np.ufunc) -> Array:
    """How many bins of each tile are greater than 0, or less."""
    pieces = (*values.shape[:-1], -(-values.shape[-1] // tile))
    if values.size <= AT_ONCE or max(pieces) == 1:
        return np.add.reduceat(compare(values, 0).view(np.uint8), np.arange(0, values.shape[-1], tile), -1, np.uint32)
    axis = pieces.index(max(pieces))
    middle = pieces[axis] // 2 * (tile if axis == values.ndim - 1 else 1)
    return np.concatenate([_occupancy(half, tile, compare) for half in np.split(values, [middle], axis)], axis)


@dataclass(frozen=True)
class Fitter:
    """Gives the constant, linear and quadratic terms of a bin's variance, for checked series along the last axis."""

    threads: int
    period: int = 1
    fixed_gain: bool = False
    signed: bool = False  # whether values may be negative

    @property
    def tile(self) -> int:
        return self.period * max(TILE_BINS // self.period, FEWEST_CYCLES)

    def each(self, values: Any, exposure: Any) -> Array:
        batch, lazy = values.shape[:-1], is_a(values, "dask.array", "Array")
        if lazy and (values.numblocks[-1] == 1 or values.shape[-1] <= TILES * self.tile):
            values = values.rechunk({-1: -1})
            exposure = None if exposure is None else exposure.rechunk(values.chunks)
            chunks = (*values.chunks[:-1], (3,))
            return values.map_blocks(self.each, exposure, chunks=chunks, meta=np.empty((0,) * values.ndim)).compute()
        negative = self._negative(values)
        if values.shape[-1] <= TILES * self.tile:
            return self._fit(values[..., None, :], None if exposure is None else exposure[..., None, :], negative)
        busy = self._busy(values)
        fits = [self._fit_tiles(values, exposure, row, busy[row], negative[row]) for row in np.ndindex(batch)]
        return np.reshape(sys.modules["dask"].compute(*fits) if lazy else fits, (*batch, 3))

    def pooled(self, values: Any, exposure: Any) -> Array:
        if values.size == values.shape[-1]:
            return self.each(values, exposure).reshape(3)
        if not values.size:
            return np.array([0.0, 1, 0])
        fit = self._fit_tiles(values, exposure, (), self._busy(values), self._negative(values).any())
        return fit if isinstance(fit, np.ndarray) else fit.compute()

    def _negative(self, values: Any) -> Any:
        """Which series have a negative value, and so need a sigma. Their tiles or their totals may have none."""
        return self._busy(values, np.less).any(-1) if self.signed else np.zeros(values.shape[:-1], bool)

    def _busy(self, values: Any, compare: np.ufunc = np.greater) -> Array:
        tile = min(self.tile, values.shape[-1])
        if not is_a(values, "dask.array", "Array"):
            return _occupancy(values, tile, compare)
        values = values.rechunk({-1: -(-max(values.chunks[-1]) // tile) * tile})
        chunks = (*values.chunks[:-1], tuple(-(-size // tile) for size in values.chunks[-1]))
        return values.map_blocks(
            _occupancy, tile, compare, chunks=chunks, meta=np.empty((0,) * values.ndim, np.uint32)
        ).compute()

    def _fit_tiles(self, values: Any, exposure: Any, row: tuple[int, ...], busy: Array, negative: Any) -> Any:
        """Fit the tiles at even quantiles of the occupied bins. For a Dask array the fit is delayed."""
        tile = min(self.tile, values.shape[-1])
        count, totals = min(TILES * self.tile // tile, MOST_TILES), busy.cumsum(dtype=np.int64)
        quantiles = np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])
        chosen = np.arange(busy.size) if busy.size <= count else np.unique(quantiles)
        *rows, tiles = (index.tolist() for index in np.unravel_index(chosen, busy.shape))
        starts = [min(index * tile, values.shape[-1] - tile) for index in tiles]
        cuts = [(*row, *rest, slice(start, start + tile)) for *rest, start in zip(*rows, starts, strict=True)]
        counts, sizes = (None if each is None else np.stack([each[cut] for cut in cuts]) for each in (values, exposure))
        fit = sys.modules["dask"].delayed(self._fit) if is_a(values, "dask.array", "Array") else self._fit
        return fit(counts, sizes, negative)

    def _in_phases(self, totals: Array) -> Array:
        """Totals that do not overlap. Few of them show little, but those that start a third of a cycle apart are nearly
        independent evidence, and make further pieces."""
        phases = 3 if totals.shape[-1] < ENOUGH_CYCLES * self.period else 1
        starts = np.unique(np.minimum(np.arange(phases) * self.period // 3, totals.shape[-1] - 1))
        index = np.arange(totals.shape[-1] - 1 - starts[-1], -1, -self.period)[::-1]
        return np.concatenate([totals[..., index + start] for start in starts], -2)

    def _fit(self, values: Any, exposure: Any, negative: Any) -> Array:
        """One fit to all the pieces along the last axis but one."""
        bins = None
        if self.period > 1:
            bins = np.nan_to_num(values)
            values, exposure = map(self._in_phases, cycle_totals(values, exposure, self.period))
        *batch, _, piece = values.shape
        values, exposure, bins = (
            None if each is None else each.reshape(*batch, each.shape[-2] * each.shape[-1])
            for each in (values, exposure, bins)
        )
        terms = np.empty((*batch, 3))
        fitting.fit(
            values,
            exposure,
            terms.reshape(-1, 3),
            bins=bins,
            negative=np.ravel(negative).view(np.uint8),
            piece=piece,
            fixed_gain=self.fixed_gain,
            threads=self.threads,
        )
        return terms * [1 / self.period, 1, self.period]
