"""Counts as they are reported: as running totals, and with corrections. Each row of an array here is a series."""

import numpy as np

from ..._core.checks import Array
from ..cells import first
from ..methods import Place

_BACKLOG = 10  # a first total that is this many times each of so many next increments began before the table did


def increments(totals: Array, is_still: Array) -> Array:
    """Return what each total adds. A rise across gaps is shared among them, apart from bins that are `is_still`."""
    filled = totals.copy()
    for row in np.flatnonzero(np.isnan(totals).any(axis=1) & ~np.isnan(totals).all(axis=1)):
        clock, is_known = np.cumsum(~is_still[row]), ~np.isnan(totals[row])
        filled[row] = np.interp(clock, clock[is_known], totals[row, is_known], left=np.nan, right=np.nan)
    steps = np.diff(filled, prepend=0)
    is_backlog = steps[:, 0] > _BACKLOG * np.fmax.reduce(steps[:, 1 : 1 + _BACKLOG], axis=1, initial=1)
    steps[is_backlog & (totals.shape[1] > 1), 0] = np.nan
    return steps


def carried(counts: Array, place: Place) -> Array:
    """Take each negative count from the rows before it, the latest first. The total is kept."""
    totals = np.nancumsum(counts, axis=1)
    if (i := first(totals.ravel() < -1e-9 * np.abs(totals).max())) is not None:
        where = place(divmod(i, counts.shape[1]))
        raise ValueError(f"{where}: the correction is more than all earlier rows hold; give --negative gap")
    owed = totals - np.minimum.accumulate(totals[:, ::-1], axis=1)[:, ::-1]
    return np.maximum(counts - np.diff(owed, prepend=0), 0)
