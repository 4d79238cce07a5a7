"""NumPy's .npy files, mapped into memory on both sides."""

import errno
import os
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib.format import open_memmap

from .methods import Smoother
from .picture import Picture
from .terminal import progress

_SAMPLES_A_STEP = 2**22


def smooth_array(options: Namespace, smoother: Smoother, scratch: Path) -> Picture:
    data = _load(options.input)
    axis = -1 if options.axis is None else options.axis
    if not -data.ndim <= axis < data.ndim:
        raise ValueError(f"--axis {axis} is out of range for an array of shape {data.shape}")
    axis %= data.ndim
    fit = open_memmap(scratch, "w+", np.float32 if data.dtype.char == "f" else np.float64, data.shape)
    _reserve(scratch)

    if data.ndim == 1:
        with progress():
            smoother(data, partial(_place, 0, 0), out=fit)
    else:
        batch = 1 if axis == 0 else 0
        step = max(_SAMPLES_A_STEP * data.shape[batch] // data.size, 1)
        with progress(data.size, " samples") as bar:
            for start in range(0, data.shape[batch], step):
                part = (slice(None),) * batch + (slice(start, start + step),)
                smoother(data[part], partial(_place, batch, start), axis=axis, out=fit[part])
                bar.update(data[part].size)
    fit.flush()
    first = tuple(slice(None) if other == axis else 0 for other in range(data.ndim))
    return Picture(data[first], fit[first], "index", "value" if data.ndim == 1 else "first series")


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
