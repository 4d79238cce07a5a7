"""Notices when a pandas index skips bins, or holds several series. Whoever made the index has imported pandas."""

import re
import sys
from typing import Any

import numpy as np

from .checks import Array
from .warn import warn


def warn_if_uneven(name: str, index: Any) -> None:
    """Counting by day or by number leaves out the empty bins, and so raises every estimate."""
    if len(index) < 3 or isinstance(index, sys.modules["pandas"].RangeIndex):
        return
    if index.nlevels > 1:
        return _check_levels(name, index)
    if index.inferred_type == "integer":
        # Without a name, or out of order, these are the row numbers that filtering or sorting left behind.
        if index.name is None or not index.is_monotonic_increasing or _even(index.to_numpy(np.int64)):
            return
        way_out = "reindex(range(start, stop), fill_value=0)"
    elif _skips_times(index):
        way_out = 'sort_index().asfreq("D", fill_value=0), for days,'
    else:
        return
    warn(
        f"the index of {name} is uneven, but its rows are taken as equal bins in order; put back the empty bins with "
        f'{way_out} or the unobserved ones as NaN with nan_policy="omit". To take the rows as they are, drop the index'
    )


def _check_levels(name: str, index: Any) -> None:
    """Year and month make one series. Date and place, as counting by both gives them, make several."""
    levels = [level for level in map(index.get_level_values, range(index.nlevels)) if level.nunique() > 1]
    if len(levels) == 1:
        return warn_if_uneven(name, levels[0])
    times = [level for level in levels if level.inferred_type.startswith(("date", "period", "timedelta"))]
    has_labels = any(level.inferred_type in ("string", "categorical") for level in levels)
    if any(level.has_duplicates and (has_labels or not level.is_monotonic_increasing) for level in times):
        warn(
            f"the times in the index of {name} repeat, so several series seem to be taken as one; give each a column "
            "with unstack(fill_value=0). To take the rows as they are, drop the index"
        )


def _skips_times(index: Any) -> bool:
    pandas, kind = sys.modules["pandas"], index.inferred_type
    if kind == "period":
        return not _even(index.asi8)
    if kind.startswith("timedelta"):
        return not _even(pandas.TimedeltaIndex(index).asi8)
    if isinstance(index, pandas.DatetimeIndex):
        times = index
    elif kind.startswith("date"):
        times = pandas.to_datetime(index.astype(object), utc=True)
    elif kind == "string" and re.match(r"\d{4}-\d\d", str(index[0])):
        times = pandas.to_datetime(index, utc=True, format="ISO8601", errors="coerce")
        if times.hasnans:
            return False
    else:
        return False
    by_the_wall = times.tz_localize(None)
    if times.freq is not None or _even(times.asi8) or _even(by_the_wall.asi8):
        return False
    days = by_the_wall.to_numpy().astype("M8[D]")
    return not (np.is_busday(days).all() and _even(np.busday_count(days[0], days)))


def _even(ticks: Array) -> bool:
    """Months differ in length and clocks jitter, but a skipped bin doubles a step."""
    steps = np.diff(ticks) * (1.0 if ticks[-1] > ticks[0] else -1.0)
    return bool(steps.max() < 1.45 * steps.min())
