"""From a track's intervals to bins, through the method, and back to intervals."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial

from ..._core.checks import Array
from ..job import Job, WriteRuns
from ..methods import Method
from ..picture import Picture
from ..terminal import UsageError, progress, say
from .bins import Bins, Series
from .genome import Region, read_sizes
from .runs import Runs
from .store import Track

OPTIONS = frozenset({"bin_size", "per_bin", "trim", "chrom_sizes", "region", "scale", "digits"})
WRITTEN_AS = ("bedgraph", "bigwig")

_WINDOW = 2**20  # bins that a local method takes at once, besides its margins
_MANY_BINS = 2**26
_FEWEST_ON_A_GRID = 64  # intervals; fewer may have been typed in round numbers

Reader = Callable[[Job, Track], None]


def smooth_values(read: Reader, job: Job) -> Picture:
    """Run a job on a track that gives each base a value."""
    if job.options.per_bin and not job.options.bin_size:
        raise UsageError("--per-bin needs the track's --bin-size")
    return _run(read, job, has_reads=False)


def smooth_reads(read: Reader, job: Job) -> Picture:
    """Run a job on reads."""
    return _run(read, job, has_reads=True)


def _run(read: Reader, job: Job, *, has_reads: bool) -> Picture:
    options = job.options
    options.digits = options.digits or job.method.track_digits
    sizes = read_sizes(options.chrom_sizes) if options.chrom_sizes else {}
    with tempfile.TemporaryFile(dir=job.paths[0].parent) as spool, ExitStack() as outputs:
        track = Track(spool, sizes, options.region and options.region.name)
        read(job, track)
        if not has_reads:
            track.refuse_overlaps()
        bins = Bins(track, options, job.method, has_reads=has_reads)
        _advise(bins, job.method, has_reads=has_reads)
        job.method.fit_noise(bins.sample(getattr(options, "period", None) or 1))

        assert job.target.track_writer
        writers = [outputs.enter_context(job.target.track_writer(path, bins.lengths, options)) for path in job.paths]
        picture = _smooth(bins, job, writers)
    job.method.report("")
    if job.target.is_mapped and not track.lengths:
        say("warning", "each chromosome ends where its data does, so samples will not match; give --chrom-sizes")
    return picture


def _advise(bins: Bins, method: Method, *, has_reads: bool) -> None:
    """Warn, before the long part of the work, of bins that seem too small."""
    grid, longest = bins.track.grid, max(bins.series, key=bins.count)
    if not has_reads and grid > bins.size and bins.track.count >= _FEWEST_ON_A_GRID:
        advice = f"give --bin-size {grid}, with --per-bin if its values are counts a bin"
        say("warning", f"the track is in bins of {grid} bases, whose noise will be taken for signal; {advice}")
    if method.margin is None and bins.count(longest) > _MANY_BINS:
        advice = "it needs less with a larger --bin-size, or with --max-level"
        say("note", f"{longest.name} has {bins.count(longest):,} bins, which take gigabytes of memory; {advice}")


def _smooth(bins: Bins, job: Job, writers: list[WriteRuns]) -> Picture:
    options, size, leading = job.options, bins.size, bins.series[0]
    scale = options.scale or 1
    if scale == "cpm":
        if bins.total <= 0:
            raise ValueError("--scale cpm needs a positive total; give a factor")
        scale = 1e6 / bins.total
    factor = bins.sign * scale / (1 if options.per_bin else size)
    if factor < 0:
        writers = [writers[0], *writers[:0:-1]]  # the band's ends change places
    region = options.region or Region("")
    picture = Picture(bins.count(leading), leading.name, "value" if size == 1 else f"count in {size} bases")

    with progress("smoothing", sum(series.end - series.start for series in bins.series), " bases") as advance:
        for series in bins.series:
            outputs = [Runs(partial(write, series.name), options.digits, region) for write in writers]
            for low, counts, fits in _windows(bins, series, job.method):
                start = series.start + low * size
                if series is leading and options.plot:
                    picture.add(range(start, series.end, size), counts, fits)
                for runs, fit in zip(outputs, fits, strict=True):
                    runs.add(start, size, fit, factor)
                advance(min(len(counts) * size, series.end - start))
            for runs in outputs:
                runs.close(series.end)
    return picture


def _windows(bins: Bins, series: Series, method: Method) -> Iterator[tuple[int, Array, list[Array]]]:
    """Yield the first bin, the counts and the results of each part of a series. A method with no margin has one."""
    length = bins.count(series)
    margin = length if method.margin is None else method.margin
    step = margin * max(_WINDOW // margin, 4)
    for start in range(0, length, step):
        low, high = max(start - margin, 0), min(start + step + margin, length)
        counts, exposure = bins.counts(series, low, high)
        if len(method.results) == 1 and not counts.any():
            fits = [counts]
        else:
            place = partial(_place, series.name, series.start + low * bins.size, bins.size)
            fits = method(counts, place, exposure=exposure, whole_length=length)
        kept = slice(start - low, start - low + step)
        yield start, counts[kept], [fit[kept] for fit in fits]


def _place(name: str, start: int, size: int, index: tuple[int, ...]) -> str:
    return f"{name}:{start + index[0] * size}"
