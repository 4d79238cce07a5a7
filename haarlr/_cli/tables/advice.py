"""Warnings for a table that seems to need an option that was not given."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress

import numpy as np

from ..._core.checks import Array
from ..cells import first
from ..terminal import say
from .arrangement import Arrangement
from .dates import Dates, is_date
from .layout import Layout, folded
from .table import Table
from .times import in_steps, read_times, ticks, working_days

_TIME_NAME = re.compile(r"t|(.*[^a-z])?(date|time|datetime|timestamp|year|month|week|day|hour|minute|second)s?")
_COLUMNS_SEARCHED = 12
_LEAST_RISES = 8  # a shorter climb may be chance


def about_times(table: Table, arrangement: Arrangement, used: Collection[int]) -> None:
    """Warn if a column that looks like the time repeats, goes back or skips within a series."""
    layout, top = table.layout, table.layout.row(0)
    free = [column for column in range(layout.width) if column not in used][:_COLUMNS_SEARCHED]
    numeric = [column for column in free if column in top.values]
    named = [column for column in numeric if _TIME_NAME.fullmatch(folded(layout.name(column)))]
    sure = [column for column in free if top.is_text(column) and is_date(top.cell(column))] + named

    readings: list[tuple[int, Array]] = []
    for column in sure or numeric[:2]:
        for times in _readings(table, column):
            readings.append((column, ticks(times)))
            days = working_days(times)
            if any(steps is not None and _is_even(arrangement.changes(steps)) for steps in (readings[-1][1], days)):
                return
    if sure and _rise_together(list(dict(readings).values()), arrangement):
        return
    for column, numbers in readings:
        others = [other for other in free if other != column]
        problem = _repeats(layout, column, numbers, arrangement, others, is_sure=bool(sure))
        if problem := problem or _jumps(layout, column, numbers, arrangement, is_sure=bool(sure)):
            return say("warning", problem)


def _readings(table: Table, column: int) -> Iterator[Array | Dates]:
    """Yield a column as times, in each way that it can be read."""
    try:
        yield read_times(table, column, date_order=None)
    except ValueError:
        for order in "dmy", "mdy":
            with suppress(ValueError):
                yield read_times(table, column, date_order=order)


def _repeats(
    layout: Layout, column: int, times: Array, arrangement: Arrangement, others: list[int], *, is_sure: bool
) -> str | None:
    if _are_distinct(times, arrangement.groups) or not (is_sure or _is_even(np.diff(np.unique(times)))):
        return None
    problem = f"the times in column {layout.name(column)} repeat, so several series seem to be smoothed as one"
    for other in others:
        labels, codes = layout.column(other).labels()
        if 2 * len(labels) <= len(codes) and _are_distinct(times, arrangement.groups * len(labels) + codes):
            return f"{problem}; give --by {layout.name(other)} --time {layout.name(column)}"
    return f"{problem}; give --by for each column that tells them apart" if is_sure else None


def _jumps(layout: Layout, column: int, times: Array, arrangement: Arrangement, *, is_sure: bool) -> str | None:
    changes = arrangement.changes(times)
    usual = np.sort(changes)[(len(changes) - 1) // 2]
    if not is_sure and (usual == 0 or np.mean(changes == usual) < 0.8):
        return None
    is_backward = changes * np.sign(usual) < 0
    index = (is_backward if is_backward.any() else np.abs(changes - usual)).argmax()
    return (
        f"{layout.place(arrangement.later[index], column)}: the times are "
        f"{'out of order' if is_backward.any() else 'uneven'}, but the rows are taken as even and in order; "
        f"give --time {layout.name(column)}, with --missing if some times have no row"
    )


def _is_even(changes: Array) -> bool:
    """Say whether times rise or fall by equal steps. Smoothing is the same either way."""
    return bool((np.all(changes > 0) or np.all(changes < 0)) and np.all(in_steps(np.abs(changes)) == 1))


def _are_distinct(times: Array, groups: Array) -> bool:
    order = np.lexsort((times, groups))
    return bool(np.all((np.diff(groups[order]) != 0) | (np.diff(times[order]) != 0)))


def _rise_together(columns: list[Array], arrangement: Arrangement) -> bool:
    """Say whether several columns, such as year and month, rise from row to row when read as one."""
    if len(columns) < 2:
        return False
    changes = np.array(list(map(arrangement.changes, columns)))
    return bool(np.all(np.take_along_axis(changes, (changes != 0).argmax(axis=0)[None], axis=0) > 0))


def about_groups(layout: Layout, arrangement: Arrangement) -> None:
    """Warn of a row that is alone in its series, as one with a misspelt label is."""
    if (i := first(np.bincount(arrangement.groups)[arrangement.groups] == 1)) is not None:
        say("warning", f"line {layout.line(i)} is alone in its series, so it is not smoothed; check its --by column")


def about_totals(name: str, values: Array, arrangement: Arrangement) -> None:
    """Warn if a column hardly ever falls, which noisy counts do about as often as they rise, or is called a time."""
    with np.errstate(invalid="ignore"):
        changes = arrangement.changes(values)
    rises, falls = np.sum(changes > 0), np.sum(changes < 0)
    if rises >= _LEAST_RISES and 20 * falls <= rises:
        advice = "give --cumulative if it is a running total, or use haarlr events if it holds the times of events"
        say("warning", f"column {name} {'hardly ever' if falls else 'never'} falls; {advice}")
    elif folded(name) in ("time", "times", "timestamp"):
        say("warning", f"column {name} is taken as counts; use haarlr events if it holds the times of events")
