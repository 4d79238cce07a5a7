"""Data that several test modules share."""

import os
from pathlib import Path

import numpy as np
import pytest

import haarlr

FAMILIES = [
    "poisson",
    "exponential",
    haarlr.ChiSquared(0.7),
    haarlr.NegativeBinomial(2.5),
    haarlr.Binomial(40),
]


def intensity(rng, n, peak=30):
    """Steps, a narrow peak and a nearly empty stretch."""
    t = np.arange(n) / n
    heights = rng.permutation([0.002, *rng.uniform(0.02, 0.6, 8)])
    steps = heights[np.searchsorted(np.sort(rng.random(8)), t)]
    return peak * (steps + 0.39 * np.exp(-3000 * (t - rng.random()) ** 2))


def draw(family, n, seed=0):
    rng = np.random.default_rng([seed, n])
    mean = intensity(rng, n)
    match family:
        case "exponential":
            return rng.exponential(mean)
        case haarlr.ChiSquared(df):
            return mean * rng.chisquare(df, n) / df
        case haarlr.NegativeBinomial(size):
            return rng.negative_binomial(size, size / (size + mean)).astype(float)
        case haarlr.Binomial(trials):
            return rng.binomial(trials, (mean / mean.max() * 1.2).clip(0, 1)).astype(float)
    return rng.poisson(mean).astype(float)


def assert_close(actual, expected, tolerance=1e-9):
    """Equal to within a fraction of the largest expected value, with NaN in the same places."""
    scale = np.nanmax(np.abs(expected), initial=0)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * scale)


def relative_error(actual, expected):
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)


def read_table(path):
    table = np.genfromtxt(path, delimiter=",", names=True)
    return {name: table[name].copy() for name in table.dtype.names}


def r_output(name):
    return read_table(Path(__file__).parent / "data" / f"{name}.csv")


def real_data(name):
    if "HAARLR_DATA" not in os.environ:
        pytest.skip("set HAARLR_DATA to the folder with the real series")
    return Path(os.environ["HAARLR_DATA"], name)


def chipseq():
    """The two replicates, summed."""
    tracks = [np.loadtxt(real_data(f"chipseq_rep{k}.bedgraph"), usecols=(1, 2, 3), dtype=int) for k in (1, 2)]
    return sum(np.repeat(track[:, 2], track[:, 1] - track[:, 0]) for track in tracks)
