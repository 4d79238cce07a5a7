"""From rows to series: grouped by --by, ordered by --time, and with a bin for each time that has no row."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._core.checks import Array
from ..cells import first
from .dates import Dates
from .layout import Layout
from .table import Table
from .times import in_steps, read_times, ticks, working_days

_MOST_MISSING, _MOST_MISSING_A_ROW = 2**24, 16  # beyond their sum, a time is taken for a slip


def group_numbers(layout: Layout, columns: Sequence[int]) -> Array:
    """Number each row's combination of these columns, in order of appearance if there is one column."""
    groups = np.zeros(len(layout.data), np.int64)
    for i, column in enumerate(columns):
        labels, codes = layout.column(column).labels()
        groups = np.unique(groups * len(labels) + codes, return_inverse=True)[1] if i else codes
    return groups


class Arrangement:
    """All the series of a column, end to end in one vector of bins."""

    def __init__(self, table: Table, *, by: Sequence[int], time: int | None) -> None:
        self._layout, self._time = table.layout, time
        self.groups = group_numbers(table.layout, by)
        self.times = None if time is None else read_times(table, time, date_order=table.options.date_order)
        keys = [self.groups] if self.times is None else [ticks(self.times), self.groups]
        self.order = np.lexsort(keys)  # the rows, by series and then by time
        follows = np.diff(self.groups[self.order]) == 0
        self.earlier, self.later = self.order[:-1][follows], self.order[1:][follows]  # neighbours in a series

        steps = np.ones(len(self.order), np.int64)
        if self.times is not None:
            steps[1:][follows] = self._steps(self.times, keys[0], table.options.missing)
        self._bins = np.cumsum(steps) - 1  # of the rows in that order
        self._bounds = np.append(self._bins[np.append(True, ~follows)], self._bins[-1] + 1)
        self.missing = int(self._bounds[-1]) - len(self.order)

    def _steps(self, times: Array | Dates, numbers: Array, missing: str | None) -> Array:
        """Return the bins from each row to the next of its series."""
        earlier, later = self.earlier, self.later

        def refuse(is_bad: Array, problem: str) -> None:
            if (i := first(is_bad)) is not None:
                assert self._time is not None
                cells, other = self._layout.column(self._time), f"line {self._layout.line(earlier[i])}"
                said = problem.format(time=cells[later[i]], earlier=f"{cells[earlier[i]]} on {other}", line=other)
                raise ValueError(f"{self._layout.place(later[i], self._time)}: {said}")

        differences = self.changes(numbers)
        refuse(differences == 0, "{time} repeats the time of {line}; give --by for the column that tells them apart")
        steps = in_steps(differences)
        uneven = "add the rows up in even bins, or use haarlr events if each is an event"
        refuse(np.isnan(steps), f"{{time}} is no whole number of steps after {{earlier}}; {uneven}")
        if missing is None and np.any(steps > 1):
            if (days := working_days(times)) is not None and np.all(self.changes(days) == 1):
                return np.ones(len(steps))
            refuse(steps > 1, "times are missing between {earlier} and {time}; give --missing gap or --missing zero")
        if steps.sum() > _MOST_MISSING + _MOST_MISSING_A_ROW * len(steps):
            refuse(
                steps == steps.max(), f"{{time}} is {steps.max():.3g} steps after {{earlier}}; correct it, or {uneven}"
            )
        return steps

    def changes(self, values: Array) -> Array:
        """Return the differences between neighbours in a series, given a value for each row."""
        return values[self.later] - values[self.earlier]

    def spread(self, values: Array, fill: float) -> Array:
        """Return the bins, given a value for each row."""
        bins = np.full(self._bounds[-1], fill, float)
        bins[self._bins] = values[self.order]
        return bins

    def gather(self, bins: Array) -> Array:
        """Return a value for each row, given the bins."""
        values = np.empty(len(self.order))
        values[self.order] = bins[self._bins]
        return values

    def row(self, bin: int) -> int:
        """Return the row of a bin, or the next row if it has none."""
        return int(self.order[np.searchsorted(self._bins, bin)])

    def batches(self) -> Iterator[Array]:
        """Yield the series of each length together, as indices of bins with a row for each series."""
        lengths = np.diff(self._bounds)
        by_length = np.argsort(-lengths, kind="stable")
        for series in np.split(by_length, np.flatnonzero(np.diff(lengths[by_length])) + 1):
            yield self._bounds[series, None] + np.arange(lengths[series[0]])
