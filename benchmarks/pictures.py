"""Draws the README's picture, and fits to the real series, into the current folder."""

import matplotlib.pyplot as plt
import numpy as np
from common import data_file, read_columns, run_parts, table

import haarlr


def draw(name, panels):
    """One panel for each title's (data, fit, times)."""
    figure, axes = plt.subplots(len(panels), figsize=(10, 3 * len(panels)), layout="constrained", squeeze=False)
    for ax, (title, (data, fit, times)) in zip(axes.flat, panels.items(), strict=True):
        haarlr.plot.estimate(data, fit, times=times, ax=ax).set_title(title, loc="left")
    figure.savefig(f"{name}.png", dpi=90)
    print(f"saved {name}.png")


def readme():
    """the README's example"""
    x = np.random.default_rng(0).poisson(haarlr.signals.blocks(4096, low=1, high=20))
    draw("smooth", {"haarlr.smooth(counts)": (x, haarlr.smooth(x), None)})


def earthquakes():
    """weekly counts from the Northern California Earthquake Data Center, under two families"""
    x = read_columns("earthquakes.csv")["count"]
    size = haarlr.NegativeBinomial.estimate_size(x)
    families = {"Poisson": "poisson", f"negative binomial, size {size:.2f}": haarlr.NegativeBinomial()}
    fits = {name: haarlr.smooth(x, family=family) for name, family in families.items()}
    table(["", "weeks in which the estimate moves by more than 2"],
          ([name, np.sum(np.abs(np.diff(fit)) > 2)] for name, fit in fits.items()))  # fmt: skip
    draw("earthquakes", {name: (x, fit, None) for name, fit in fits.items()})


def chipseq():
    """YY1 ChIP-seq reads from ENCODE, two replicates summed"""
    tracks = [np.loadtxt(data_file(f"chipseq_rep{k}.bedgraph"), usecols=(1, 2, 3), dtype=int) for k in (1, 2)]
    x = sum(np.repeat(track[:, 2], track[:, 1] - track[:, 0]) for track in tracks)
    methods = [haarlr.smooth, haarlr.cycle_spin, haarlr.smash_poisson]
    draw(
        "chipseq",
        {method.__name__: (x, method(x), tracks[0][0, 0] + np.arange(len(x))) for method in methods},
    )


def gaussian():
    """Silverman's motorcycle data, with the median at each time, and weekly changes in Treasury bill yields"""
    motorcycle, changes = read_columns("motorcycle.csv"), np.diff(read_columns("treasury_bills.csv")["yield"])
    times = np.unique(motorcycle["times"])
    medians = np.array([np.median(motorcycle["accel"][motorcycle["times"] == time]) for time in times])
    crash, bills = haarlr.smash_gaussian(medians, wavelet="sym4"), haarlr.smash_gaussian(changes)
    panels = {
        "head acceleration": (medians, crash, times),
        "its noise variance": ((medians - crash.mean) ** 2, crash.noise, times),
        "changes in yield": (changes, bills, None),
        "their noise variance": ((changes - bills.mean) ** 2, bills.noise, None),
    }
    draw("gaussian", panels)


if __name__ == "__main__":
    run_parts(__doc__, readme, earthquakes, chipseq, gaussian)
