"""Draws the pictures of docs/events.md into the current folder."""

import matplotlib.pyplot as plt
import numpy as np
from common import data_file, run_parts, table

from haarlr import events, plot


def draw(name, times, fits, bins):
    """One panel for each title's fit, over a histogram of the times."""
    size = (9, 0.6 + 2.2 * len(fits))
    figure, axes = plt.subplots(len(fits), figsize=size, layout="constrained", squeeze=False, sharex=True, sharey=True)
    for ax, (title, fit) in zip(axes.flat, fits.items(), strict=True):
        counts, edges = np.histogram(times, bins, fit.edges[[0, -1]])
        ax.stairs(counts / np.diff(edges), edges, color="0.6", linewidth=0.8)
        plot.intensity(fit, ax=ax).set_title(title, loc="left")
        ax.label_outer()
    figure.savefig(f"{name}.png", dpi=90)
    print(f"saved {name}.png")


def peak():
    """the page's first example"""
    rng = np.random.default_rng(0)
    times = np.concatenate([rng.uniform(0, 60, 6000), rng.normal(20, 0.5, 1500)])
    fit = events.intensity(times, (0, 60), min_resolution=0)
    draw("events", times, {"events.intensity(times, (0, 60), min_resolution=0)": fit}, 256)


def flat():
    """200 events at a constant rate"""
    times = np.random.default_rng(0).uniform(0, 100, 200)
    fits = {f"min_resolution={j}": events.intensity(times, (0, 100), min_resolution=j) for j in (3, 0)}
    draw("events-flat", times, fits, 50)


def chandra():
    """photons from M82, in a test file of Stingray, with two stretches cut out"""
    from astropy.io import fits

    with fits.open(data_file("field/chandra_test.fits")) as file:
        ((start, stop),) = file["GTI"].data
        times, length = file["EVENTS"].data["time"] - start, stop - start
    intervals = [(0, 250), (400, 650), (720, length)]
    kept = times[np.searchsorted(np.ravel(intervals), times) % 2 == 1]
    cases = {
        "The whole observation": (times, (0, length)),
        "Two stretches cut out, one window": (kept, (0, length)),
        "Two stretches cut out, three intervals": (kept, intervals),
    }
    rates = {name: events.intensity(*case, min_resolution=0) for name, case in cases.items()}
    tests = events.homogeneity_test, events.innovation_test
    table(
        ["", "Events", "Least rate", "Greatest rate", "Homogeneity, p", "Innovation, p"],
        (
            [name, case[0].size, min(rates[name].rates), max(rates[name].rates), *(t(*case, 4).pvalue for t in tests)]
            for name, case in cases.items()
        ),
    )
    draw("events-chandra", kept, dict(list(rates.items())[1:]), 128)


if __name__ == "__main__":
    run_parts(__doc__, peak, flat, chandra)
