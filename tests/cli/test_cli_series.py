"""Tables with groups, times, running totals and corrections."""

import csv
from datetime import datetime, timedelta

import numpy as np
import pytest
from cli_support import COUNTS, real_data, run, smooth, table
from numpy.testing import assert_allclose

import haarlr

NAN = np.nan


def timed(times, counts=COUNTS):
    return "when,count\n" + "".join(f'"{time}",{count}\n' for time, count in zip(times, counts, strict=False))


def counts_used(content, *options):
    """A threshold of 0 returns the counts that the method was given."""
    return smooth(content, "--threshold", 0, *options).estimates()


@pytest.mark.parametrize("header", ["day,place,count", "x,y,count", None])
def test_a_long_table_is_smoothed_by_group_or_warned_of(header):
    content = table(header, "{i},A,4\n{i},B,12")
    time, place, _ = (header or "1,2,3").split(",")
    options = ["--column", 3, "--header-line", int(bool(header))]
    result = smooth(content, *options, "--by", place)
    assert result.estimates(skip=bool(header)).tolist() == [4, 12] * 10
    assert result.stderr == ""
    warning = smooth(content, *options).stderr
    assert f"column {time} repeat" in warning
    assert f"--by {place} --time {time}" in warning


def test_groups_of_any_lengths_in_any_order():
    random = np.random.default_rng(0)
    lengths = {("a", "x"): 20, ("a", "y"): 1, ("b", "x"): 20, ("b", "y"): 33}
    series = {key: random.poisson(np.linspace(1, 60, length)) for key, length in lengths.items()}
    rows = [
        (*key, t, *pair) for key, x in series.items() for t, pair in enumerate(zip(x, haarlr.smooth(x), strict=True))
    ]
    rows = random.permutation(rows)
    content = "u,v,t,n\n" + "".join(",".join(row[:4]) + "\n" for row in rows)
    result = smooth(content, "--by", "u", "--by", "v", "--time", "t")
    assert [line.rpartition(",")[0] for line in result.lines] == content.splitlines()
    assert "is alone in its series" in result.stderr
    assert_allclose(result.estimates(), rows[:, 4].astype(float), rtol=1e-9)


def steps(start, step, form):
    return [(start + i * step).strftime(form) for i in range(11)]


DAYS = datetime(2024, 2, 24), timedelta(days=1)
HOURS = datetime(2023, 12, 31, 11), timedelta(hours=6)
TIMES = {
    **{form: steps(*DAYS, form) for form in ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y"]},
    **{form: steps(*DAYS, form) for form in ["%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%a, %d %B %Y", "%Y年%m月%d日"]},
    **{form: steps(*HOURS, form) for form in ["%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p", "%Y-%m-%d %H:%M:%S.%f"]},
    "no leading zeros": [date.replace("/0", "/").lstrip("0") for date in steps(*DAYS, "%m/%d/%Y")],
    "weeks": steps(datetime(2020, 11, 30), timedelta(weeks=1), "%G-W%V"),
    "months": np.arange("2023-08", "2024-07", dtype="M8[M]").astype(str),
    "compact months": [month.replace("-", "") for month in np.arange("2023-08", "2024-07", dtype="M8[M]").astype(str)],
    "named months": steps(datetime(2023, 8, 15), timedelta(days=30), "%b %Y"),
    "months in a spreadsheet": steps(datetime(2023, 8, 15), timedelta(days=30), "%b-%y"),
    "ends of months": (np.arange("2023-08", "2024-07", dtype="M8[M]").astype("M8[D]") - 1).astype(str),
    "quarters": [f"{2020 + i // 4} Q{i % 4 + 1}" for i in range(11)],
    "years": [f"{2000 + i}-07-01" for i in range(11)],
    "clock": steps(datetime(2024, 1, 1, 9), timedelta(minutes=15), "%H:%M"),
    "hours as clocks change": [f"2024-10-27 {h:02}:00+02:00" for h in range(3)]
    + [f"2024-10-27 {h:02}:00+01:00" for h in range(2, 10)],
    "days as clocks change": [f"2024-10-{day} 00:00+0{1 + (day < 28)}" for day in range(20, 31)],
    "thirds": [f"{i / 3:.3f}" for i in range(11)],
    "jitter": [60 * i + i % 2 for i in range(11)],
}


@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
def test_times_as_they_are_typed(times):
    assert smooth(timed(times)).stderr == ""
    order = np.array([3, 0, 10, 1, 8, 2, 9, 6, 4, 7])  # the sixth time has no row
    counts = np.insert(np.array(COUNTS, float), 5, NAN)
    content = timed(np.array(times)[order], counts[order])
    assert "line 9, column when: times are missing" in smooth(content, "--time", "when").error
    for missing, series in ("gap", counts), ("zero", np.nan_to_num(counts)):
        result = smooth(content, "--time", "when", "--missing", missing)
        assert_allclose(result.estimates(), haarlr.smooth(series, nan_policy="omit")[order], rtol=1e-9)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (timed(["2020-01-01", "2020-01-02", "2020-03-01", "2020-01-03"]), "line 5, column when: the times are out of"),
        (timed(["2020-01-01", "2020-01-02", "2020-01-05", "2020-01-06"]), "line 4, column when: the times are uneven"),
        (timed(["01/01/2020", "02/01/2020", "05/01/2020"]), "uneven"),
        (timed([1, 2, 3, 4, 5, 6, 8, 9]), "line 8, column when: the times are uneven"),
        ("year,count\n2001,5\n2004,3\n2005,4\n", "uneven"),
    ],
)
def test_uneven_times_are_warned_of(content, message):
    warning = smooth(content).stderr
    assert message in warning
    assert "--time" in warning


WORKING_DAYS = np.busday_offset("2024-01-03", range(10)).astype(str)


@pytest.mark.parametrize(
    "content",
    [
        timed(WORKING_DAYS),
        timed(range(10, 0, -1)),
        timed([7, 300, 12, 5, 81, 7]),
        "year,month,count\n2020,11,4\n2020,12,3\n2021,1,5\n2021,2,4\n",
        "date,hour,count\n2020-01-01,0,4\n2020-01-01,12,3\n2020-01-02,0,5\n2020-01-02,12,4\n",
    ],
)
def test_sound_tables_get_no_warning(content):
    assert smooth(content).stderr == ""


def test_working_days_are_even_unless_missing_is_given():
    assert_allclose(smooth(timed(WORKING_DAYS), "--time", 1).estimates(), haarlr.smooth(COUNTS), rtol=1e-9)
    assert "4 time(s) without a row" in smooth(timed(WORKING_DAYS), "--time", 1, "--missing", "zero").stderr


def test_day_and_month_either_way():
    content = timed(["01/02/2024", "02/01/2024", "01/01/2024"], [-1, 3, 9])
    assert (
        "line 2, column when: in '01/02/2024' day and month could be either way" in smooth(content, "--time", 1).error
    )
    for order, expected in ("dmy", [0, 2, 9]), ("mdy", [0, 3, 8]):
        options = "--time", 1, "--date-order", order, "--missing", "zero", "--negative", "carry"
        assert_allclose(counts_used(content, *options), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([1, 2, 1], "line 4, column when: 1 repeats the time of line 2; give --by"),
        ([1, "", 3], "line 3, column when: '' is not a time"),
        (["2023-02-28", "2023-02-29"], "line 3, column when: '2023-02-29' is not in the calendar"),
        (["2023-02-28", "soon"], "line 3, column when: 'soon' is not a time"),
        (["Jan 31", "Feb 01"], "line 2, column when: 'Jan 31' is not a time"),
        ([0.1, 0.2, 0.35], "line 4, column when: 0.35 is no whole number of steps"),
        ([1, 2, 10**12], "line 4, column when: 1000000000000 is 1e+12 steps"),
    ],
)
def test_bad_times_are_refused(times, message):
    assert message in smooth(timed(times), "--time", "when", "--missing", "gap").error


def test_corrections():
    content = table(counts=[5, 7, -1, 6])
    assert "line 4, column count: -1 is negative; if it corrects earlier rows, give --negative" in smooth(content).error
    expected = haarlr.smooth([5, 7, NAN, 6], nan_policy="omit")
    assert_allclose(smooth(content, "--negative", "gap").estimates(), expected, rtol=1e-9)
    assert_allclose(counts_used(content, "--negative", "carry"), [5, 6, 0, 6], atol=1e-9)
    assert_allclose(counts_used(table(counts=[5, 7, 2, -10, 6]), "--negative", "carry"), [4, 0, 0, 0, 6], atol=1e-9)
    two_places = "place,count\na,9\nb,1\nb,-2\n"
    assert "line 4, column count: the correction is more" in smooth(two_places, "--by", 1, "--negative", "carry").error


def test_running_totals():
    content = table(counts=np.cumsum(COUNTS))
    result = smooth(content, "--cumulative")
    assert_allclose(result.estimates(), haarlr.smooth(COUNTS), rtol=1e-9)
    assert result.stderr == ""
    assert "never falls; give --cumulative" in smooth(content).stderr
    assert_allclose(counts_used(table(counts=[2, "", "", 11, 12]), "--cumulative"), [2, 3, 3, 3, 1])
    assert_allclose(
        counts_used(timed([1, 4, 5], [2, 11, 12]), "--cumulative", "--time", 1, "--missing", "zero"), [2, 9, 1]
    )
    assert_allclose(counts_used("p,count\na,2\nb,7\na,5\nb,8\n", "--cumulative", "--by", "p"), [2, 7, 3, 1])
    assert "line 4, column count: the total falls by 1" in smooth(table(counts=[2, 5, 4]), "--cumulative").error


def test_a_total_that_began_before_the_table_is_no_increment():
    result = smooth(table(counts=[9000, 9004, 9008, 9012]), "--cumulative")
    assert result.estimates().tolist() == [4] * 4
    assert "1 gap(s), the first on line 2" in result.stderr


def test_each_country_keeps_its_own_cases():
    path = real_data("field/jhu_europe_cases.csv")
    result = run("smooth", path, "--by", "location", "--time", "date", "--negative", "carry")
    rows = [row for row in csv.DictReader(result.lines) if row["location"] == "LI"]
    assert_allclose(*(sum(float(row[name]) for row in rows) for name in ("smoothed", "value")), rtol=0.01)
