"""``haarlr demo``: a first look that needs no data."""

import timeit
from argparse import Namespace
from functools import partial

import numpy as np

import haarlr
from haarlr import signals

from .picture import Picture, canvas

_SHOWN, _TIMED = 2**11, 2**20


def run_demo(options: Namespace) -> None:
    random = np.random.default_rng(0)
    truth = signals.blocks(_SHOWN, low=1, high=27)
    counts, long = random.poisson(truth), random.poisson(signals.blocks(_TIMED, low=1, high=27))
    posterior, smoothed = haarlr.estimate(counts), haarlr.smooth(counts)
    before, after, rougher = (np.mean((series - truth) ** 2) for series in (counts, posterior.mean, smoothed))
    print(f"Smoothed {_SHOWN:,} simulated Poisson counts.")
    print(f"Mean squared error: {before:.2f} before, {after:.2f} after estimate, {rougher:.2f} after smooth")

    calls = (partial(function, long) for function in (haarlr.estimate, haarlr.smooth))
    careful, quick = (_TIMED / min(timeit.repeat(call, number=1, repeat=2)) / 1e6 for call in calls)
    print(f"Throughput: {careful:.1f} million samples a second with estimate, {quick:.1f} million with smooth")

    try:
        with canvas(options.plot) as axes:
            picture = Picture(_SHOWN, "bin", "count")
            picture.add(range(_SHOWN), counts, [posterior.mean, *posterior.interval()])
            picture.draw(axes)
            axes.plot(truth, "k--", linewidth=0.8, label="truth")
            axes.legend()
    except ImportError as error:
        print(f"No plot: {error}")
    else:
        print(f"Saved the plot to {options.plot}")
