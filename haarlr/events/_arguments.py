"""Reading the `times` and `window` arguments, with their units and masks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.checks import computed, is_masked_kind
from .._core.units import in_unit, is_a, split_unit
from ._times import Events, Window, as_times, convert, kind_of

# Whole numbers up to this size leave a double enough bits for the fractions in the cells' edges.
_SMALL = 2**32


def read_events(times: Any, window: Any) -> Events:
    """Check the `times` and `window` arguments, and pool the realizations."""
    named = {f"times[{i}]": one for i, one in enumerate(times)} if _is_nested(times) else {"times": times}
    unit = next((unit for unit in map(_unit_of, named.values()) if unit is not None), None)
    arrays = {}
    for name, one in named.items():
        array, masked = read_times(one, name, unit)
        if array.ndim != 1:
            raise ValueError(
                f"{name} has shape {array.shape}; pass one 1-D array of times, "
                "or a list of them for repeated realizations"
            )
        arrays[name] = array if masked is None else array[~masked]
    clock = _read_window(window, {array.dtype for array in arrays.values() if array.size}, unit)
    ticks = [clock.event_ticks(array, name) for name, array in arrays.items()]
    return Events(ticks[0] if len(ticks) == 1 else np.concatenate(ticks), clock, len(ticks))


def read_times(values: Any, name: str, unit: Any) -> tuple[NDArray, NDArray | None]:
    """Return an array of times, in `unit` if they are quantities, and which are masked if any can be."""
    if isinstance(values, list | tuple) and _unit_of(values) is not None:
        values = [in_unit(name, value, unit, "the first event") for value in values]
    values = computed(in_unit(name, _inside(values), unit, "the first event"))
    return as_times(values, name), np.ma.getmaskarray(values) if is_masked_kind(values) else None


def _inside(values: Any) -> Any:
    return values.data if is_a(values, "xarray", "DataArray") and values.dtype.kind in "iuf" else values


def _unit_of(values: Any) -> Any:
    return split_unit(values[0] if isinstance(values, list | tuple) and values else _inside(values))[1]


def _is_nested(times: Any) -> bool:
    holds_objects = isinstance(times, list | tuple) or getattr(times, "dtype", None) == np.dtype(object)
    return holds_objects and np.iterable(times) and np.ndim(next(iter(times), 0)) > 0


def _ends(window: Any, unit: Any) -> list[NDArray]:
    """Return each interval's start and stop in turn, from a pair, a list of pairs or a table of two columns."""

    def read(values: Any) -> NDArray:
        times, masked = read_times(np.datetime64(values) if isinstance(values, str) else values, "window", unit)
        if np.any(masked):
            raise ValueError("window has a masked value; leave its interval out")
        return times

    def items(value: Any) -> list[Any]:
        return list(value) if np.iterable(value) and not isinstance(value, str) else []

    names = getattr(getattr(window, "dtype", None), "names", None)
    names = names or items(getattr(window, "column_names", getattr(window, "columns", None)))
    rows = list(zip(*(read(window[name]) for name in names), strict=True)) if names else items(window)
    pairs = list(map(items, rows)) if any(map(items, rows)) else [rows]
    if any(len(pair) != 2 or any(map(items, pair)) for pair in pairs):
        raise ValueError(f"window must be a pair (start, stop), or a list or table of such pairs, not {window!r}")
    return [read(end) for pair in pairs for end in pair]


def _clock_dtype(ends: list[NDArray], dtypes: set[np.dtype]) -> np.dtype:
    """Choose a clock that holds both the window's ends and times of the given dtypes."""
    kind = ends[0].dtype.kind
    if kind in "mM":  # microseconds or finer, so that edges can fall between two days or seconds
        units = {dtype for dtype in dtypes if dtype.kind == kind} | {end.dtype for end in ends}
        return np.result_type(f"{kind}8[us]", *units)
    whole = all(end % 1 == 0 for end in ends) and all(dtype.kind != "f" for dtype in dtypes)
    large = whole and _SMALL < max(abs(int(end)) for end in ends) < 2**63
    return np.dtype(np.int64 if large else np.float64)


def _read_window(window: Any, dtypes: set[np.dtype], unit: Any) -> Window:
    ends = _ends(window, unit)

    def shown(row: Any) -> str:
        return f"({ends[2 * row]}, {ends[2 * row + 1]})"

    if len(kinds := sorted({kind_of(end.dtype) for end in ends})) > 1:
        raise TypeError(f"window mixes {' with '.join(kinds)}")
    if not all(finite := list(map(np.isfinite, ends))):
        raise ValueError(f"window must be finite, not {shown(np.argmin(finite) // 2)}")
    dtype = _clock_dtype(ends, dtypes)
    ticks, fits = zip(*(convert(end.ravel(), dtype) for end in ends), strict=True)
    if not (fit := np.hstack(fits)).all():
        raise ValueError(f"window {shown(fit.argmin() // 2)} does not fit in {dtype}; use a coarser unit")

    intervals = np.concatenate(ticks).reshape(-1, 2)
    if (empty := intervals[:, 0] >= intervals[:, 1]).any():
        raise ValueError(f"window must be (start, stop) with start < stop, not {shown(empty.argmax())}")
    order = np.argsort(intervals[:, 0])
    in_turn = intervals[order].ravel()
    gaps = in_turn[1:-1].reshape(-1, 2)
    if (overlaps := gaps[:, 0] > gaps[:, 1]).any():
        first, second = map(shown, order[overlaps.argmax() :][:2])
        raise ValueError(f"window's intervals {first} and {second} overlap; merge them")
    clock = Window(in_turn[0].item(), in_turn[-1].item(), dtype, gaps if gaps.size else None, unit)
    if not 1e-280 < clock.duration < 1e280:
        raise ValueError(f"window has length {clock.duration}, too extreme for a rate; rescale the times")
    return clock
