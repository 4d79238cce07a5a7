"""Maps an estimator over the chunks of a Dask array. Whoever made the array has imported Dask."""

import functools
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .checks import Array, is_masked_kind, level_limit, real_array
from .intake import ALONGSIDE, axis_index
from .result import Result
from .units import is_a


class Locality(NamedTuple):
    """How a series may be cut into chunks."""

    reach: int  # a value depends on no bin farther away
    grid: int  # chunks must start at multiples of this


# Takes the array and its axis, and fixes those of the options whose defaults depend on the whole series.
FindLocality = Callable[[Any, int, dict[str, Any]], Locality]


def unsplit(axis: int) -> str:
    return f"put each series in one chunk with x.rechunk({{{axis}: -1}})"


def coarsest_block(max_level: int | None, x: Any, axis: int) -> int:
    """2^max_level, for an array that is chunked along its axis."""
    width = 1 << level_limit(max_level)
    if width > x.shape[axis]:
        raise ValueError(
            f"the array is chunked along axis {axis}; pass max_level with 2**max_level at most its length, "
            f"or {unsplit(axis)}"
        )
    return width


def lazily(function: Callable[..., Any], x: Any, options: dict[str, Any], locality: FindLocality | None) -> Any:
    da = sys.modules["dask.array"]
    if options.pop("out", None) is not None:
        raise ValueError("out cannot be used with a Dask array; write the result with its .store() or .to_zarr()")
    if np.isnan(x.shape).any():
        raise ValueError("the Dask array has unknown chunk sizes; call .compute_chunk_sizes() first")
    axis = axis_index(options.pop("axis", -1), x.ndim)
    # Every chunk needs what a generator gives only once.
    options |= {name: tuple(value) for name, value in options.items() if isinstance(value, Iterator)}
    if options.get("threads") is None:
        options["threads"] = 1  # Dask already runs a task on every core
    names = [name for name in ALONGSIDE if options.get(name) is not None]
    others = [_broadcast(name, options.pop(name), x) for name in names]
    if getattr(options.get("family"), "_one_for_each_series", False):
        raise ValueError("with a Dask array, give NegativeBinomial one size, or none to estimate each series' own")
    # A batch of no series checks the options now, and shows the result's kind and dtype.
    template = function(np.ones((0, x.shape[axis]), x.dtype), **options, **dict.fromkeys(names, 1.0))

    depth = 0
    if x.numblocks[axis] > 1:
        if locality is None:
            raise ValueError(f"this needs whole series, but the array is chunked along axis {axis}; {unsplit(axis)}")
        depth, grid = locality(x, axis, options)
        if grid > 1:
            x = x.rechunk({axis: -(-max(x.chunks[axis]) // grid) * grid})
    arrays = [x, *(other.rechunk(x.chunks) for other in others)]
    task = functools.partial(_run, function, names, options | {"axis": axis})
    if depth:
        boundary = {axis: options.get("boundary", "reflect")}
        meta = np.empty((0,) * x.ndim, template.dtype)
        return da.map_overlap(task, *arrays, depth={axis: depth}, boundary=boundary, meta=meta, dtype=meta.dtype)
    if not isinstance(template, Result):
        return da.map_blocks(task, *arrays, meta=np.empty((0,) * x.ndim, template.dtype))
    fields = _fields(template)
    meta = np.empty((0,) * (x.ndim + 1), fields[0].dtype)
    stacked = iter(da.map_blocks(task, *arrays, new_axis=0, chunks=((len(fields),), *x.chunks), meta=meta))
    return template._labelled(lambda field, power: next(stacked))


def _broadcast(name: str, value: Any, x: Any) -> Any:
    da = sys.modules["dask.array"]
    if not is_a(value, "dask.array", "Array"):
        numbers = real_array(name, value)
        value = np.ma.array(numbers, mask=np.isnan(numbers)) if is_masked_kind(value) else numbers
    try:
        np.broadcast_to(np.broadcast_to(0, value.shape), x.shape)
    except ValueError:
        raise ValueError(f"{name} has shape {value.shape}, which does not broadcast to {x.shape}") from None
    # Arithmetic keeps a mask, which `broadcast_to` drops.
    return da.asanyarray(value) * da.ones(x.shape, chunks=x.chunks, dtype=bool)


def _fields(result: Result) -> list[Array]:
    fields: list[Array] = []
    result._labelled(lambda field, power: fields.append(field))
    return fields


def _run(function: Callable[..., Any], names: list[str], options: dict[str, Any], x: Array, *others: Array) -> Array:
    try:
        result = function(x, **options, **dict(zip(names, others, strict=True)))
    except ValueError as error:
        error.add_note("An index above counts from the start of one Dask chunk, with its overlap.")
        raise
    return np.stack(_fields(result)) if isinstance(result, Result) else result
