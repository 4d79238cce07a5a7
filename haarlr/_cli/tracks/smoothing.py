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
_FEWEST_MARGINS = 4  # in a part, so that the work on its two margins adds at most a half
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

    def add(series: Series, part: range, outputs: list[Runs]) -> None:  # its arrays are freed before the next part's
        counts, fits = _results(bins, series, part, job.method)
        start = series.start + part.start * size
        if series is leading and options.plot:
            picture.add(range(start, series.end, size), counts, fits)
        for runs, fit in zip(outputs, fits, strict=True):
            runs.add(start, size, fit, factor)
        advance(min(len(part) * size, series.end - start))

    with progress("smoothing", sum(series.end - series.start for series in bins.series), " bases") as advance:
        for series in bins.series:
            outputs = [Runs(partial(write, series.name), options.digits, region) for write in writers]
            for part in _parts(bins.count(series), job.method.margin):
                add(series, part, outputs)
            for runs in outputs:
                runs.close(series.end)
    return picture


def _parts(length: int, margin: int | None) -> Iterator[range]:
    """Cut a series at multiples of the margin. A method that has none takes it whole."""
    step = length if margin is None else margin * max(_WINDOW // margin, _FEWEST_MARGINS)
    return (range(start, min(start + step, length)) for start in range(0, length, step))


def _results(bins: Bins, series: Series, part: range, method: Method) -> tuple[Array, list[Array]]:
    """Return the counts in some bins of a series, and the method's results for them."""
    length, margin = bins.count(series), method.margin or 0
    low, high = max(part.start - margin, 0), min(part.stop + margin, length)
    counts, exposure = bins.counts(series, low, high)
    if len(method.results) == 1 and not counts.any():
        fits = [counts]
    else:
        place = partial(_place, series.name, series.start + low * bins.size, bins.size)
        fits = method(counts, place, exposure=exposure, whole_length=length)
    kept = slice(part.start - low, part.stop - low)
    return counts[kept], [fit[kept] for fit in fits]


def _place(name: str, start: int, size: int, index: tuple[int, ...]) -> str:
    return f"{name}:{start + index[0] * size}"
