"""Choosing the finest resolution by Stein's estimate of the integrated squared error."""

import math
import warnings

import numpy as np
from numpy.typing import NDArray

from ._rules import Level, Rule
from ._times import Events
from ._wavelets import Wavelet, finest_grid

_MOST_CELLS = 2**20
_FEWEST_EVENTS = 16  # a level is a candidate only if some pair of its cells could hold this many
_BANDWIDTH = 0.5  # in standard errors


def choose_resolution(events: Events, wavelet: Wavelet, rule: Rule, coarsest: int, alpha: float) -> int:
    """Return the finest level at which `rule` has the least estimated error; the coarser on a tie."""
    if events.ticks.size < _FEWEST_EVENTS:
        return coarsest
    positions, waits = events.in_order()

    def finest_level(cell_width: float) -> int:
        cells = 1 / max(cell_width, 1 / _MOST_CELLS)
        return max(coarsest, math.floor(math.log2(cells / wavelet.base_cells)) - 1)

    densest = np.min(positions[_FEWEST_EVENTS - 1 :] - positions[: positions.size - _FEWEST_EVENTS + 1])
    supported = min(finest_level(densest / 2), finest_grid(wavelet, events.window) - 1)
    finest = min(supported, finest_level(rounding_scale(waits)))

    _, levels = wavelet.analyze(events, coarsest, finest)
    gains = [
        sum(2**j * _gain(levels[j], keep) for j, keep in enumerate(rule(levels[:depth], alpha)))
        for depth in range(1, len(levels) + 1)
    ]
    best = coarsest + int(np.argmax(gains))
    if best == finest < supported and max(gains) > 0:
        warnings.warn(
            f"many times are tied, so max_resolution stops at {best}, before their rounding shows as detail; "
            "spread each at random over its rounding step, or count them by step and use haarlr.smooth",
            stacklevel=3,
        )
    return best


def _gain(level: Level, keep: NDArray) -> float:
    """Estimate by how much the kept coefficients lower the squared error, against setting them to zero.

    Each gains its square less twice its covariance with the noise. By Stein's lemma that covariance is its
    variance, plus the rule's jump at the threshold times the density of coefficients there.
    """
    gain = np.sum(level.detail[keep] ** 2 - 2 * level.variance[keep])
    if keep.all() or not keep.any():
        return gain
    score = np.abs(level.detail) / np.sqrt(np.where(level.variance > 0, level.variance, 1))
    threshold = score[keep].min()
    density = np.exp(-(((score - threshold) / _BANDWIDTH) ** 2) / 2) / (_BANDWIDTH * np.sqrt(2 * np.pi))
    return gain - 2 * threshold * np.sum(level.variance * density)


def rounding_scale(waits: NDArray) -> float:
    """Return the cell width below which the rounding of times with these waits would pass for detail.

    With r events a step, a cell of m steps is off by up to r events, against a noise of √(r m).
    """
    steps = waits[waits > 0]
    events_a_step = (waits.size + 1) / (steps.size + 1)
    return events_a_step * steps.min() if steps.size and events_a_step > 1.25 else 0.0
