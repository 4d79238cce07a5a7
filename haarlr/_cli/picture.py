"""A plot of one series and its estimate, saved without a display."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

import numpy as np

from .. import plot
from .._core.checks import Array
from .._core.extras import require
from .atomic import staged

_MOST_POINTS = 2**17


class Picture:
    """What to draw. It holds copies, in block means if the series is long, so files can be closed."""

    def __init__(self, length: int, xlabel: str, ylabel: str) -> None:
        self._block = -(-length // _MOST_POINTS)
        self._labels = xlabel, ylabel + (f" (means of {self._block} bins)" if self._block > 1 else "")
        self._pieces: list[list[Array]] = []

    def add(self, times: Array | range, data: Array, fits: Sequence[Array]) -> None:
        """Add the next piece of the series, with its estimate and perhaps the two ends of a band."""
        end = len(data) // self._block * self._block
        means = [series[:end].reshape(-1, self._block).mean(axis=1, dtype=float) for series in (data, *fits)]
        self._pieces.append([np.array(times[: end : self._block]), *means])

    def draw(self, axes: Any) -> None:
        times, data, fit, *band = map(np.concatenate, zip(*self._pieces, strict=True))
        plot.estimate(data, fit, times=times, ax=axes)
        if band:
            axes.fill_between(times, *band, alpha=0.3, linewidth=0, zorder=1.5, label="band", rasterized=True)
            axes.legend()
        set_labels(axes, *self._labels)


def set_labels(axes: Any, xlabel: str, ylabel: str) -> None:
    """Label the axes with text from a file, which may be undecoded or look like a formula."""
    for set_label, label in (axes.set_xlabel, xlabel), (axes.set_ylabel, ylabel):
        set_label("".join(c if c.isprintable() else "?" for c in label[:200]), parse_math=False)


@contextmanager
def canvas(destination: str | None) -> Iterator[Any]:
    """Yield matplotlib axes, and save them to `destination` if the block succeeds. Without one, yield None."""
    if destination is None:
        yield None
        return
    figure = require("matplotlib.figure", "plot").Figure(figsize=(10, 4), layout="constrained")
    if PurePath(destination).suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg"):
        raise ValueError(f"{destination}: the name of a plot ends in .png, .pdf, .svg or .jpg")
    with staged(destination) as scratch:
        yield figure.add_subplot()
        figure.savefig(scratch, dpi=150)
