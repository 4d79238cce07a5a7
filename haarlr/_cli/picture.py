"""A plot of one series and its estimate, saved without a display."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

import numpy as np

from haarlr._core.extras import require

from .atomic import staged

_MOST_POINTS = 2**17


class Picture:
    """What to draw. It holds copies, in block means if the series is long, so files can be closed."""

    def __init__(
        self, data: np.ndarray, fit: np.ndarray, xlabel: str, ylabel: str, start: int = 0, step: int = 1
    ) -> None:
        block = -(-len(data) // _MOST_POINTS)
        self.data, self.fit = (
            series[: len(series) // block * block].reshape(-1, block).mean(axis=1, dtype=float)
            for series in (data, fit)
        )
        self.times = start + step * block * np.arange(len(self.data))
        self.labels = xlabel, ylabel + (f" (means of {block} bins)" if block > 1 else "")

    def draw(self, axes: Any) -> None:
        from haarlr import plot

        plot.estimate(self.data, self.fit, times=self.times, ax=axes)
        xlabel, ylabel = (label.encode(errors="replace").decode() for label in self.labels)
        axes.set_xlabel(xlabel, parse_math=False)
        axes.set_ylabel(ylabel, parse_math=False)


@contextmanager
def canvas(destination: str) -> Iterator[Any]:
    """Yield matplotlib axes, and save them to `destination` if the block succeeds."""
    figure = require("matplotlib.figure", "plot").Figure(figsize=(10, 4), layout="constrained")
    ending = PurePath(destination).suffix.lower()
    if ending not in (".png", ".pdf", ".svg", ".jpg", ".jpeg"):
        raise ValueError(f"{destination}: the name of a plot ends in .png, .pdf, .svg or .jpg")
    with staged(destination, ending) as scratch:
        yield figure.add_subplot()
        figure.savefig(scratch, dpi=150)
