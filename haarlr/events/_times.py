"""The clock that event times and their window share, which loses no precision and stops between intervals.

Cutting the gaps out of a Poisson process leaves a Poisson process. So the methods see one unbroken stretch of
"live" time, which starts with the window, and their cells are equal in the time observed.
"""

import datetime
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.checks import element
from .._core.interrupts import interruptible
from .._core.units import with_unit


@dataclass(frozen=True, eq=False)
class Window:
    """The closed intervals in which events were recorded, in int64 or float64 ticks."""

    start: int | float
    stop: int | float
    dtype: np.dtype  # what a tick is to the user: float64, int64, or a unit of datetime64 or timedelta64
    gaps: NDArray | None = None  # a row for each: when recording stopped, and when it started again
    unit: Any = None  # of times that were quantities

    @property
    def intervals(self) -> NDArray:
        """A row for each, with its start and stop."""
        ends = np.array([self.start, self.stop])
        return (ends if self.gaps is None else np.insert(ends, 1, self.gaps.ravel())).reshape(-1, 2)

    @property
    def live_stop(self) -> int | float:
        return self.stop if self.gaps is None else self.to_live(np.array([self.stop])).item()

    @property
    def length(self) -> int | float:
        """The ticks observed."""
        return self.live_stop - self.start

    @property
    def duration(self) -> float:
        """The length in the unit that rates are given in: seconds, or that of the numbers."""
        if self.dtype.kind not in "mM":
            return self.length
        zero, one = np.arange(2).astype(self.dtype)
        return self.length / float(np.timedelta64(1, "s") / (one - zero))

    @property
    def most_cells(self) -> float:
        """How many cells the clock can tell apart."""
        if self.dtype.kind != "f":
            return self.length
        return self.length / (2 * math.ulp(max(abs(self.start), abs(self.stop))))

    def shown(self, ticks: NDArray) -> NDArray:
        """Ticks as the user's kind of time."""
        return with_unit(ticks.view(self.dtype), self.unit)

    def per_time(self, rates: NDArray) -> NDArray:
        return rates if self.unit is None else with_unit(rates, self.unit**-1)

    def to_live(self, ticks: NDArray) -> NDArray:
        """Take out the gaps. A time within one goes to the join."""
        if self.gaps is None:
            return ticks
        (starts, stops), skipped = self.intervals.T, _running_total(self.gaps)
        interval = np.searchsorted(starts[1:], ticks, side="right")
        return np.minimum(ticks, stops[interval]) - skipped[interval]

    def from_live(self, ticks: NDArray) -> NDArray:
        """Put the gaps back. A join goes to the end of its gap."""
        if self.gaps is None:
            return ticks
        (starts, stops), skipped = self.intervals.T, _running_total(self.gaps)
        interval = np.searchsorted((starts - skipped)[1:], ticks, side="right")
        restored = (ticks + skipped[interval]).clip(starts[interval], stops[interval])
        return np.where(ticks < self.live_stop, restored, self.stop)

    def edges(self, cells: int) -> NDArray:
        """Divide the live time evenly. Whole ticks are rounded up, which moves no event to another cell."""
        if self.dtype.kind == "f":
            return np.linspace(self.start, self.live_stop, cells + 1)
        whole, part = divmod(int(self.length), cells)
        index = np.arange(cells + 1, dtype=np.uint64)
        return (index * whole + (index * part + (cells - 1)) // cells).view(np.int64) + self.start

    def ticks(self, times: NDArray, name: str, *, outside_ok: bool = False) -> tuple[NDArray, Any]:
        """Convert times to a flat array of ticks, and say which lie from the start to the stop. The others are
        refused, or with `outside_ok` moved to the start."""
        if times.size and kind_of(times.dtype) != kind_of(self.dtype):
            raise TypeError(f"{name} holds {kind_of(times.dtype)} but window holds {kind_of(self.dtype)}")
        ticks, fits = convert(times.ravel(), self.dtype)
        if not ticks.size or (np.all(fits) and self.start <= ticks.min() and ticks.max() <= self.stop):
            return ticks, True
        inside = fits & (self.start <= ticks) & (ticks <= self.stop)
        refused = np.isnan(times.ravel()) if outside_ok else ~inside
        if not refused.any():
            return np.where(inside, ticks, self.start), inside
        time = times.flat[refused.argmax()]
        where = element(name, tuple(map(int, np.unravel_index(refused.argmax(), times.shape))))
        if np.isnan(time):
            raise ValueError(f"{where} is {time}; leave out the missing times")
        start, stop = np.array([self.start, self.stop]).view(self.dtype)
        raise ValueError(f"{where} is {time}, outside the window ({start}, {stop}); leave it out or widen the window")

    def event_ticks(self, times: NDArray, name: str) -> NDArray:
        """The ticks of events, which must each lie in an interval."""
        ticks, _ = self.ticks(times, name)
        if self.gaps is not None:
            interval = np.searchsorted(self.gaps[:, 1], ticks, side="right")
            if (unobserved := ticks > self.intervals[:, 1][interval]).any():
                first = unobserved.argmax()
                stop, start = self.gaps[interval[first]].view(self.dtype)
                raise ValueError(
                    f"{name}[{first}] is {times[first]}, outside the window, in its gap from {stop} to {start}; "
                    "leave it out or widen the window"
                )
        return ticks


def _running_total(gaps: NDArray) -> NDArray:
    """The ticks skipped before each interval."""
    return np.append(0, np.cumsum(gaps[:, 1] - gaps[:, 0]))


class Events:
    """The events of all realizations, pooled. Their `ticks` are in live time."""

    def __init__(self, ticks: NDArray, window: Window, realizations: int):
        self._recorded, self.ticks = ticks, window.to_live(ticks)
        self.window, self.realizations = window, realizations

    def in_order(self) -> tuple[NDArray, NDArray]:
        """The sorted positions in live time, and the waits between them with the gaps left in, so that times
        rounded to a grid stay on it. Both are in units of the window's length."""
        window, ticks = self.window, interruptible(np.sort)(self._recorded)
        spread = elapsed(window.start, ticks) / window.length
        positions = spread if window.gaps is None else elapsed(window.start, window.to_live(ticks)) / window.length
        return positions, np.diff(spread)


def elapsed(start: Any, stop: NDArray) -> NDArray:
    """Return stop - start as floats. Whole ticks are subtracted first, and may be 2^64 apart."""
    difference = stop - start
    return difference if difference.dtype.kind == "f" else difference.view(np.uint64).astype(float)


def as_times(values: Any, name: str) -> NDArray:
    """Return an array of numbers, datetime64 or timedelta64. Dates with a time zone become UTC."""
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:
        return np.asarray(values, values.dtype.base)
    try:
        array = np.asarray(values)
        if array.dtype == object:
            array = np.array([_as_numpy(value) for value in array.flat]).reshape(array.shape)
    except ValueError:
        raise ValueError(f"{name} mixes single times with sequences; use one or the other") from None
    if array.dtype.kind not in "biufmM":
        raise TypeError(f"{name} must hold real numbers, datetime64 or timedelta64, not {array.dtype}")
    return array


def _as_numpy(value: Any) -> Any:
    if hasattr(value, "to_numpy"):  # pandas' scalars carry nanoseconds, which NumPy's conversion drops
        return value.to_numpy()
    if isinstance(value, datetime.datetime) and value.tzinfo is not None:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    if isinstance(value, datetime.date):
        return np.datetime64(value)
    return np.timedelta64(value) if isinstance(value, datetime.timedelta) else value


def kind_of(dtype: np.dtype) -> str:
    return {"M": "dates", "m": "durations"}.get(dtype.kind, "numbers")


def convert(times: NDArray, dtype: np.dtype) -> tuple[NDArray, Any]:
    """Return the ticks, and whether each time survived the conversion: NumPy's casts wrap around."""
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            ticks = np.require(times, dtype, ["C", "A"])
    except OverflowError:  # from NumPy 2.5 on, those of dates refuse
        zero, latest = np.array([0, 2**63 - 1]).view(dtype).astype(times.dtype)
        within = np.abs(times - zero) < latest - zero
        return convert(np.where(within, times, zero), dtype)[0], within
    if dtype.kind == "f":
        return ticks, True
    if times.dtype == dtype or not times.size:
        fits: Any = True
    elif dtype.kind == "i":
        fits = np.abs(ticks - times) < 1
    else:
        fits = ~np.isnat(times) if np.can_cast(dtype, times.dtype) else ticks.astype(times.dtype) == times
    return ticks.view(np.int64), fits
