"""Checks on single arguments. Each error names the argument and the way out."""

import math
import operator
from collections.abc import Callable, Collection
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .units import is_a, without_unit

Array = NDArray[Any]
ALL_LEVELS = 62


def choose(name: str, value: object, options: Collection[str]) -> str:
    if isinstance(value, str) and value in options:
        return value
    raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}")


def flag(name: str, value: object) -> bool:
    if isinstance(value, (int, np.bool_, np.integer)) and value in (0, 1):
        return bool(value)
    raise TypeError(f"{name} must be True or False; got {value!r}")


def whole_number(name: str, value: Any, least: float = -math.inf) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool):
        raise TypeError(f"{name} must be a whole number; got {value!r}")
    if number < least:
        raise ValueError(f"{name} must be at least {least}; got {value}")
    return number


def real_number(name: str, value: object, low: float, high: float) -> float:
    """A number in the closed interval from `low` to `high`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = np.asarray(without_unit(name, value)).item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number; got {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.nan
    if not low <= number <= high:
        raise ValueError(f"{name} must be between {low:g} and {high:g}; got {value}")
    return number


def thread_count(threads: int | None) -> int:
    """The kernels' form of `threads`, in which 0 asks for the default."""
    return 0 if threads is None else min(whole_number("threads", threads, 1), 1 << 16)


def level_limit(max_level: int | None) -> int:
    return ALL_LEVELS if max_level is None else min(whole_number("max_level", max_level, 1), ALL_LEVELS)


def reflects(boundary: str) -> bool:
    return choose("boundary", boundary, ("reflect", "periodic")) == "reflect"


def omits(nan_policy: str) -> bool:
    return choose("nan_policy", nan_policy, ("raise", "omit")) == "omit"


def is_masked_kind(value: object) -> bool:
    """Whether this is a masked array, without importing numpy.ma."""
    return hasattr(value, "_mask")


def computed(value: Any) -> Any:
    """A Dask array's values. `numpy.asarray` would drop their mask."""
    return value.compute() if is_a(value, "dask.array", "Array") else value


def _dense(name: str, value: Any) -> Any:
    """What `numpy.asarray` can read without losing a unit. Masks are gathered into one."""
    if hasattr(type(value), "todense"):
        way_out = "toarray" if hasattr(value, "toarray") else "todense"
        raise TypeError(f"{name} is sparse; pass {name}.{way_out}(), a few rows at a time if it is large")
    if isinstance(value, list | tuple) and value and hasattr(value[0], "ndim") and not np.isscalar(value[0]):
        value = [computed(without_unit(f"each of {name}", row)) for row in value]
    if isinstance(value, list | tuple) and value and np.ndim(value[0]) and any(map(is_masked_kind, value)):
        return np.ma.asarray(value)
    return computed(without_unit(name, value))


def real_array(name: str, value: Any) -> Array:
    """An array that the kernels can read, copied only if it must be. Masked values become NaN."""
    try:
        value = value if type(value) is np.ndarray else _dense(name, value)
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        advice = "take its real part or modulus" if array.dtype.kind == "c" else "convert it to numbers"
        raise TypeError(f"{name} must hold real numbers, but has dtype {array.dtype}; {advice} first")
    if array.dtype.char in "eg":
        with np.errstate(over="ignore"):  # the infinity is reported with its index later
            array = array.astype(float)
    if is_masked_kind(value) and np.ma.is_masked(value):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    return array


def first_where(condition: Callable[..., Array], *arrays: Array) -> tuple[int, ...] | None:
    """The first index at which an elementwise condition holds, found in pieces of bounded size."""
    offset = 0
    flags: Any = ("external_loop", "buffered", "zerosize_ok")
    dtypes = [np.float64] * len(arrays)
    for piece in np.nditer(arrays, flags, op_dtypes=dtypes, order="C", buffersize=1 << 15):
        found = condition(*piece) if len(arrays) > 1 else condition(piece)
        if found.any():
            return tuple(map(int, np.unravel_index(offset + found.argmax(), np.broadcast(*arrays).shape)))
        offset += found.size
    return None


def element(name: str, index: tuple[int, ...]) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if index else name
