"""Event times and their window, brought onto one clock without losing precision."""

import datetime
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.checks import element

# Whole numbers up to this size leave a double enough bits for the fractions in the cells' edges.
_SMALL = 2**32


@dataclass(frozen=True)
class Window:
    """The closed interval in which events were recorded, in int64 or float64 ticks."""

    start: int | float
    stop: int | float
    dtype: np.dtype  # what a tick is to the user: float64, int64, or a unit of datetime64 or timedelta64

    @property
    def duration(self) -> float:
        """The length in the unit that rates are given in: seconds, or that of the numbers."""
        if self.dtype.kind not in "mM":
            return self.stop - self.start
        zero, one = np.arange(2).astype(self.dtype)
        return (self.stop - self.start) / float(np.timedelta64(1, "s") / (one - zero))

    @property
    def most_cells(self) -> float:
        """How many cells the clock can tell apart."""
        if self.dtype.kind != "f":
            return self.stop - self.start
        return (self.stop - self.start) / (2 * math.ulp(max(abs(self.start), abs(self.stop))))

    def edges(self, cells: int) -> NDArray:
        """Divide the window evenly. Whole ticks are rounded up, which moves no event to another cell."""
        if self.dtype.kind == "f":
            return np.linspace(self.start, self.stop, cells + 1)
        whole, part = divmod(int(self.stop - self.start), cells)
        index = np.arange(cells + 1, dtype=np.uint64)
        return (index * whole + (index * part + (cells - 1)) // cells).view(np.int64) + self.start

    def ticks(self, times: NDArray, name: str, *, outside_ok: bool = False) -> tuple[NDArray, Any]:
        """Convert times to a flat array of ticks, and say which lie in the window. The others are refused,
        or with `outside_ok` moved to its start."""
        if times.size and _kind(times.dtype) != _kind(self.dtype):
            raise TypeError(f"{name} holds {_kind(times.dtype)} but window holds {_kind(self.dtype)}")
        ticks, fits = _convert(times.ravel(), self.dtype)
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
        start, stop = self.edges(1).view(self.dtype)
        raise ValueError(f"{where} is {time}, outside the window ({start}, {stop}); leave it out or widen the window")


@dataclass(frozen=True)
class Events:
    """The events of all realizations, pooled."""

    ticks: NDArray
    window: Window
    realizations: int


def elapsed(start: Any, stop: NDArray) -> NDArray:
    """Return stop - start as floats. Whole ticks are subtracted first, and may be 2^64 apart."""
    difference = stop - start
    return difference if difference.dtype.kind == "f" else difference.view(np.uint64).astype(float)


def read_events(times: Any, window: Any) -> Events:
    """Check the `times` and `window` arguments, and pool the realizations."""
    named = {f"times[{i}]": one for i, one in enumerate(times)} if _is_nested(times) else {"times": times}
    arrays = {name: as_times(one, name) for name, one in named.items()}
    for name, array in arrays.items():
        if array.ndim != 1:
            raise ValueError(
                f"{name} has shape {array.shape}; pass one 1-D array of times, "
                "or a list of them for repeated realizations"
            )
        if isinstance(named[name], np.ma.MaskedArray):
            arrays[name] = array[~np.ma.getmaskarray(named[name])]
    clock = _read_window(window, {array.dtype for array in arrays.values() if array.size})
    ticks = [clock.ticks(array, name)[0] for name, array in arrays.items()]
    return Events(ticks[0] if len(ticks) == 1 else np.concatenate(ticks), clock, len(ticks))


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


def _is_nested(times: Any) -> bool:
    holds_objects = isinstance(times, list | tuple) or getattr(times, "dtype", None) == np.dtype(object)
    return holds_objects and np.iterable(times) and np.ndim(next(iter(times), 0)) > 0


def _as_numpy(value: Any) -> Any:
    if hasattr(value, "to_numpy"):  # pandas' scalars carry nanoseconds, which NumPy's conversion drops
        return value.to_numpy()
    if isinstance(value, datetime.datetime) and value.tzinfo is not None:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    if isinstance(value, datetime.date):
        return np.datetime64(value)
    return np.timedelta64(value) if isinstance(value, datetime.timedelta) else value


def _kind(dtype: np.dtype) -> str:
    return {"M": "dates", "m": "durations"}.get(dtype.kind, "numbers")


def _convert(times: NDArray, dtype: np.dtype) -> tuple[NDArray, Any]:
    """Return the ticks, and whether each time survived the conversion: NumPy's casts wrap around."""
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            ticks = np.require(times, dtype, ["C", "A"])
    except OverflowError:  # from NumPy 2.5 on, those of dates refuse
        zero, latest = np.array([0, 2**63 - 1]).view(dtype).astype(times.dtype)
        within = np.abs(times - zero) < latest - zero
        return _convert(np.where(within, times, zero), dtype)[0], within
    if dtype.kind == "f":
        return ticks, True
    if times.dtype == dtype or not times.size:
        fits: Any = True
    elif dtype.kind == "i":
        fits = np.abs(ticks - times) < 1
    else:
        fits = ~np.isnat(times) if np.can_cast(dtype, times.dtype) else ticks.astype(times.dtype) == times
    return ticks.view(np.int64), fits


def _read_window(window: Any, dtypes: set[np.dtype]) -> Window:
    """Choose a clock that holds both the window and times of the given dtypes."""
    pair = list(window) if np.iterable(window) and not isinstance(window, str) else []
    if len(pair) != 2 or any(map(np.ndim, pair)):
        raise ValueError(f"window must be a pair (start, stop), not {window!r}")
    ends = [as_times(np.datetime64(end) if isinstance(end, str) else end, "window") for end in pair]
    if _kind(ends[0].dtype) != _kind(ends[1].dtype):
        raise TypeError(f"window mixes {_kind(ends[0].dtype)} with {_kind(ends[1].dtype)}")
    if not all(map(np.isfinite, ends)):
        raise ValueError(f"window must be finite, not ({ends[0]}, {ends[1]})")

    kind = ends[0].dtype.kind
    if kind in "mM":  # microseconds or finer, so that edges can fall between two days or seconds
        units = [dtype for dtype in dtypes if dtype.kind == kind]
        dtype = np.result_type(f"{kind}8[us]", *ends, *units)
    else:
        whole = all(end % 1 == 0 for end in ends) and all(dtype.kind != "f" for dtype in dtypes)
        large = whole and _SMALL < max(abs(int(end)) for end in ends) < 2**63
        dtype = np.dtype(np.int64 if large else np.float64)

    (start, start_fits), (stop, stop_fits) = (_convert(end.ravel(), dtype) for end in ends)
    clock = Window(start.item(), stop.item(), dtype)
    if not (start_fits and stop_fits):
        raise ValueError(f"window ({ends[0]}, {ends[1]}) does not fit in {dtype}; use a coarser unit")
    if clock.start >= clock.stop:
        raise ValueError(f"window must be (start, stop) with start < stop, not ({ends[0]}, {ends[1]})")
    if not 1e-280 < clock.duration < 1e280:
        raise ValueError(f"window has length {clock.duration}, too extreme for a rate; rescale the times")
    return clock
