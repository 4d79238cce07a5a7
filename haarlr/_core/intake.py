"""The one way in for a series: dtype, axis, range of values, exposure and `out`."""

import math
import os
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._kernels.runtime.series import all_within
from .checks import Array, element, first_where, is_masked_kind, real_array, thread_count, whole_number

# The square of any sum of values must be finite.
LARGEST_SUM = 1e150
# Arguments that give a value for each bin, and so follow the series into and out of its container.
ALONGSIDE = ("exposure", "sigma", "se")


class Domain(NamedTuple):
    """The values that a series may hold, and what to say of one that is too low or too high."""

    low: float
    high: float = math.inf
    too_low: str = ""
    too_high: str = ""
    zero_ok: bool = False

    def bounds(self, terms: int) -> tuple[float, float]:
        """Narrowed so that a sum of `terms` values is not too large."""
        return max(self.low, -LARGEST_SUM / terms), min(self.high, LARGEST_SUM / terms)


REALS = Domain(-math.inf)
NONNEGATIVE = Domain(0, too_low="must not be negative (for Gaussian data, use smash_gaussian or a denoiser)")
# The kernels multiply three sums of exposures together.
EXPOSURES = Domain(
    1e-90, 1e80, "must be 0, or positive and at least 1e-90", "must be at most 1e80: rescale it", zero_ok=True
)


def check_values(
    name: str, array: Array, domain: Domain, *, terms: int = 1, gaps: bool | None = None, threads: int = 0
) -> None:
    """Refuse values outside the domain, or so large that a sum of `terms` of them is too large.

    NaN passes if `gaps` is true. If it is false, the message says how to allow gaps.
    """
    low, high = domain.bounds(terms)
    if array.dtype.kind in "bu" and low <= 0 and high >= 2.0 ** (8 * array.itemsize):
        return
    if all_within(_in_memory_order(array), low, high, zero_ok=domain.zero_ok, nan_ok=bool(gaps), threads=threads):
        return

    def is_bad(values: Array) -> Array:
        good = ((values >= low) & (values <= high)) | ((values == 0) & domain.zero_ok)
        return ~(good | (np.isnan(values) & bool(gaps)))

    index = first_where(is_bad, array)
    if index is None:  # only a negative zero
        return
    value = float(array[index])
    if math.isnan(value):
        problem = "must not hold NaN or masked values: " + (
            'pass nan_policy="omit" to treat them as gaps'
            if gaps is False
            else "remove them, or use estimate, smooth or smash_poisson, which take gaps"
        )
    elif math.isinf(value):
        problem = "must be finite: replace the infinite values"
    elif value < domain.low:
        problem = domain.too_low
    elif value > domain.high:
        problem = domain.too_high
    else:
        problem = f"is so large that its sums or their squares would overflow: rescale it to at most {high:.3g}"
    shown = "NaN" if math.isnan(value) else f"{value:g}"
    raise ValueError(f"{element(name, index)} is {shown} (index {_plain(index)}), but {name} {problem}")


def _plain(index: tuple[int, ...]) -> object:
    return index[0] if len(index) == 1 else index


def _in_memory_order(array: Array) -> Array:
    if array.ndim == 1:
        return array
    if array.flags.forc:
        return array.ravel(order="K")
    lengths_and_strides = zip(array.shape, array.strides, strict=True)
    steps = [abs(stride) if length > 1 and stride else math.inf for length, stride in lengths_and_strides]
    return array.swapaxes(steps.index(min(steps)), -1)


@dataclass(slots=True)
class Intake:
    """A checked batch of series, with the axis moved last."""

    values: Array
    axis: int
    threads: int
    dtype: type[np.floating[Any]]
    exposure: Array | None = None
    omit: bool = False

    @property
    def length(self) -> int:
        return self.values.shape[-1]

    @property
    def count(self) -> int:
        return self.values.size // self.length

    def rows(self) -> Array:
        """The series as the rows of a contiguous float64 matrix, which may be the caller's own memory."""
        return np.require(self.values, np.float64, ["C", "A"]).reshape(-1, self.length)

    def groups(self) -> list[slice]:
        """The rows in groups: large enough to share out among threads, and small enough to bound memory."""
        size = max(1, (1 << 17) // self.length)
        return [slice(start, start + size) for start in range(0, self.count, size)]

    def restore(self, array: Array) -> Array:
        """Give a result the input's axes and the output dtype. Its own last axis may have any length."""
        with np.errstate(over="ignore"):  # a variance may be too large for float32
            shaped = array.reshape(*self.values.shape[:-1], array.shape[-1]).astype(self.dtype, copy=False)
        return move_axis(shaped, -1, self.axis)

    def output(self, out: Array | None = None) -> tuple[Array, Array]:
        """The array to return, and a view of it with the axis last. Call this after every other check."""
        if out is None:
            target = np.empty(self.values.shape, self.dtype)
            return move_axis(target, -1, self.axis), target
        shape = move_axis(self.values, -1, self.axis).shape
        if not isinstance(out, np.ndarray) or is_masked_kind(out):
            raise TypeError(f"out must be a plain NumPy array or memory map; got {type(out).__name__}")
        if out.dtype not in (np.float32, np.float64):
            raise TypeError(f"out must have dtype float32 or float64 in native byte order; got {out.dtype}")
        if out.shape != shape:
            raise ValueError(f"out must have the input's shape {shape}; got {out.shape}")
        if not out.flags.writeable:
            raise ValueError("out is read-only; pass a writable array")
        if out.size and any(stride == 0 and size > 1 for size, stride in zip(shape, out.strides, strict=True)):
            raise ValueError("out has elements that share memory; pass an array of its own")
        if may_overlap(out, self.values):
            self.values = self.values.copy()
        if self.exposure is not None and may_overlap(out, self.exposure):
            self.exposure = self.exposure.copy()
        return out, move_axis(np.asarray(out), self.axis, -1)

    def alongside(self, name: str, array: Array) -> Array:
        """Another argument, broadcast against the input, with the axis last."""
        shape = move_axis(self.values, -1, self.axis).shape
        try:
            return move_axis(array if array.shape == shape else np.broadcast_to(array, shape), self.axis, -1)
        except ValueError:
            column = [self.length if axis == self.axis % len(shape) else 1 for axis in range(len(shape))]
            advice = f"; to run along the axis, reshape it to {tuple(column)}" if array.shape == (self.length,) else ""
            raise ValueError(f"{name} has shape {array.shape}, which does not broadcast to {shape}{advice}") from None


def _memory_map(array: Any) -> Any:
    """The whole memory map that an array is a view of, or None."""
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array if getattr(array, "filename", None) else None


def may_overlap(first: Array, second: Array) -> bool:
    """Two maps of one file have different addresses for the same bytes."""
    a, b = _memory_map(first), _memory_map(second)
    if a is None or b is None or a is b or os.path.realpath(a.filename) != os.path.realpath(b.filename):
        return bool(np.may_share_memory(first, second))
    return bool(a.offset < b.offset + b.nbytes and b.offset < a.offset + a.nbytes)


def extended(series: Array, reflect: bool) -> Array:
    """One period along the last axis, as a new contiguous float64 array."""
    period = np.empty((*series.shape[:-1], series.shape[-1] * (1 + reflect)))
    return np.concatenate([series, series[..., ::-1]] if reflect else [series], axis=-1, out=period)


def power_of_two_above(values: Array) -> Array:
    """A unit in which to work, that scaling by costs no digits. It is 1 for 0."""
    return np.ldexp(1.0, np.frexp(values)[1])


def move_axis(array: Array, source: int, destination: int) -> Array:
    """`numpy.moveaxis`, but free when nothing moves."""
    return array if (source - destination) % array.ndim == 0 else np.moveaxis(array, source, destination)


def axis_index(axis: object, ndim: int, name: str = "x") -> int:
    index = axis if type(axis) is int else whole_number("axis", axis)
    if ndim == 0:
        raise ValueError(f"{name} must be a series with at least one dimension; got a single value")
    if not -ndim <= index < ndim:
        raise np.exceptions.AxisError(index, ndim, name)
    return index % ndim


def take(
    x: object,
    domain: Domain | None,
    axis: object,
    threads: int | None,
    *,
    name: str = "x",
    omit: bool | None = None,
    exposure: object = None,
    exposures: Domain = EXPOSURES,
) -> Intake:
    """Check a series argument. Functions that can take gaps say whether to `omit` NaN.

    Without a `domain`, the values are left for the caller to check.
    """
    array = real_array(name, x)
    index = axis_index(axis, array.ndim, name)
    if array.shape[index] == 0:
        raise ValueError(f"{name} is empty along axis {axis}; a series needs at least one value")
    single = array.dtype.char == "f" or getattr(getattr(x, "dtype", None), "char", "") == "f"
    intake = Intake(move_axis(array, index, -1), index, thread_count(threads), np.float32 if single else np.float64)
    gaps = None
    if omit is not None:
        masked = is_masked_kind(x) or is_masked_kind(exposure)
        gaps = intake.omit = omit or masked
    if domain is not None:
        check_values(name, array, domain, terms=intake.length, gaps=gaps, threads=intake.threads)
    if exposure is not None:
        sizes = real_array("exposure", exposure)
        intake.exposure = intake.alongside("exposure", sizes)
        check_values("exposure", np.atleast_1d(sizes), exposures, gaps=gaps, threads=intake.threads)
        _refuse_counts_without_exposure(array, sizes, intake.threads)
    return intake


def _refuse_counts_without_exposure(counts: Array, exposure: Array, threads: int) -> None:
    if all_within(
        _in_memory_order(np.atleast_1d(exposure)), EXPOSURES.low, EXPOSURES.high, nan_ok=True, threads=threads
    ):
        return
    index = first_where(lambda count, size: (count > 0) & (size == 0), counts, exposure)
    if index is not None:
        raise ValueError(
            f"{element('x', index)} is {counts[index]:g} (index {_plain(index)}), but the exposure there is zero; "
            "set the count to 0 or give the bin an exposure"
        )
