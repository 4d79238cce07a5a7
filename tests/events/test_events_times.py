"""Event times of every kind: precision, the edges of cells, and refusals."""

import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from haarlr import events

SECONDS = np.random.default_rng(0).integers(0, 1001, 400)
START = np.datetime64("2024-03-01T00:00:00")
SECOND = np.timedelta64(1, "s")
DATES = START + SECONDS * SECOND
DATE_WINDOW = (START, START + 1000 * SECOND)


def histogram(times, window, finest=4, wavelet="haar"):
    return events.intensity(times, window, rule="linear", wavelet=wavelet, min_resolution=0, max_resolution=finest)


def assert_same_as_seconds(times, window):
    assert_allclose(histogram(times, window).rates, np.histogram(SECONDS, 32, (0, 1000))[0] * 32 / 1000)


@pytest.mark.parametrize("dtype", ["i2", "u8", ">i4", "f2", "f4", ">f8", np.longdouble, object])
def test_numbers_of_any_dtype_and_stride(dtype):
    times = np.repeat(SECONDS, 2).astype(dtype)[::-2]
    times.flags.writeable = False
    assert_same_as_seconds(times, (0, 1000))
    assert histogram(SECONDS, (0, 2**40))(times).all()


@pytest.mark.parametrize("origin", [1_700_000_000, 1.7e9, 1_700_000_000_123_456_789, 1 - 2**63, 2**63 - 1001])
def test_a_distant_origin_loses_nothing(origin):
    assert_same_as_seconds(SECONDS + origin, (origin, origin + 1000))


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_dates_and_durations_give_rates_per_second(unit):
    assert_same_as_seconds(DATES.astype(f"M8[{unit}]"), DATE_WINDOW)
    assert_same_as_seconds(DATES, ("2024-03-01", (START + 1000 * SECOND).astype(f"M8[{unit}]")))
    assert_same_as_seconds((DATES - START).astype(f"m8[{unit}]"), (np.timedelta64(0, "h"), DATE_WINDOW[1] - START))


def test_python_and_pandas_dates():
    assert_same_as_seconds(DATES.tolist(), (datetime.date(2024, 3, 1), DATE_WINDOW[1].item()))
    pd = pytest.importorskip("pandas")
    assert_same_as_seconds(pd.Series(DATES, index=SECONDS + 5), [pd.Timestamp(end) for end in DATE_WINDOW])
    zoned = pd.DatetimeIndex(DATES, tz="UTC").tz_convert(datetime.timezone(datetime.timedelta(hours=9)))
    for times in zoned, pd.Series(zoned), list(zoned), zoned.to_pydatetime():
        assert_same_as_seconds(times, DATE_WINDOW)
    start = pd.Timestamp("2024-03-01T00:00:00.000000001")
    assert histogram([], (start, start + pd.Timedelta(1, "s"))).edges[0] == start.to_numpy()


def test_cells_may_be_shorter_than_the_unit_of_the_dates():
    result = histogram(np.array(["1500-02"], "M8[M]"), ("1500-01", "1500-03"), finest=1)
    assert result.edges[1] == np.datetime64("1500-01-15T18")
    assert_allclose(result.rates, [0, 0, 4 / (59 * 86400), 0])
    assert result(np.datetime64("1500-02-03")) == result.rates[2]


@pytest.mark.parametrize("wavelet", ["haar", "db2"])
def test_the_result_is_evaluated_on_any_clock(wavelet):
    expected = histogram(SECONDS, (0, 1000), 2, wavelet)(SECONDS)
    dated = histogram(DATES, DATE_WINDOW, 2, wavelet)
    assert_allclose(dated(DATES), expected, atol=1e-4)
    assert_array_equal(dated(DATES.astype("M8[ns]")), dated(DATES))
    nanoseconds = DATES.astype("M8[ns]").view(np.int64)
    unix = histogram(nanoseconds, np.array(DATE_WINDOW, "M8[ns]").view(np.int64), 2, wavelet)
    assert_allclose(unix(nanoseconds) * 1e9, expected, atol=1e-4)


@given(st.floats(-2e9, 2e9), st.floats(1e-3, 1e6), st.integers(0, 7))
def test_an_event_on_an_edge_falls_in_the_later_cell(start, length, finest):
    window = (start, start + length)
    edges = histogram([], window, finest).edges
    assert (edges[0], edges[-1]) == window
    repeats = np.arange(1, edges.size)
    for times in edges[:-1], np.nextafter(edges[1:], -np.inf), np.append(edges[:-2], edges[-1]):
        result = histogram(np.repeat(times, repeats), window, finest)
        assert_allclose(result.rates * (window[1] - start) / repeats.size, repeats)
        assert_array_equal(result(times), result.rates)


@given(st.integers(1 - 2**63, -(2**33)), st.integers(32, 2**63 + 2**33 - 1))
def test_whole_number_edges_are_exact(start, length):
    window = (start, start + length)
    edges = histogram([], window).edges
    assert edges.tolist() == [start - (-length * k // 32) for k in range(33)]
    for times in edges[:-1], edges[1:] - 1:
        assert_allclose(histogram(times, window).rates, 32 / length)


def test_a_list_of_sequences_is_realizations():
    pooled = histogram(SECONDS.tolist(), (0, 1000)).rates
    for times in [SECONDS[:9], [], SECONDS[9:] * 1.0, ()], np.array([[], SECONDS, [], []], object):
        assert_allclose(histogram(times, (0, 1000)).rates, pooled / 4)
    assert_allclose(histogram([DATES[:9], DATES[9:].astype("M8[ns]")], DATE_WINDOW).rates, pooled / 2)


def test_masked_times_are_left_out():
    assert_same_as_seconds(np.ma.masked_less(np.append(SECONDS, -1), 0), (0, 1000))


def test_more_events_than_one_piece_of_the_native_pass():
    times = np.random.default_rng(0).random(2**20 + 5)
    assert_array_equal(histogram(times, (0, 1)).rates, 32 * np.histogram(times, 32, (0, 1))[0])
    assert_allclose(histogram(times, (0, 1), 4, "db2").rates, histogram(times[::-1], (0, 1), 4, "db2").rates)


@pytest.mark.parametrize(
    ("times", "window", "error", "message"),
    [
        ([0.5, 1.5, 2], (0, 1), ValueError, r"times\[1\] is 1.5, outside the window \(0.0, 1.0\)"),
        ([[0.5], [0.1, -np.inf]], (0, 1), ValueError, r"times\[1\]\[1\] is -inf"),
        ([0.5, np.nan], (0, 1), ValueError, r"times\[1\] is nan"),
        (np.array([START, "NaT"], "M8[s]"), DATE_WINDOW, ValueError, r"times\[1\] is NaT"),
        (np.array([START, "NaT"], "M8[ns]"), DATE_WINDOW, ValueError, r"times\[1\] is NaT"),
        (np.array([2**64 - 1], "u8"), (-(2**40), 0), ValueError, "outside"),
        ([START + 2**58 * SECOND], DATE_WINDOW, ValueError, "outside"),
        (DATES.astype("M8[ns]"), ("1500", "2100"), ValueError, "does not fit"),
        (DATES, (0, 1), TypeError, "holds dates but window holds numbers"),
        ([0.5], DATE_WINDOW, TypeError, "holds numbers but window holds dates"),
        ([], (0, START), TypeError, "window mixes"),
        (["0.5"], (0, 1), TypeError, "real numbers"),
        ([0.5j], (0, 1), TypeError, "real numbers"),
        ([0.5, None], (0, 1), TypeError, "real numbers"),
        ([0.5, [0.6]], (0, 1), ValueError, "mixes single times with sequences"),
        (np.zeros((5, 1)), (0, 1), ValueError, "list of them"),
        (0.5, (0, 1), ValueError, "1-D"),
        ([], (1, 0), ValueError, "start < stop"),
        ([], (1, 1), ValueError, "start < stop"),
        ([], (0, np.inf), ValueError, "finite"),
        ([], (START, np.datetime64("NaT", "s")), ValueError, "finite"),
        ([], (-1e308, 1e308), ValueError, "rescale"),
        ([], 1, ValueError, "pair"),
        ([], (0, 1, 2), ValueError, "pair"),
        ([], (2**60, 2**60 + 5), ValueError, "resolution=3 .* tell apart"),
        ([1e9], (1e9, 1e9 + 1e-6), ValueError, "resolution=3 .* tell apart"),
    ],
)
def test_bad_times_and_windows(times, window, error, message):
    with pytest.raises(error, match=message):
        events.intensity(times, window)
    with pytest.raises(error, match=message):
        events.homogeneity_test(times, window, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "soft"}, "rule.*recursive"),
        ({"wavelet": "sym8"}, "wavelet.*db2"),
        ({"wavelet": "db2", "rule": "global"}, "use 'local', 'hard' or 'linear'"),
        ({"alpha": 5}, "alpha"),
        ({"alpha": np.nan}, "alpha"),
        ({"min_resolution": -1}, "min_resolution"),
        ({"min_resolution": 10**30}, "min_resolution"),
        ({"max_resolution": 60}, "max_resolution=60 .* memory"),
        ({"max_resolution": 4.5}, "max_resolution"),
        ({"max_resolution": 2}, "below min_resolution"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        events.intensity([0.5], (0, 1), **options)


def test_other_refusals():
    with pytest.raises(ValueError, match=r"empty_pairs.*half"):
        events.innovation_test([0.5], (0, 1), 3, empty_pairs="omit")
    with pytest.raises(ValueError, match=r"times\[0, 1\] is nan"):
        events.intensity([0.5], (0, 1))([[2, np.nan]])


def test_the_rate_is_zero_outside_the_window():
    rate = events.intensity(np.arange(0.5, 80), (0, 80))
    assert rate([-np.inf, -1e-9, 0, 80, 81]) == pytest.approx([0, 0, 1, 1, 0])


@pytest.mark.parametrize("test", [events.homogeneity_test, events.innovation_test])
def test_rounded_times_warn_unless_the_cells_hold_whole_steps(test):
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="rounding makes the cells unequal"):
        test(rng.integers(0, 100, 50_000), (0, 100), 4)
    assert test(rng.integers(0, 128, 50_000), (0, 128), 4).pvalue > 0.001
