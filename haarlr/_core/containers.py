"""Lets the public functions take labelled arrays, tables, quantities and Dask arrays, and give the same kind back.

What a container says (labels, a unit, a mask, an orientation) is honoured, or the container is refused.
"""

import contextlib
import functools
import inspect
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar, overload

import numpy as np

from .checks import computed
from .chunks import FindLocality, Survey, lazily
from .intake import ALONGSIDE, axis_index
from .labels import Parts, _relabel, _tabulate, take_apart
from .result import Result
from .spacing import warn_if_uneven
from .units import in_unit, is_a, split_unit, unit_name, with_unit

Function = TypeVar("Function", bound=Callable[..., Any])

# The attributes of the CF conventions that describe values, and so do not hold for a variance, a rate or a transform.
VALUE_ATTRS = re.compile(
    r"units?(_metadata)?|(long|standard)_name|valid_(min|max|range)|actual_range|scale_factor|add_offset"
    r"|_FillValue|missing_value|cell_methods|flag_\w+"
)
PLAIN = frozenset({np.ndarray, type(None), int, float})
FOLLOWERS = (*ALONGSIDE, "out")


@dataclass(frozen=True)
class Wrapping:
    """Puts values into a container like the one that they came from."""

    build: Callable[[dict[Any, Any], Any], Any] | None
    attrs: dict[Any, Any]
    unit: Any

    def __call__(self, values: Any, power: int = 1) -> Any:
        """`power` is that of the data's unit: 2 for a variance, and 0 for pure numbers."""
        if power != 1:
            return self.rescaled(None if self.unit is None or power == 0 else self.unit**power)(values)
        values = with_unit(values, self.unit)
        return values if self.build is None else self.build(self.attrs, values)

    def rescaled(self, unit: Any) -> "Wrapping":
        """For values on another scale than the data's."""
        attrs = {key: value for key, value in self.attrs.items() if not VALUE_ATTRS.fullmatch(str(key))}
        return replace(self, attrs=attrs, unit=unit)


# A `Coefficients` holds these, so its pickle names them.
PICKLED = (Wrapping, _relabel, _tabulate)


def unwrap(name: str, x: Any) -> tuple[Any, Wrapping]:
    """The plain array in any container, and how to wrap others like it."""
    return _unwrap(take_apart(name, x))


def _unwrap(parts: Parts) -> tuple[Any, Wrapping]:
    values, unit = split_unit(parts.values)
    return values, Wrapping(parts.build, dict(parts.attrs or {}), unit)


def unlabel(name: str, x: Any, options: dict[str, Any], *, ordered: bool = True) -> tuple[Any, Wrapping | None]:
    """A series' plain array, and how to wrap an estimate of it. Updates `axis` and the like in `options`.

    `ordered` says whether neighbouring values are taken for neighbouring bins.
    """
    parts = take_apart(name, x)
    values, wrapping = _unwrap(parts)
    if parts.library:
        options["axis"] = _axis(name, parts, options.get("axis", -1 if parts.library == "xarray" else 0))
        _check_family(name, parts, options.get("family"), options["axis"])
    for key in ALONGSIDE:
        if options.get(key) is None:
            continue
        other = _aligned(key, options[key], name, x, parts, options.get("axis", -1))
        if key == "exposure":
            other, per = split_unit(other)
            wrapping = wrapping.rescaled(_rate_unit(wrapping.unit, per, parts))
        else:
            other = in_unit(key, other, wrapping.unit, name)
        options[key] = other if is_a(values, "dask.array", "Array") else computed(other)
    # Where each bin has its own exposure, that says how much was observed.
    if parts.library and ordered and not np.ndim(options.get("exposure", 1)):
        index = parts.indexes[options["axis"]]
        if is_a(index, "pandas", "Index"):
            warn_if_uneven(name, index)
    return values, wrapping if parts.library or wrapping.unit is not None else None


def _axis(name: str, parts: Parts, axis: object) -> int:
    if not isinstance(axis, str):
        return axis_index(axis, len(parts.dims), name)
    if axis not in parts.dims:
        raise ValueError(f"axis must be a number or one of {', '.join(map(repr, parts.dims))}; got {axis!r}")
    return parts.dims.index(axis)


def _check_family(name: str, parts: Parts, family: object, axis: int) -> None:
    """A parameter with one value for each series is used by position, so any labels on it must agree."""
    for key, value in getattr(family, "__dict__", {}).items():
        own, theirs = take_apart(key, value).indexes, parts.indexes[:axis] + parts.indexes[axis + 1 :]
        if False in (_same_labels(a, b, mixed=True) for a, b in zip(own[::-1], theirs[::-1], strict=False)):
            raise ValueError(f"{key} has other labels than the series of {name}; align them first, with reindex")


def _rate_unit(unit: Any, per: Any, parts: Parts) -> Any:
    if per is None:
        return unit
    if parts.library in ("pandas", "table"):
        raise TypeError(f"exposure has the unit {unit_name(per)}, which a table cannot keep; pass its plain numbers")
    return per**-1 if unit is None else unit / per


def _aligned(key: str, other: Any, name: str, x: Any, parts: Parts, axis: int) -> Any:
    """The values of another argument, ready to broadcast against the series. One labelled series runs along `axis`."""
    other = sys.modules["xarray"].DataArray(other) if is_a(other, "xarray", "Variable") else other
    own = take_apart(key, other)
    if not (own.library and parts.library and own.dims):
        return own.values
    units = [(side.attrs or {}).get("units") for side in (own, parts)]
    if key != "exposure" and None not in units and units[0] != units[1]:
        raise ValueError(f"{key} has the units {units[0]!r}, but {name} has {units[1]!r}; convert it first")
    if own.library == parts.library == "xarray":
        try:
            return sys.modules["xarray"].align(other, x, join="exact")[0].variable.set_dims(x.dims).data
        except ValueError as error:
            raise ValueError(f"{key} does not line up with {name}: {error}") from None

    ndim, shape, mixed = len(parts.dims), own.values.shape, own.library != parts.library
    theirs = parts.indexes[axis : axis + 1] if len(shape) == 1 else parts.indexes
    if len(theirs) != len(shape):
        raise ValueError(f"{key} has {len(shape)} dimensions, but {name} has {ndim}; make them one kind of container")
    agree = [_same_labels(a, b, mixed) for a, b in zip(own.indexes, theirs, strict=True)]
    if False in agree:
        raise ValueError(f"{key} has other labels than {name}; align them first, with reindex or select")
    if "xarray" in (own.library, parts.library) and len(set(shape)) < len(shape) and True not in agree:
        raise ValueError(f"{key} could lie either way round on {name}; make them one kind of container")
    return own.values.reshape([-1 if dim == axis else 1 for dim in range(ndim)]) if len(shape) == 1 else own.values


def _same_labels(first: Any, second: Any, mixed: bool) -> bool | None:
    """None if either has no labels. To another library, pandas' default numbering is none."""
    if any(index is None or (mixed and is_a(index, "pandas", "RangeIndex")) for index in (first, second)):
        return None
    return list(first) == list(second) if list in (type(first), type(second)) else bool(first.equals(second))


@contextlib.contextmanager
def errors_by_label(name: str, x: Any, options: dict[str, Any]) -> Iterator[None]:
    """Where a message starts with an element such as ``x[34, 0]``, put the container's labels in its brackets."""
    try:
        yield
    except ValueError as error:
        found = re.match(rf"({'|'.join((name, *ALONGSIDE))})\[([\d, ]+)\]", str(error))
        parts = take_apart(name, x) if found else Parts(x)
        if found and parts.library:
            shape = parts.values.shape if found[1] == name else np.shape(options.get(found[1], 0))
            # Another argument is broadcast: it may lack the first dimensions, and have one value along others.
            backwards = map(reversed, (found[2].split(", "), shape, parts.values.shape, parts.indexes))
            places: list[Any] = list(zip(*backwards, strict=False))
            labels = [_label(index, int(at)) if size == full else ":" for at, size, full, index in places[::-1]]
            error.args = (f"{found[1]}[{', '.join(labels)}]{str(error)[found.end() :]}",)
        raise


def _label(index: Any, position: int) -> str:
    label = position if index is None or position >= len(index) else index[position]
    return repr(str(label)) if isinstance(label, str) else str(label).removesuffix(" 00:00:00")


def _plain_out(out: Any, wrapping: Wrapping | None) -> Any:
    numbers, unit = split_unit(out)
    if unit is not None and (wrapping is None or wrapping.unit is None or unit != wrapping.unit):
        raise ValueError(f"out is in {unit_name(unit)}, but the result is not; pass a plain array")
    return out if unit is None else numbers


@overload
def keeps_container(function: Function, /) -> Function: ...
@overload
def keeps_container(
    *,
    lazy: bool = ...,
    locality: FindLocality | None = ...,
    survey: Survey | None = ...,
    transform: bool = ...,
    ordered: bool = ...,
) -> Callable[[Function], Function]: ...
def keeps_container(
    function: Any = None,
    /,
    *,
    lazy: bool = True,
    locality: FindLocality | None = None,
    survey: Survey | None = None,
    transform: bool = False,
    ordered: bool = True,
) -> Any:
    """Decorate a function whose first argument is a series, and which has `axis` and `threads`.

    `lazy` says whether it can map over Dask chunks, `locality` how one series may be cut into them, and `survey` what
    family they share. The result of a `transform`, or of a call with `log`, is not on the data's scale. `ordered` is as
    for `unlabel`.
    """
    if function is None:
        return functools.partial(
            keeps_container, lazy=lazy, locality=locality, survey=survey, transform=transform, ordered=ordered
        )
    signature = inspect.signature(function)
    name = next(iter(signature.parameters))

    @functools.wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        if args and PLAIN.issuperset(map(type, (*args, *map(kwargs.get, FOLLOWERS)))):
            return function(*args, **kwargs)
        options = dict(signature.bind(*args, **kwargs).arguments)
        x = options.pop(name)
        values, wrapping = unlabel(name, x, options, ordered=ordered)
        if wrapping and (transform or options.get("log")):
            wrapping = wrapping.rescaled(None)
        if "out" in options:
            options["out"] = _plain_out(options["out"], wrapping)
        if not is_a(values, "dask.array", "Array"):
            with errors_by_label(name, x, options):
                result = function(values, **options)
        elif lazy and (wrapping is None or wrapping.unit is None or is_a(wrapping.unit, "pint", "Unit")):
            result = lazily(wrapper, values, options, locality, survey)
        else:
            reason = " with these units" if lazy else ""
            raise TypeError(f"{function.__name__} cannot be lazy{reason}; call {name}.compute() first")
        if wrapping is None:
            return result
        return result._labelled(wrapping) if isinstance(result, Result) else wrapping(result)

    return wrapper
