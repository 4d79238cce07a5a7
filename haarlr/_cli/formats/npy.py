"""NumPy's .npy files, mapped into memory on both sides."""

import errno
import os
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib.format import open_memmap

from ..job import Format, Job
from ..picture import Picture
from ..terminal import progress

_SAMPLES_A_STEP = 2**22


def _run(job: Job) -> Picture:
    data = _load(job.source.name)
    axis = -1 if job.options.axis is None else job.options.axis
    if not -data.ndim <= axis < data.ndim:
        raise ValueError(f"--axis {axis} is out of range for an array of shape {data.shape}")
    axis %= data.ndim
    dtype = np.float32 if data.dtype.char == "f" else np.float64
    fits = [open_memmap(path, "w+", dtype, data.shape) for path in job.paths]
    for path in job.paths:
        _reserve(path)

    if data.ndim == 1:
        with progress("smoothing"):
            job.method(data, partial(_place, 0, 0), out=fits)
    else:
        batch = 1 if axis == 0 else 0
        step = max(_SAMPLES_A_STEP * data.shape[batch] // data.size, 1)
        with progress("smoothing", data.size, " samples") as advance:
            for start in range(0, data.shape[batch], step):
                part = (slice(None),) * batch + (slice(start, start + step),)
                job.method(data[part], partial(_place, batch, start), axis=axis, out=[fit[part] for fit in fits])
                advance(data[part].size)
    job.method.report("")
    for fit in fits:
        fit.flush()

    first = tuple(slice(None) if other == axis else 0 for other in range(data.ndim))
    picture = Picture(data.shape[axis], "index", "value" if data.ndim == 1 else "first series")
    picture.add(range(data.shape[axis]), data[first], [fit[first] for fit in fits])
    return picture


def _load(path: str) -> np.ndarray:
    try:
        data = open_memmap(path, "r")
    except OSError:
        raise
    except Exception as error:  # a damaged header fails in many ways
        raise ValueError(f"not a .npy file of plain numbers ({error})") from error
    if data.dtype.kind not in "biuf" or not data.ndim or not data.size:
        raise ValueError(f"expected a series of real numbers, found {data.dtype} of shape {data.shape}")
    return data


def _reserve(path: Path) -> None:
    """Claim the file's space, so that a full disk is an error now and not a crash at a later write."""
    if hasattr(os, "posix_fallocate"):
        with open(path, "r+b") as file:
            try:
                os.posix_fallocate(file.fileno(), 0, path.stat().st_size)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
                    raise


def _place(batch: int, start: int, index: tuple[int, ...]) -> str:
    return f"index {[i + start * (axis == batch) for axis, i in enumerate(index)]}"


FORMAT = Format(
    name="npy",
    suffixes=(".npy",),
    options=frozenset({"axis"}),
    run=_run,
    written_as=("npy",),
    signature="\x93NUMPY",
    is_mapped=True,
)
