"""Dates as people type them.

A column has few shapes, such as 00/00/0000. Each is matched once, and its fields are then read as columns of numbers.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.checks import Array
from ..cells import Column, first

ORDERS = {"dmy": ("day", "month", "year"), "mdy": ("month", "day", "year"), "ymd": ("year", "month", "day")}
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_YEAR, _ANY_YEAR, _MONTH, _NAME = "(?P<year>0000)", "(?P<year>0000|00)", "(?P<month>00?)", r"(?P<name>[a-z]{3,9})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|[.日])?"
_CLOCK = (
    r"(?P<hour>00?):(?P<minute>00)(?::(?P<second>00)(?:[.,](?P<fraction>0{1,9}))?)?\s?(?:(?P<half>[ap])\.?m\.?)?"
    r"\s?(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_hour>00):?(?P<zone_minute>00)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DATES = [
    f"{_YEAR}[-/.年] ?{_MONTH}(?:[-/.月] ?{_DAY}|月)?",
    f"{_YEAR}(?P<month>00)(?P<day>00)?",
    "(?P<one>00?)[-/.] ?(?P<two>00?)[-/.] ?(?P<three>0000|00)",
    f"{_DAY}[- /]?{_NAME}[- /,]*{_ANY_YEAR}",
    f"{_NAME}[- /]{_DAY}[- /,]+{_ANY_YEAR}",
    f"{_YEAR}[- /]{_NAME}(?:[- /]{_DAY})?",
    f"{_NAME}[- /]{_YEAR}",
    f"{_NAME}(?:[-/]| ?')(?P<year>00)",  # Jan 24 is more likely a day
    f"{_MONTH}[-/.]{_YEAR}",
    f"{_YEAR}[- ]?w(?P<week>00?)",
    f"{_YEAR}[- ]?q(?P<quarter>0)",
    f"q(?P<quarter>0)[- /]{_YEAR}",
]
_SHAPES = [*(f"{_WEEKDAY}{date}(?:(?:t|,? +){_CLOCK})?" for date in _DATES), _CLOCK]
_DEFAULTS = {"year": 1970, "month": 1, "day": 1}  # of the other fields, 0
_MOST_SHAPES = 2**10

MICROSECONDS = {"second": 10**6, "minute": 60 * 10**6, "hour": 3600 * 10**6, "day": 86400 * 10**6}


class Dates(NamedTuple):
    local: Array  # datetime64[us], as on the clock
    offsets: Array  # timedelta64[us] ahead of UTC; 0 if no zone is given

    @property
    def instants(self) -> Array:
        return self.local - self.offsets


def _match(shape: str) -> re.Match[str] | None:
    if len(shape) < 64 and "00" in shape:
        for pattern in _SHAPES:
            match = re.fullmatch(pattern, shape, re.IGNORECASE)
            if match and _month_named(match.groupdict().get("name") or "jan"):
                return match
    return None


def _month_named(name: str) -> int | None:
    return next((number for number, month in enumerate(_MONTHS, 1) if month.startswith(name.lower())), None)


def is_date(cell: str) -> bool:
    return len(cell) < 64 and _match(re.sub("[0-9]", "0", cell.strip())) is not None


def read_dates(cells: Column, order: str | None, place: Callable[[int], str]) -> Dates:
    """Read a column of dates. Without an `order`, day and month must be told apart by the dates themselves."""
    shapes, codes = cells.labels(digits_as_zero=True)
    matches = list(map(_match, shapes[:_MOST_SHAPES]))
    if None in matches or len(shapes) > _MOST_SHAPES:
        index = int(np.argmax(codes == [*matches, None].index(None)))
        raise ValueError(
            f"{place(index)}: {cells[index][:40]!r} is not a time; write a number, or a date as 2024-01-31"
        )
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    fields = [_fields(cells.take(rows), match) for rows, match in zip(groups, matches, strict=True) if match]

    readings = []
    for candidate in [order] if order else ["dmy", "mdy"] if any("one" in own for own in fields) else ["ymd"]:
        dates = Dates(np.empty(len(cells), "M8[us]"), np.empty(len(cells), "m8[us]"))
        for rows, own in zip(groups, fields, strict=True):
            dates.local[rows], dates.offsets[rows] = _assembled(own, candidate)
        readings.append(dates)
    readings.sort(key=lambda dates: np.isnat(dates.local).sum())
    best, other = readings[0], readings[-1]
    if (i := first(np.isnat(best.local))) is not None:
        raise ValueError(f"{place(i)}: {cells[i]!r} is not in the calendar; correct it, or check --date-order")
    if not np.isnat(other.local).any() and (i := first(best.local != other.local)) is not None:
        raise ValueError(f"{place(i)}: in {cells[i]!r} day and month could be either way; give --date-order dmy or mdy")
    return best


def _fields(cells: Column, match: re.Match[str]) -> dict[str, Array]:
    """Read dates of one shape into whole numbers."""
    words = {name: word for name, word in match.groupdict().items() if word}
    fields = {}
    for name in (name for name, word in words.items() if word[0] == "0"):
        start, end = match.span(name)
        fields[name] = Column(cells.text, cells.starts + start, cells.starts + end).numbers()[0].astype(np.int64)
    if "name" in words:
        fields["month"] = np.full(len(cells), _month_named(words["name"]))
    if "quarter" in words:
        fields["month"] = 3 * fields["quarter"] - 2
    if "half" in words:
        fields["hour"] = np.where(fields["hour"] > 12, 99, fields["hour"] % 12 + 12 * (words["half"] in "pP"))
    if "fraction" in words:
        fields["microsecond"] = fields["fraction"] * 10**6 // 10 ** len(words["fraction"])
    if "sign" in words:
        fields["zone"] = (60 * fields["zone_hour"] + fields.get("zone_minute", 0)) * int(words["sign"] + "1")
    return fields


def _assembled(fields: dict[str, Array], order: str) -> tuple[Array, Array]:
    """Return the local times, with NaT for any that does not exist, and their offsets."""
    if "one" in fields:
        fields = fields | dict(zip(ORDERS[order], (fields["one"], fields["two"], fields["three"]), strict=True))
    year, month, day, hour, minute, second, microsecond, zone = (
        np.asarray(fields.get(name, _DEFAULTS.get(name, 0)))
        for name in ("year", "month", "day", "hour", "minute", "second", "microsecond", "zone")
    )
    year = year + np.select([year < 69, year < 100], [2000, 1900])  # as POSIX reads two digits
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (days < (months + 1).astype("M8[D]"))
    if "week" in fields:  # an ISO week belongs to the year of its Thursday
        thursdays = np.busday_offset(days, fields["week"] - 1, roll="forward", weekmask="Thu")
        days, exists = thursdays - 3, thursdays.astype("M8[Y]") == days.astype("M8[Y]")
    exists = exists & (hour <= 24) & (minute < 60) & (second <= 60)
    clock = (((hour * 60 + minute) * 60 + second) * 10**6 + microsecond).astype("m8[us]")
    return np.where(exists, days + clock, np.datetime64("NaT", "us")), zone.astype("m8[m]")
