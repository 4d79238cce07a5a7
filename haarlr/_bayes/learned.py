"""Runs the learned tree on checked series, bin by bin or on totals over a cycle."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._core.checks import ALL_LEVELS, Array
from .._core.chunks import Locality
from .._core.intake import Intake
from .._kernels.bayes import estimate as kernel
from .._noise.cycles import SHARES_REACH, cycle_totals, spread

REACH = 6  # a value depends on no bin farther away than this many of the coarsest blocks


class Layer(NamedTuple):
    inputs: Array  # those that were not pruned
    rows: Array  # of weights for each of them, and then the biases

    @classmethod
    def of(cls, matrix: Array) -> "Layer":
        inputs = np.flatnonzero(matrix[:-1].any(1))
        return cls(inputs.astype(np.intc), np.ascontiguousarray(matrix[[*inputs, -1]], np.float32))


@functools.cache
def weights() -> dict[str, Layer]:
    """The networks' layers. training/README.md gives the file's format."""
    with np.load(Path(__file__).with_name("weights.npz")) as file:
        return {name: Layer.of(matrix) for name, matrix in file.items()}


def cycle_levels(max_level: int, period: int) -> int:
    """The limit on the levels for totals over a cycle, at which their blocks hold at most 2^max_level bins."""
    return max_level if max_level == ALL_LEVELS else max(max_level - (period - 1).bit_length(), 1)


def locality(max_level: int, period: int) -> Locality:
    """How a series may be cut so that, given the family, its parts give what the whole does."""
    if period == 1:
        return Locality(reach=REACH << max_level, grid=1 << max_level)
    cycles = 1 << cycle_levels(max_level, period)
    return Locality(reach=period * cycles * (REACH - (-SHARES_REACH - 3) // cycles), grid=period * cycles)


@dataclass(frozen=True)
class Tree:
    terms: Array  # of a bin's variance along the last axis: for all the series, or for each
    max_level: int
    reflect: bool

    def run(self, intake: Intake, mean: Array, variance: Array | None) -> bool:
        """Fill the arrays. Returns whether some bins had no data within reach."""
        return kernel.estimate(
            intake.values,
            intake.exposure,
            mean,
            variance,
            weights=weights(),
            terms=np.ascontiguousarray(self.terms).reshape(-1, 3),
            max_level=self.max_level,
            reflect=self.reflect,
            omit=intake.omit,
            threads=intake.threads,
        )

    def run_on_cycles(self, intake: Intake, period: int, mean: Array, variance: Array | None) -> bool:
        """Totals over whole cycles have no cycle. Estimate them from each starting bin, and average."""
        totals, sizes = cycle_totals(intake.values, intake.exposure, period, wrap=not self.reflect)
        terms, ceiling = self.terms * [period, 1, 1 / period], np.inf
        if np.any(self.terms[..., 2] < 0):  # trials add up, whichever bins they are in
            terms, ceiling = self.terms, -1 / self.terms[2]
            sizes = np.maximum(sizes, totals / ceiling)
        if terms.ndim > 1:
            terms = terms[..., None, :]
        moments = np.empty((2, *totals.shape))
        cycles, longer = divmod(totals.shape[-1], period)
        for starts, length in ((np.arange(longer), cycles + 1), (np.arange(longer, period), cycles)):
            index = starts[:, None] + period * np.arange(length)
            if index.size:
                phases = replace(intake, values=totals[..., index], exposure=sizes[..., index], omit=False)
                each = np.broadcast_to(terms, (*phases.values.shape[:-1], 3))
                found = np.empty((2, *phases.values.shape))
                Tree(each, cycle_levels(self.max_level, period), self.reflect).run(phases, *found)
                moments[..., index] = found
        rates, variances = spread(moments[0], moments[1], period, wrap=not self.reflect)
        mean[...] = np.minimum(rates, ceiling)
        if variance is not None:
            with np.errstate(over="ignore"):  # it may be too large for float32
                variance[...] = variances
        return bool(np.isnan(rates).any())
