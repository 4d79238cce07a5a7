"""The Fisz methods for a user's variance function.

Kernels never call Python, so these go a level at a time, with the user's function applied in between.
"""

from collections.abc import Callable

import numpy as np

from .._core.checks import Array
from .._core.intake import Intake, extended
from .._noise.families import VarianceFunction
from .pairing import Pairing, level_count

Change = Callable[[int, Array, Array], Array]


def _rebuild(analysis: Pairing, synthesis: Pairing, means: Array, levels: int, change: Change) -> Array:
    """Take `means` apart, pass each level's (level, block means, coefficients) through `change`, and put it
    together again. Halving the range of levels keeps only log₂(levels) of them in memory."""

    def descend(below: Array, first: int, last: int, top: Array | None) -> Array:
        if first == last:
            parents, details = analysis.analyse(below, first)
            details = change(first, parents[:, : details.shape[1]], details)
            return synthesis.synthesize(parents if top is None else top, details, first)
        middle, above = (first + last) // 2, below
        for level in range(first, middle + 1):
            above = analysis.analyse(above, level)[0]
        return descend(below, first, middle, descend(above, middle + 1, last, top))

    return descend(means, 1, levels, None) if levels else means


def _deliver(intake: Intake, rows: Array, out: Array | None) -> Array:
    result, target = intake.output(out)
    target[...] = rows.reshape(target.shape)
    return result


def transform(intake: Intake, family: VarianceFunction, out: Array | None, *, decimated: bool, inverse: bool) -> Array:
    fisz, haar = (Pairing(statistic, family, intake, decimated) for statistic in ("fisz", "haar"))
    analysis, synthesis = (haar, fisz) if inverse else (fisz, haar)
    levels = level_count(intake.length, decimated)
    rows = _rebuild(analysis, synthesis, intake.rows(), levels, lambda level, means, details: details)
    return _deliver(intake, rows.clip(0) if inverse else rows, out)


def smooth(
    intake: Intake,
    family: VarianceFunction,
    out: Array | None,
    *,
    rule: str,
    threshold: float,
    min_level: int,
    max_level: int,
    decimated: bool,
    clip: bool,
    reflect: bool,
) -> Array:
    if intake.omit and np.isnan(intake.values).any():
        raise ValueError("x has gaps, which a VarianceFunction cannot take; use one of the other families")
    rows = extended(intake.rows(), reflect and not decimated)
    haar = Pairing("haar", family, intake, decimated, rows.shape[1])

    def shrink(level: int, means: Array, details: Array) -> Array:
        if level < min_level:
            return np.zeros_like(details)
        with np.errstate(invalid="ignore"):  # an infinite threshold times no variance
            excess = np.fmax(np.abs(details) - threshold * (1 + 2e-14) * family._deviation(means), 0)
        return np.copysign(excess, details) if rule == "soft" else np.where(excess > 0, details, 0)

    rows = _rebuild(haar, haar, rows, min(max_level, level_count(haar.length, decimated)), shrink)
    rows = rows[:, : intake.length]
    return _deliver(intake, rows.clip(0) if clip else rows, out)
