"""Maps an estimator over the chunks of a Dask array. Whoever made the array has imported Dask."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .checks import Array, is_masked_kind, level_limit, real_array
from .intake import ALONGSIDE, axis_index, move_axis
from .result import Result
from .units import is_a


class Locality(NamedTuple):
    """How a series may be cut into chunks."""

    reach: int  # a value depends on no bin farther away; a multiple of the grid
    grid: int  # chunks must start at multiples of this


# Takes the array and its axis, and fixes those of the options whose defaults depend on the whole series.
FindLocality = Callable[[Any, int, dict[str, Any]], Locality]
# Takes the same, and gives the family that the result reports. It may read the array.
Survey = Callable[[Any, int, dict[str, Any]], Any]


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


def lazily(
    function: Callable[..., Any], x: Any, options: dict[str, Any], locality: FindLocality | None, survey: Survey | None
) -> Any:
    if options.pop("out", None) is not None:
        raise ValueError("out cannot be used with a Dask array; write the result with its .store() or .to_zarr()")
    axis = _known_axis(x, options.pop("axis", -1))
    # Every chunk needs what a generator gives only once.
    options |= {name: tuple(value) for name, value in options.items() if isinstance(value, Iterator)}
    if options.get("threads") is None:
        options["threads"] = 1  # Dask already runs a task on every core
    names = [name for name in ALONGSIDE if options.get(name) is not None]
    options |= {name: _broadcast(name, options[name], x) for name in names}
    batch = x.shape[:axis] + x.shape[axis + 1 :]
    # A batch of no series checks the options now, and shows the result's kind and dtype.
    empty = _for_series(options, batch, lambda parameter: parameter.ravel()[:0]) | dict.fromkeys(names, 1.0)
    template = function(np.ones((0, x.shape[axis]), x.dtype), **empty)

    cutting = Locality(reach=0, grid=1)
    if x.numblocks[axis] > 1:
        if locality is None:
            raise ValueError(f"this needs whole series, but the array is chunked along axis {axis}; {unsplit(axis)}")
        cutting = locality(x, axis, options)
    if survey is not None:
        options["family"] = survey(x, axis, options)
        template = replace(template, family=options["family"])
    arrays = [x, *(options.pop(name) for name in names)]
    fields = _fields(template)
    task = _Task(function, names, options, axis, batch, len(fields), fields[0].dtype)
    stacked = (
        task.on_circle(arrays, cutting) if options.get("boundary") == "periodic" else task.on_line(arrays, cutting)
    )
    results = iter(stacked.rechunk((len(fields), *x.chunks)))
    return template._labelled(lambda field, power: next(results)) if isinstance(template, Result) else next(results)


@dataclass(frozen=True)
class _Task:
    """An estimator with its options. Its result for Dask arrays has the fields along a new first axis."""

    function: Callable[..., Any]
    names: list[str]  # of the arrays after the first
    options: dict[str, Any]
    axis: int
    batch: tuple[int, ...]
    fields: int
    dtype: Any

    def on_line(self, arrays: list[Any], cutting: Locality) -> Any:
        """Each chunk is estimated with a margin from its neighbours, which is then cut off."""
        da, (reach, grid), length = sys.modules["dask.array"], cutting, arrays[0].shape[self.axis]
        size = min(-(-max(reach, *arrays[0].chunks[self.axis]) // grid) * grid, length)
        sizes = [size] * (length // size) + [length % size]
        sizes = sizes if sizes[-1] >= max(reach, 1) else [*sizes[:-2], sum(sizes[-2:])]
        chunks = arrays[0].rechunk({self.axis: tuple(sizes)}).chunks
        arrays = [array.rechunk(chunks) for array in arrays]
        if reach and len(sizes) > 1:
            arrays = [da.overlap.overlap(array, {self.axis: reach}, "none") for array in arrays]
        meta = np.empty((0,) * (len(chunks) + 1), self.dtype)
        return da.map_blocks(self._run, *arrays, reach=reach, new_axis=0, chunks=((self.fields,), *chunks), meta=meta)

    def on_circle(self, arrays: list[Any], cutting: Locality) -> Any:
        """The bins beside the seam come from a small circle, which is the series with its middle left out."""
        da, (reach, grid), length = sys.modules["dask.array"], cutting, arrays[0].shape[self.axis]
        if not reach:
            return self.on_line(arrays, cutting)
        before, resume = (slice(None),) * self.axis, max((length - 2 * reach) // grid * grid, 2 * reach)
        ends = [da.concatenate([array[*before, : 2 * reach], array[*before, resume:]], self.axis) for array in arrays]
        seam = self.on_line([array.rechunk({self.axis: -1}) for array in ends], cutting)
        if resume == 2 * reach:
            return seam
        middle = self.on_line(arrays, cutting)[:, *before, reach:-reach]
        return da.concatenate([seam[:, *before, :reach], middle, seam[:, *before, -reach:]], self.axis + 1)

    def _run(self, x: Array, *others: Array, reach: int, block_info: Any) -> Array:
        place = [slice(*span) for span in block_info[None]["array-location"][1:]]
        bins = place.pop(self.axis)
        options = _for_series(self.options, self.batch, lambda parameter: parameter[*place])
        with _within_chunk():
            result = self.function(x, axis=self.axis, **options, **dict(zip(self.names, others, strict=True)))
        margin = reach if bins.start else 0
        place = [slice(None)] * self.axis + [slice(margin, margin + bins.stop - bins.start)]
        return np.stack([field[*place] for field in _fields(result)])


def checked_lazily(check: Callable[[Array, Any], Any], x: Any, exposure: Any, axis: int) -> tuple[Any, Any]:
    """An array and its exposure as doubles with the axis last. Each chunk is passed to `check` when it is read."""
    axis = _known_axis(x, axis)
    exposure = None if exposure is None else _broadcast("exposure", exposure, x).rechunk(x.chunks)

    def read(chunk: Array, *pair: Any) -> Array:
        with _within_chunk():
            check(*pair)
        return real_array("x", chunk).astype(float, copy=False)

    meta = np.empty((0,) * x.ndim)
    arrays = [None if each is None else each.map_blocks(read, x, exposure, meta=meta) for each in (x, exposure)]
    values, sizes = (None if array is None else move_axis(array, axis, -1) for array in arrays)
    return values, sizes


def _known_axis(x: Any, axis: object) -> int:
    if np.isnan(x.shape).any():
        raise ValueError("the Dask array has unknown chunk sizes; call .compute_chunk_sizes() first")
    return axis_index(axis, x.ndim)


def _for_series(options: dict[str, Any], batch: tuple[int, ...], select: Callable[[Array], Array]) -> dict[str, Any]:
    """The options for some series of a batch: a family may have a parameter for each."""
    family: Any = options.get("family")
    return options | {"family": family._per_series(batch, select)} if hasattr(family, "_per_series") else options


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


def _fields(result: Result | Array) -> list[Array]:
    if not isinstance(result, Result):
        return [result]
    fields: list[Array] = []
    result._labelled(lambda field, power: fields.append(field))
    return fields


@contextlib.contextmanager
def _within_chunk() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        error.add_note("An index above counts from the start of one Dask chunk, with its overlap.")
        raise
