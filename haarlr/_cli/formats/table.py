"""CSV and TSV: the table comes back as it was written, with more columns."""

from functools import partial
from itertools import cycle

import numpy as np

from ..._core.checks import Array
from ..cells import first
from ..job import Format, Job
from ..methods import Method
from ..picture import Picture
from ..tables import advice, reports
from ..tables.arrangement import Arrangement
from ..tables.dates import Dates
from ..tables.table import Addition, Table
from ..terminal import UsageError, progress, say

_READING = {"column", "header_line", "delimiter", "decimal", "encoding", "date_order"}
_ARRANGING = {"exposure", "by", "time", "missing", "cumulative", "negative"}


@progress("smoothing")
def _run(job: Job) -> Picture:
    options = job.options
    _check_options(job)
    table = Table(job.source, options)
    layout = table.layout
    by, exposures = ([layout.find(name) for name in names or []] for names in (options.by, options.exposure))
    time = None if options.time is None else layout.find(options.time)
    used = {*by, *exposures, *([] if time is None else [time])}
    columns = [layout.find(name) for name in options.column] if options.column else [layout.only_series(used)]
    if twice := used.intersection(columns):
        raise ValueError(f"--column {layout.name(min(twice))} is the same column as --exposure, --by or --time")

    arrangement = Arrangement(table, by=by, time=time)
    additions, results = [], []
    for column, exposure in zip(columns, cycle(exposures or [None])):
        results.append(result := _Result(job, table, arrangement, column, exposure))
        prefix = f"{layout.name(column)}_" if len(columns) > 1 else ""
        names = (prefix + name for name in job.method.results)
        additions += [Addition(name, fit, result.decimal) for name, fit in zip(names, result.fits, strict=True)]
    table.write(job.paths[0], additions)

    if options.header_line is None and not layout.header and layout.row(0).has_text:
        say("note", f"line {layout.line(0)} was read as data; if it is a header, give --header-line {layout.line(0)}")
    if by:
        advice.about_groups(layout, arrangement)
    if time is None:
        advice.about_times(table, arrangement, {*used, *columns})
    if arrangement.missing:
        say("note", f"{arrangement.missing} time(s) without a row were taken as {options.missing}s")
    return results[0].picture(
        xlabel="row" if time is None else layout.name(time),
        ylabel=", ".join([layout.name(columns[0]), *(layout.row(0).cell(column) for column in by)]),
    )


def _check_options(job: Job) -> None:
    options = job.options
    for name in "missing", "date_order":
        if getattr(options, name) and options.time is None:
            raise UsageError(f"--{name.replace('_', '-')} needs --time")
    if options.missing == "zero" and options.exposure:
        raise UsageError("a time without a row has no --exposure; give --missing gap")
    if len(options.exposure or []) not in (0, 1, len(options.column or [])):
        raise UsageError("give one --exposure, or one for each --column")


class _Result:
    """One column's counts and estimates, with a value for each row."""

    def __init__(self, job: Job, table: Table, arrangement: Arrangement, column: int, exposure: int | None) -> None:
        self._options, self._layout, self._arrangement, self._column = job.options, table.layout, arrangement, column
        values, self.decimal = table.numbers(column)
        self._counts = self._as_counts(values)
        self._refuse_negatives(job.method)
        self._exposure = None if exposure is None else self._exposures(table, exposure, job.method)

        fits = np.empty((len(job.method.results), len(self._counts)))
        for bins in arrangement.batches():
            sizes = None if self._exposure is None else self._exposure[bins]
            fits[:, bins] = job.method(self._counts[bins], partial(self._place, bins), exposure=sizes)
        self.fits = list(map(arrangement.gather, fits))

        name = self._layout.name(column)
        if not job.options.cumulative and job.method.lowest == 0:
            advice.about_totals(name, values, arrangement)
        job.method.report(f"column {name}: ")
        if (gaps := np.flatnonzero(np.isnan(arrangement.gather(self._counts)))).size:
            say("note", f"estimated {gaps.size} gap(s), the first on line {self._layout.line(gaps[0])}, column {name}")

    def _place(self, bins: Array, index: tuple[int, ...]) -> str:
        return self._layout.place(self._arrangement.row(bins[index]), self._column)

    def _as_counts(self, values: Array) -> Array:
        """Return the bins, after --missing, --cumulative and --negative."""
        options, arrangement = self._options, self._arrangement
        if (i := first(np.isinf(values))) is not None:
            raise ValueError(f"{self._layout.place(i, self._column)}: the value is infinite")
        counts = arrangement.spread(values, np.nan)
        if options.missing == "zero" or options.cumulative:
            is_zero = arrangement.spread(np.zeros(len(values)), options.missing == "zero") == 1
            for bins in arrangement.batches() if options.cumulative else []:
                counts[bins] = reports.increments(counts[bins], is_zero[bins])
            counts[is_zero] = 0
        if options.negative == "gap":
            counts[counts < 0] = np.nan
        for bins in arrangement.batches() if options.negative == "carry" else []:
            counts[bins] = reports.carried(counts[bins], partial(self._place, bins))
        return counts

    def _refuse_negatives(self, method: Method) -> None:
        counts = self._arrangement.gather(self._counts)
        if (i := first(counts < method.lowest)) is not None:
            fault = f"the total falls by {-counts[i]:g}" if self._options.cumulative else f"{counts[i]:g} is negative"
            advice = "if it corrects earlier rows, give --negative gap or --negative carry"
            advice += "" if counts[i].is_integer() else f"; {method.for_signed_data}"
            raise ValueError(f"{self._layout.place(i, self._column)}: {fault}; {advice}")

    def _exposures(self, table: Table, column: int, method: Method) -> Array:
        exposure, counts = table.numbers(column)[0], self._arrangement.gather(self._counts)
        exposure[np.isnan(exposure) & np.isnan(counts)] = 0
        if (i := first(~np.isfinite(exposure) | (exposure < 0) | ((exposure == 0) & (counts > 0)))) is not None:
            raise ValueError(f"{self._layout.place(i, column)}: a count needs a positive exposure")
        limits = method.exposures
        if (i := first((exposure > limits.high) | ((exposure > 0) & (exposure < limits.low)))) is not None:
            raise ValueError(f"{self._layout.place(i, column)}: an exposure of {exposure[i]:g} is extreme; rescale it")
        bins = self._arrangement.spread(exposure, 0)
        if self._arrangement.missing:  # a share of a running total has no exposure to go with it
            self._counts[(bins == 0) & (self._counts > 0)] = np.nan
        return bins

    def picture(self, *, xlabel: str, ylabel: str) -> Picture:
        """Return the picture of the first series."""
        arrangement, times = self._arrangement, self._arrangement.times
        rows = arrangement.order[arrangement.groups[arrangement.order] == arrangement.groups[0]]
        picture = Picture(len(rows), xlabel, ylabel)
        if self._options.plot:
            data = self._counts
            if self._exposure is not None:
                data = data / np.where(self._exposure > 0, self._exposure, np.nan)
            times = times.local if isinstance(times, Dates) else times
            places = range(1, len(rows) + 1) if times is None else times[rows]
            picture.add(places, arrangement.gather(data)[rows], [fit[rows] for fit in self.fits])
        return picture


FORMAT = Format(
    name="table",
    suffixes=(".csv", ".tsv"),
    options=frozenset(_READING | _ARRANGING | {"digits", "escape_formulas"}),
    run=_run,
    written_as=("table",),
    has_columns=True,
)
