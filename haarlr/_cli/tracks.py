"""Genome tracks: intervals to bins, and the estimate back to intervals."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from .methods import Smoother
from .picture import Picture
from .trackfiles import INTERVAL, Chromosome, read_bedgraph, read_bigwig, write_bedgraph, write_bigwig


def smooth_track(options: Namespace, smoother: Smoother, scratch: Path) -> Picture:
    if options.per_bin and not options.bin_size:
        raise ValueError("--per-bin needs the track's --bin-size")
    bigwig = options.format == "bigwig"
    source = read_bigwig(options.input) if bigwig else read_bedgraph(options.input, options.encoding)
    pictures: list[Picture] = []

    def estimates() -> Iterator[Chromosome]:
        for chromosome in source:
            estimate, picture = _smooth_chromosome(chromosome, options, smoother)
            pictures[:] = pictures or [picture]
            yield estimate
        if not pictures:
            raise ValueError("there is no data")

    with closing(source):
        (write_bigwig if scratch.suffix == ".bw" else write_bedgraph)(scratch, estimates())
    return pictures[0]


def _smooth_chromosome(chromosome: Chromosome, options: Namespace, smoother: Smoother) -> tuple[Chromosome, Picture]:
    intervals, size = chromosome.intervals, options.bin_size or 1
    smoother.check(intervals["value"], chromosome.place)
    for index in np.flatnonzero(np.abs(intervals["value"]) > 1e38)[:1]:
        raise ValueError(f"{chromosome.place((index,))}: the value is too large for a track")
    start, end = 0, chromosome.length
    if options.trim:
        start, end = int(intervals["start"][0]) // size * size, min(int(intervals["end"][-1]), end)
    counts = _bin_sums(intervals, start, end, size)

    exposure = None
    last_share = ((end - start - 1) % size + 1) / size  # of a whole bin
    if last_share < 1 and smoother.takes_exposure and not options.per_bin:
        exposure = np.append(np.ones(len(counts) - 1), last_share)
    else:
        counts[-1] /= last_share
    if options.per_bin:
        counts /= size

    fit = smoother(counts, lambda index: f"{chromosome.name}:{start + index[0] * size}", exposure=exposure)
    label = "value" if size == 1 else f"count in {size} bases"
    picture = Picture(counts, fit, chromosome.name, label, start, size)
    if not options.per_bin:
        fit /= size
    return Chromosome(chromosome.name, chromosome.length, _runs(fit, start, end, size)), picture


def _bin_sums(intervals: np.ndarray, origin: int, stop: int, size: int) -> np.ndarray:
    """Sum the values of each bin's bases. Differences of a running sum would lose the small ones."""
    intervals = intervals[intervals["value"] != 0]
    starts, values = intervals["start"] - origin, intervals["value"]
    ends = np.minimum(intervals["end"], stop) - origin
    first, last = starts // size, (ends - 1) // size
    sums = np.zeros(-(-(stop - origin) // size))
    np.add.at(sums, first, values * (np.minimum(ends, (first + 1) * size) - starts))
    np.add.at(sums, last, values * (ends - last * size) * (last > first))
    for i in np.flatnonzero(last > first + 1):
        sums[first[i] + 1 : last[i]] = values[i] * size
    return sums


def _runs(fit: np.ndarray, origin: int, stop: int, size: int) -> np.ndarray:
    """Merge neighbouring bins that are equal in single precision, which is what tracks are kept in."""
    rounded = fit.astype(np.float32).view(np.uint32)  # as bits, so that NaN equals NaN
    firsts = np.flatnonzero(np.append(True, rounded[1:] != rounded[:-1]))
    runs = np.empty(len(firsts), INTERVAL)
    runs["start"] = origin + firsts * size
    runs["end"] = np.append(runs["start"][1:], stop)
    runs["value"] = fit[firsts]
    return runs
