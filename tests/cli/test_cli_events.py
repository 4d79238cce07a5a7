"""A rate from a column of times."""

import csv

import numpy as np
import pytest
from cli_support import run, smooth
from numpy.testing import assert_allclose

import haarlr


def events(times, *options, header="time"):
    return run("events", "-", *options, stdin="".join(f"{cell}\n" for cell in [header, *times]))


def rows(result):
    assert result.lines[0] == "start,stop,rate"
    return list(csv.reader(result.lines[1:]))


def test_uniform_events_have_one_rate():
    times = np.random.default_rng(0).uniform(0, 100, 200)
    assert rows(events(times, "--window", 0, 100)) == [["0.0", "100.0", "2"]]
    result = events(times)
    assert "give --window" in result.stderr
    assert_allclose(np.array(rows(result), float), [[times.min(), times.max(), 200 / np.ptp(times)]])
    assert "haarlr events" in smooth("".join(f"{time}\n" for time in np.sort(times))).stderr
    assert "haarlr events" in smooth("".join(f"{time}\n" for time in ["time", *times])).stderr


def test_the_plot_has_the_unit_of_the_table(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    drawn = []
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda figure, *_, **__: drawn.extend(figure.axes))
    times = np.datetime64("2024-01-01") + np.arange(100).astype("m8[h]")
    events(
        times.astype("M8[s]"),
        "--per",
        "day",
        "--window",
        "2024-01-01",
        "2024-01-05T04:00",
        "--plot",
        tmp_path / "a.png",
    )
    assert drawn[0].get_ylabel() == "events per day"
    assert_allclose(drawn[0].lines[0].get_ydata(), 24)


def test_a_blank_line_is_no_event():
    assert rows(events([1, "", 2, "  ", 3], "--window", 0, 6)) == [["0.0", "6.0", "0.5"]]


def test_options_reach_the_library():
    times = np.random.default_rng(0).triangular(0, 20, 100, 3000)
    options = "--window 0 100 --rule local --alpha 0.2 --min-resolution 1 --max-resolution 4"
    starts, stops, rates = np.array(rows(events(times, *options.split())), float).T
    expected = haarlr.events.intensity(times, (0, 100), rule="local", alpha=0.2, min_resolution=1, max_resolution=4)
    assert_allclose(rates.repeat(np.rint((stops - starts) * 32 / 100).astype(int)), expected.rates, rtol=1e-9)


def test_the_time_between_windows_is_left_out():
    times = np.append(np.arange(0, 30, 1 / 40), np.arange(60, 100, 1 / 40))
    result = events(times, "--window", 60, 100, "--window", 0, 30)
    assert rows(result) == [["0.0", "30.0", "40"], ["60.0", "100.0", "40"]]


@pytest.mark.parametrize(("header", "row"), [("seen", "{}"), ("who;when", "me;{}"), ("energy,time", "5,{}")])
def test_dates(header, row):
    times = (row.format(f"{day}/01/2024 {hour}:30") for day in (13, 14) for hour in range(24))
    result = events(times, "--window", "2024-01-13", "15 Jan 2024", "--per", "day", header=header)
    assert rows(result) == [["2024-01-13T00:00:00", "2024-01-15T00:00:00", "24"]]


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([1, 12], "--window 0 10", "line 3, column time: 12 is outside --window"),
        ([1, "x"], "", "line 3, column time: 'x' is not a number"),
        ([1], "", "give the --window"),
        ([1, 2], "--window 3 0", "a start before its stop"),
        ([1, 2], "--window a b", "--window needs numbers"),
        ([1, 2], "--per day", "--per is for dates"),
    ],
)
def test_refusals(times, options, message):
    assert message in events(times, *options.split()).error


def test_plot(tmp_path):
    pytest.importorskip("matplotlib")
    assert events(range(9), "--plot", tmp_path / "rate.svg", header="$t^$").status == 0
    assert "$t^$" in (tmp_path / "rate.svg").read_text("utf-8")
