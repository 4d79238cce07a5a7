"""The two wavelet bases: from events to coefficients, and from coefficients back to a function."""

from collections.abc import Sequence
from functools import cache
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from .._core.checks import whole_number
from .._kernels.decimated import events as kernel
from .._transforms.coefficients import decompose
from ._rules import Level
from ._times import Events, Window


class Wavelet(Protocol):
    """A basis. Its weights multiply scaling functions, and are in units of events a cell."""

    base_cells: int  # at resolution 0
    cell_limit: int  # the working arrays take some 5 GB at this many cells

    def analyze(self, events: Events, coarsest: int, finest: int) -> tuple[NDArray, list[Level]]:
        """Return the weights at resolution `coarsest`, and the levels from there to `finest`."""

    def refine(self, weights: NDArray, detail: NDArray) -> NDArray:
        """Return the weights of the next finer resolution."""

    def evaluate(self, weights: NDArray, cell: NDArray, position: NDArray) -> NDArray:
        """Return the function's values at positions from 0 to 1 within cells."""

    def average(self, weights: NDArray) -> NDArray:
        """Return the function's mean over each cell."""


def finest_grid(wavelet: Wavelet, window: Window) -> int:
    """Return the highest resolution whose cells fit both in memory and on the clock."""
    return (int(min(wavelet.cell_limit, window.most_cells)) // wavelet.base_cells).bit_length() - 1


def check_resolution(name: str, value: int, wavelet: Wavelet, window: Window, *, halved: bool = True) -> int:
    """Refuse a resolution whose cells, or their halves, cannot be made."""
    value, highest = whole_number(name, value, 0), finest_grid(wavelet, window) - halved
    if value > highest:
        limit = "fit in memory" if wavelet.cell_limit <= window.most_cells else "the times can tell apart"
        advice = f"use at most {highest}" if highest >= 0 else "subtract the window's start from the times"
        raise ValueError(f"{name}={value} needs more cells than {limit}; {advice}")
    return value


def count(events: Events, resolution: int) -> NDArray:
    counts = np.zeros(2**resolution)
    kernel.count(events.ticks, events.window.edges(counts.size), counts)
    return counts


class Haar:
    base_cells = 1
    cell_limit = 2**26

    def analyze(self, events: Events, coarsest: int, finest: int) -> tuple[NDArray, list[Level]]:
        counts = count(events, finest + 1)
        levels = []
        for statistic in decompose(counts, "lrh", max_level=finest + 1 - coarsest).details:
            left, right = counts[::2], counts[1::2]
            counts = left + right
            levels.append(Level(left - right, counts, statistic**2))
        return counts, levels[::-1]

    def refine(self, weights: NDArray, detail: NDArray) -> NDArray:
        return np.column_stack([weights + detail, weights - detail]).ravel() / 2

    def evaluate(self, weights: NDArray, cell: NDArray, position: NDArray) -> NDArray:
        return weights[cell]

    def average(self, weights: NDArray) -> NDArray:
        return weights


_LOW = (np.array([1, 3, 3, 1]) + np.sqrt(3) * np.array([1, 1, -1, -1])) / 4
_HIGH = _LOW[::-1] * [1, -1, 1, -1]


class Daubechies4:
    """Daubechies' D4 on 3 · 2^j cells, with the events mirrored in both ends of the window.

    Three scaling functions φ(u), φ(u + 1) and φ(u + 2) overlap a cell, and there every coarser function is
    a linear combination of them. So the sums of their products over each cell's events give every
    coefficient and every variance. Arrays of weights and details start two cells before the window.
    """

    base_cells = 3
    cell_limit = 3 * 2**22

    def analyze(self, events: Events, coarsest: int, finest: int) -> tuple[NDArray, list[Level]]:
        cells = self.base_cells * 2 ** (finest + 1)
        products = np.zeros((2 * cells, 3, 3))
        kernel.sum_products(events.ticks, events.window.edges(cells), _scaling_table(), products)
        levels = []
        for _ in range(coarsest, finest + 1):
            mothers = _coarser_products(products, _HIGH)
            detail = _by_translate(_coarser_sums(products, _HIGH))
            variance = _by_translate(mothers.diagonal(axis1=1, axis2=2)).clip(0)
            variance[[0, 1, -2, -1]] *= 2  # these see an event and its image, and (a + b)² ≤ 2 (a² + b²)
            deviance = np.divide(detail**2, variance, out=np.zeros(detail.size), where=variance > 0)
            levels.append(Level(detail, variance, deviance))
            products = _coarser_products(products, _LOW)
        return _by_translate(products.sum(axis=2)), levels[::-1]

    def refine(self, weights: NDArray, detail: NDArray) -> NDArray:
        finer = np.zeros(2 * weights.size + 2)
        for shift in range(4):
            finer[shift::2][: weights.size] += (_LOW[shift] * weights + _HIGH[shift] * detail) / 2
        return finer[2:-2]

    def evaluate(self, weights: NDArray, cell: NDArray, position: NDArray) -> NDArray:
        table = _scaling_table()
        grid = np.linspace(0, 1, len(table))
        return np.sum([weights[cell + 2 - i] * np.interp(position, grid, table[:, i]) for i in range(3)], 0)

    def average(self, weights: NDArray) -> NDArray:
        integrals = np.array([5 + 3 * np.sqrt(3), 2, 5 - 3 * np.sqrt(3)]) / 12  # of φ over its three cells
        return np.convolve(weights, integrals, "valid")


def _two_scale(taps: NDArray) -> Sequence[NDArray]:
    """Return the matrices that take the three φ of a cell's left or right half to the cell's functions."""
    padded = np.pad(taps, 2)
    index = 2 + 2 * np.arange(3)[:, None] - np.arange(3)
    return padded[index], padded[index + 1]


def _coarser_sums(products: NDArray, taps: NDArray) -> NDArray:
    sums = products.sum(axis=2)  # the three φ add up to 1
    return sums.reshape(-1, 6) @ np.hstack(_two_scale(taps)).T


def _coarser_products(products: NDArray, taps: NDArray) -> NDArray:
    both_halves = np.hstack([np.kron(half, half) for half in _two_scale(taps)])
    return (products.reshape(-1, 18) @ both_halves.T).reshape(-1, 3, 3)


def _by_translate(by_cell: NDArray) -> NDArray:
    """Add up the three cells under each function that meets the window."""
    first_cell = np.arange(-2, len(by_cell) // 2)
    return by_cell[first_cell, 0] + by_cell[first_cell + 1, 1] + by_cell[first_cell + 2, 2]


@cache
def _scaling_table() -> NDArray:
    """Tabulate φ(u), φ(u + 1) and φ(u + 2) in 2^14 steps, exactly, from the values at whole numbers."""
    table = np.array([[0, 1 + np.sqrt(3), 1 - np.sqrt(3)], [1 + np.sqrt(3), 1 - np.sqrt(3), 0]]) / 2
    left, right = _two_scale(_LOW)
    for _ in range(14):
        table = np.vstack([table[:-1] @ left.T, table @ right.T])
    return table


WAVELETS: dict[str, Wavelet] = {"haar": Haar(), "db2": Daubechies4()}
