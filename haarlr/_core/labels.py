"""Taking labelled containers apart, and building their like: pandas, xarray, and other tables through Narwhals."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .units import is_a


class Parts(NamedTuple):
    """A container, taken apart. A plain array has only `values`."""

    values: Any
    library: str = ""
    dims: tuple[Any, ...] = ()  # the names that `axis` may take
    indexes: tuple[Any, ...] = ()  # each dimension's labels, or None
    attrs: dict[Any, Any] | None = None
    build: Callable[[dict[Any, Any], Any], Any] | None = None  # the container again, from attributes and values


def take_apart(name: str, x: Any) -> Parts:
    if is_a(x, "dask.dataframe", "Series"):
        x = x.compute()
    if is_a(x, "pandas", "Series", "DataFrame"):
        pandas = sys.modules["pandas"]
        kind, names = (pandas.Series, {"name": x.name}) if x.ndim == 1 else (pandas.DataFrame, {"columns": x.columns})
        build = partial(_relabel, kind, index=x.index, copy=False, **names)
        return Parts(_pandas_values(name, x), "pandas", ("index", "columns")[: x.ndim], tuple(x.axes), x.attrs, build)
    if is_a(x, "xarray", "DataArray"):
        build = partial(_relabel, sys.modules["xarray"].DataArray, coords=x.coords, dims=x.dims, name=x.name)
        return Parts(x.data, "xarray", x.dims, tuple(map(x.indexes.get, x.dims)), x.attrs, build)
    if hasattr(type(x), "columns") or is_a(x, "polars", "Series"):
        return _take_table_apart(name, x)
    return Parts(x)


def _relabel(kind: type, attrs: dict[Any, Any], values: Any, **labels: Any) -> Any:
    labelled = kind(values, **labels)
    labelled.attrs = dict(attrs)
    return labelled


def _not_numbers(name: str, column: object, dtype: object) -> TypeError:
    where = name if column is None else f"column {column!r} of {name}"
    return TypeError(f"{where} must hold real numbers, but has dtype {dtype}; convert or drop it first")


def _pandas_values(name: str, data: Any) -> Any:
    dtypes = list(data.dtypes) if data.ndim == 2 else [data.dtype]
    if all(isinstance(dtype, np.dtype) and dtype == dtypes[0] for dtype in dtypes):
        return data.to_numpy()
    for column, dtype in zip(data.columns if data.ndim == 2 else [None], dtypes, strict=True):
        if dtype.kind not in "biuf":
            raise _not_numbers(name, column, dtype)
    single = all(dtype.kind == "f" and getattr(dtype, "subtype", dtype).itemsize == 4 for dtype in dtypes)
    return data.to_numpy(np.float32 if single else np.float64, na_value=np.nan)


def _take_table_apart(name: str, x: Any) -> Parts:
    import narwhals as nw

    table = None if is_a(x, "dask.dataframe", "DataFrame") else nw.from_native(x, allow_series=True, pass_through=True)
    if table is None or isinstance(table, nw.LazyFrame):
        raise TypeError(f"{name} is a lazy table; load it first, with .collect() or .compute()")
    # An index of another library's kind could not be put back.
    if not isinstance(table, nw.DataFrame | nw.Series) or table.implementation.is_pandas_like():
        raise TypeError(
            f"{name} is a table of an unknown kind, {type(x).__name__}; pass one of its columns, "
            "or convert it to a pandas or Polars DataFrame or a PyArrow Table"
        )
    series = isinstance(table, nw.Series)
    frame = table.to_frame() if isinstance(table, nw.Series) else table
    schema = frame.schema
    for title, dtype in schema.items():
        if not (dtype.is_numeric() or dtype == nw.Boolean):
            raise _not_numbers(name, None if series else title, dtype)
    single = all(dtype == nw.Float32 for dtype in schema.values())
    values = np.empty(frame.shape, np.float32 if single else np.float64, order="F")
    for target, column in zip(values.T, frame.iter_columns(), strict=True):
        numpy_lacks = column.dtype in (nw.Boolean, nw.Decimal, nw.Int128)  # booleans may be null
        target[:] = (column.cast(nw.Float64) if numpy_lacks else column).to_numpy()
    build = partial(_tabulate, str(frame.implementation), frame.columns)
    if series:
        return Parts(values[:, 0], "table", ("index",), (None,), None, build)
    return Parts(values, "table", ("index", "columns"), (None, frame.columns), None, build)


def _tabulate(backend: Any, columns: list[str], attrs: object, values: Any) -> Any:
    import narwhals as nw

    if values.ndim == 1:
        return nw.new_series(columns[0], values, backend=backend).to_native()
    return nw.from_dict(dict(zip(columns, values.T, strict=True)), backend=backend).to_native()
