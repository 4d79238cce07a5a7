"""Lets the public functions take pandas, xarray and Dask objects, and give the same kind back.

None of those libraries is imported here: an object can only be one of theirs if the user has imported it.
"""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar, overload

import numpy as np

from .chunks import FindLocality, lazily
from .intake import ALONGSIDE
from .result import Label, Result

Function = TypeVar("Function", bound=Callable[..., Any])


def is_a(value: object, module: str, *classes: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, name) for name in classes))


def _from_pandas(name: str, data: Any) -> Any:
    dtypes = list(data.dtypes) if data.ndim == 2 else [data.dtype]
    if all(isinstance(dtype, np.dtype) and dtype == dtypes[0] for dtype in dtypes):
        return data.to_numpy()
    for column, dtype in enumerate(dtypes):
        if dtype.kind not in "biuf":
            where = f"column {data.columns[column]!r} of {name}" if data.ndim == 2 else name
            raise TypeError(f"{where} must hold real numbers, but has dtype {dtype}; convert or drop it first")
    single = all(dtype.kind == "f" and dtype.itemsize == 4 for dtype in dtypes)
    return data.to_numpy(np.float32 if single else np.float64, na_value=np.nan)


def _unlabel_pandas(name: str, x: Any, options: dict[str, Any]) -> tuple[Any, Label]:
    axis = options.get("axis", 0)
    options["axis"] = axis = {"index": 0, "columns": 1}.get(axis, axis) if isinstance(axis, str) else axis
    for key in ALONGSIDE:
        other = options.get(key)
        if other is not None and is_a(other, "pandas", "Series", "DataFrame"):
            down_columns = x.ndim == 2 and other.ndim == 1 and axis in (0, -2)
            labels = x.axes[:1] if down_columns else x.axes[-other.ndim :]
            if len(labels) != other.ndim or not all(map(lambda a, b: a.equals(b), labels, other.axes)):
                raise ValueError(f"{key} has other labels than {name}; align them first, with reindex")
            options[key] = _from_pandas(key, other)[:, None] if down_columns else _from_pandas(key, other)
    pandas = sys.modules["pandas"]
    kind, names = (pandas.Series, {"name": x.name}) if x.ndim == 1 else (pandas.DataFrame, {"columns": x.columns})
    return _from_pandas(name, x), functools.partial(_relabel, kind, x.attrs, index=x.index, copy=False, **names)


def _relabel(kind: type, attrs: dict[Any, Any], values: Any, **labels: Any) -> Any:
    labelled = kind(values, **labels)
    labelled.attrs = dict(attrs)
    return labelled


def _unlabel_xarray(name: str, x: Any, options: dict[str, Any]) -> tuple[Any, Label]:
    xarray, axis = sys.modules["xarray"], options.get("axis", -1)
    if isinstance(axis, str):
        if axis not in x.dims:
            raise ValueError(f"axis must be a number or one of {', '.join(map(repr, x.dims))}; got {axis!r}")
        options["axis"] = x.get_axis_num(axis)
    for key in ALONGSIDE:
        other = options.get(key)
        if other is not None and is_a(other, "xarray", "DataArray"):
            try:
                options[key] = xarray.align(other, x, join="exact")[0].variable.set_dims(x.dims).data
            except ValueError as error:
                raise ValueError(f"{key} does not line up with {name}: {error}") from None
    return x.data, functools.partial(_relabel, xarray.DataArray, x.attrs, coords=x.coords, dims=x.dims, name=x.name)


def unlabel(name: str, x: Any, options: dict[str, Any]) -> tuple[Any, Label | None]:
    """A labelled series' array, and how to label a result like it. Updates `axis` and the like in `options`."""
    if is_a(x, "pandas", "Series", "DataFrame"):
        return _unlabel_pandas(name, x, options)
    if is_a(x, "xarray", "DataArray"):
        return _unlabel_xarray(name, x, options)
    return x, None


@overload
def keeps_container(function: Function, /) -> Function: ...
@overload
def keeps_container(*, lazy: bool = ..., locality: FindLocality | None = ...) -> Callable[[Function], Function]: ...
def keeps_container(function: Any = None, /, *, lazy: bool = True, locality: FindLocality | None = None) -> Any:
    """Decorate a function whose first argument is a series, and which has `axis` and `threads`.

    `lazy` says whether it can map over Dask chunks, and `locality` how one series may be cut into them.
    """
    if function is None:
        return functools.partial(keeps_container, lazy=lazy, locality=locality)
    signature = inspect.signature(function)
    name = next(iter(signature.parameters))

    @functools.wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        if args and isinstance(args[0], np.ndarray):
            return function(*args, **kwargs)
        options = dict(signature.bind(*args, **kwargs).arguments)
        x, label = unlabel(name, options.pop(name), options)
        if not is_a(x, "dask.array", "Array"):
            result = function(x, **options)
        elif lazy:
            result = lazily(wrapper, x, options, locality)
        else:
            raise TypeError(f"{function.__name__} cannot be lazy; call {name}.compute() first")
        if label is None:
            return result
        return result._labelled(label) if isinstance(result, Result) else label(result)

    return wrapper
