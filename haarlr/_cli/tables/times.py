"""A column of times, and the even steps on which they lie."""

from contextlib import suppress
from functools import partial

import numpy as np

from ..._core.checks import Array
from ..._kernels.text.numerals import is_number
from ..cells import first
from .dates import Dates, read_dates
from .table import Table

_JITTER = 0.05  # of a step, by which a time may be early or late


def read_times(table: Table, column: int, *, date_order: str | None, may_be_compact: bool = True) -> Array | Dates:
    """Return a column's numbers or dates. 20240131 and 202401 are dates if all the column is like them."""
    cells, place = table.layout.column(column), partial(table.layout.place, column=column)
    if not is_number(cells[0]):
        return read_dates(cells, date_order, place)
    numbers, _ = table.numbers(column)
    if (i := first(~(np.abs(numbers) < 1e100))) is not None:
        raise ValueError(f"{place(i)}: {cells[i]!r} is not a time; correct it, or remove the row")
    if may_be_compact and any(1900 * unit < numbers.min() <= numbers.max() < 2100 * unit for unit in (100, 10_000)):
        with suppress(ValueError):
            return read_dates(cells, None, place)
    return numbers


def ticks(times: Array | Dates) -> Array:
    """Return times as numbers that are evenly spaced if the calendar calls the times so."""
    if not isinstance(times, Dates):
        return times
    days = times.local.astype("M8[D]")
    if np.ptp(times.local - days):
        return (times.instants - times.instants.min()).astype(np.int64)
    months = days.astype("M8[M]")
    if not np.ptp(days - months) or np.all((days + 1).astype("M8[M]") > months):
        return months.astype(np.int64)
    return days.astype(np.int64)  # a change of clocks leaves days even


def working_days(times: Array | Dates) -> Array | None:
    """Return dates in working days, if they pass at least two weekends and fall on none."""
    if not isinstance(times, Dates):
        return None
    days = times.local.astype("M8[D]")
    if np.ptp(times.local - days) or not np.is_busday(days).all():
        return None
    counts = np.busday_count(days.min(), days)
    return counts if np.ptp(days).astype(int) - counts.max() >= 4 else None


def in_steps(differences: Array) -> Array:
    """Return positive differences in steps of their common unit, with NaN for any that fits none."""
    if not len(differences):
        return differences
    with np.errstate(over="ignore", invalid="ignore"):
        steps = differences / differences[differences <= (1 + 2 * _JITTER) * differences.min()].mean()
        whole = steps.round()
        fits = np.abs(steps - whole) <= _JITTER
    if not fits.all() and differences.max() < 2**62 and np.all(differences == np.round(differences)):
        return differences / np.gcd.reduce(differences.astype(np.int64))
    return np.where(fits, whole, np.nan)
