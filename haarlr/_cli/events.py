"""``haarlr events``: a rate from a column of times."""

import csv
from argparse import Namespace
from dataclasses import replace
from itertools import compress, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from .. import events, plot
from .._core.checks import Array
from .._kernels.text.numerals import is_number
from . import text
from .atomic import staged
from .cells import Column, first
from .formats import FORMATS, output_format
from .picture import canvas, set_labels
from .tables.dates import MICROSECONDS, Dates, is_date, read_dates
from .tables.layout import folded
from .tables.table import DIGITS, Table
from .tables.times import read_times
from .terminal import UsageError, progress, say

_USUAL_NAMES = ("time", "times", "timestamp", "datetime")


def run_events(options: Namespace) -> None:
    output_format(options.output, FORMATS["table"])
    if len(options.column or []) > 1:
        raise UsageError("give one --column")
    source = text.Source(options.input, options.encoding)
    with (
        staged(options.output) as path,
        canvas(options.plot) as axes,
        source,
        text.blaming(source),
        progress("estimating"),
    ):
        table = Table(source, options, is_value=lambda cell: is_number(cell) or is_date(cell))
        table.layout.skip_blank_rows()
        column = _column(table)
        times = read_times(table, column, date_order=options.date_order, may_be_compact=False)
        has_zones = isinstance(times, Dates) and bool(times.offsets.any())
        instants = times.instants if isinstance(times, Dates) else times
        if options.per and not isinstance(times, Dates):
            raise ValueError("--per is for dates; the rate of numbers is per unit of them")
        windows = _windows(table, column, instants)

        given = {name: getattr(options, name) for name in ("rule", "min_resolution", "max_resolution", "alpha")}
        keywords = {name: value for name, value in given.items() if value is not None}
        rate = events.intensity(instants, windows if len(windows) > 1 else windows[0], **keywords)
        _write(path, table, rate, windows, zone="UTC" if has_zones else "naive")
        if isinstance(times, Dates):
            say("note", f"rates are per {options.per or 'second'}")
        if axes:
            plot.intensity(replace(rate, rates=rate.rates * _seconds(options)), ax=axes)
            unit = f"events per {options.per}" if options.per else axes.get_ylabel()
            set_labels(axes, table.layout.name(column), unit)


def _seconds(options: Namespace) -> int:
    return MICROSECONDS[options.per or "second"] // MICROSECONDS["second"]


def _column(table: Table) -> int:
    layout = table.layout
    if table.options.column:
        return layout.find(table.options.column[0])
    usual = [column for column in range(layout.width) if folded(layout.name(column)) in _USUAL_NAMES]
    return layout.only(usual or sorted(layout.row(0).values))


def _windows(table: Table, column: int, times: Array) -> list[tuple[Any, Any]]:
    """Return the times at which recording started and stopped."""
    cells = table.layout.column(column)
    if not table.options.window:
        if times.min() == times.max():
            raise ValueError("all the events are at one time; give the --window in which they were recorded")
        start, stop = cells[times.argmin()], cells[times.argmax()]
        say(
            "note", f"the window is from the first event to the last, {start} to {stop}; give --window if it was longer"
        )
        return [(times.min(), times.max())]

    words = [word.strip() for window in table.options.window for word in window]
    lengths = np.array(list(map(len, words)))
    given = Column("".join(words), np.cumsum(lengths) - lengths, np.cumsum(lengths))
    if times.dtype.kind == "M":
        ends = read_dates(given, table.options.date_order, lambda _: "--window").instants
    elif not np.isfinite(ends := given.numbers()[0]).all():
        raise ValueError("--window needs numbers, as the column has")
    windows = sorted(zip(ends[::2], ends[1::2], strict=True))
    if any(start >= stop for start, stop in windows) or any(a[1] > b[0] for a, b in pairwise(windows)):
        raise UsageError("each --window needs a start before its stop, and none may overlap another")
    if (i := first(~_is_inside(times, windows))) is not None:
        raise ValueError(
            f"{table.layout.place(i, column)}: {cells[i]} is outside --window; widen it, or remove the row"
        )
    return windows


def _is_inside(times: Array, windows: list[tuple[Any, Any]]) -> Array:
    starts, stops = np.array(windows).T
    latest = np.searchsorted(starts, times, side="right") - 1
    return (latest >= 0) & (times <= stops[latest])


def _write(path: Path, table: Table, rate: events.Intensity, windows: list[tuple[Any, Any]], *, zone: Any) -> None:
    """Write a row for each stretch of one rate, leaving out the time between windows."""
    options = table.options
    edges = np.union1d(rate.edges[1:-1][np.diff(rate.rates) != 0], np.array(windows).astype(rate.edges.dtype))
    is_observed = _is_inside(edges[:-1] + np.diff(edges) / 2, windows)
    rates = rate.rates[np.searchsorted(rate.edges[1:-1], edges[:-1], side="right")]
    rates = rates * _seconds(options)

    if edges.dtype.kind == "M":
        seconds = edges.astype("M8[s]")
        labels = np.datetime_as_string(seconds if np.all(edges == seconds) else edges, timezone=zone).tolist()
    else:
        labels = list(map(repr, edges.tolist()))
    rows = zip(labels, labels[1:], (f"{value:.{options.digits or DIGITS}g}" for value in rates.tolist()), strict=False)
    with text.writing(path) as file:
        delimiter = "\t" if table.output_delimiter(has_commas=False) == "\t" else ","
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        writer.writerows([("start", "stop", "rate"), *compress(rows, is_observed)])
