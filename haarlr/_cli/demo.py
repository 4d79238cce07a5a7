"""``haarlr demo``: a first look that needs no data."""

import timeit
from argparse import Namespace

import numpy as np

import haarlr
from haarlr import signals

from .picture import Picture, canvas

_SHOWN, _TIMED = 2**11, 2**20


def run_demo(options: Namespace) -> None:
    random = np.random.default_rng(0)
    truth = signals.blocks(_SHOWN, low=1, high=27)
    counts = random.poisson(truth)
    fit = haarlr.smooth(counts)
    before, after = (np.mean((series - truth) ** 2) for series in (counts, fit))
    print(f"Smoothed {_SHOWN:,} simulated Poisson counts.")
    print(f"Mean squared error: {before:.2f} before, {after:.2f} after ({before / after:.0f} times smaller)")

    long = random.poisson(signals.blocks(_TIMED, low=1, high=27))
    seconds = min(timeit.repeat(lambda: haarlr.smooth(long), number=1, repeat=3))
    print(f"Throughput: {_TIMED / seconds / 1e6:.1f} million samples a second, on {_TIMED:,} samples")

    try:
        with canvas(options.plot) as axes:
            picture = Picture(counts, fit, "bin", "count")
            picture.draw(axes)
            axes.plot(picture.times, truth, "k--", linewidth=0.8, label="truth")
            axes.legend()
    except ImportError as error:
        print(f"No plot: {error}")
    else:
        print(f"Saved the plot to {options.plot}")
