"""Windows of several intervals, and times with units or masks."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import real_data

from haarlr import events, plot

WINDOW = [(0, 30), (60, 100)]
TESTS = [events.homogeneity_test, events.innovation_test]


def observe(rng, rate, window=WINDOW):
    """A constant rate all along, seen only in the window."""
    times = rng.uniform(0, 100, rng.poisson(100 * rate))
    return times[np.any([(start <= times) & (times <= stop) for start, stop in window], axis=0)]


TIMES = observe(np.random.default_rng(0), 40)


def histogram(times, window):
    return events.intensity(times, window, rule="linear", min_resolution=0, max_resolution=1)


@pytest.mark.parametrize(("wavelet", "rule", "tolerance"), [("haar", "recursive", 1e-12), ("db2", "local", 0.1)])
def test_a_gap_is_not_taken_for_silence(wavelet, rule, tolerance):
    rate = events.intensity(TIMES, WINDOW, wavelet=wavelet, rule=rule, min_resolution=0)
    assert_allclose(rate.rates, TIMES.size / 70, rtol=tolerance)
    assert_allclose(pickle.loads(pickle.dumps(rate))(np.linspace(0, 100, 101)), TIMES.size / 70, rtol=tolerance)
    assert rate([-1, 101]).tolist() == [0, 0]
    assert all(test(TIMES, WINDOW, 3).pvalue > 0.05 for test in TESTS)


def test_cells_are_equal_in_the_time_observed():
    rate, counts = histogram(TIMES, WINDOW), np.histogram(TIMES, [0, 17.5, 65, 82.5, 100])[0]
    assert rate.edges.tolist() == [0, 17.5, 65, 82.5, 100]
    assert_allclose(rate.rates, counts / 17.5)
    assert_array_equal(rate([10, 20, 45, 64, 65, 100]), rate.rates[[0, 1, 1, 1, 2, 3]])
    assert_allclose(tuple(events.homogeneity_test(TIMES, WINDOW, 2)), stats.power_divergence(counts, lambda_=0))
    assert histogram([], [(0, 10), (50, 60)]).edges.tolist() == [0, 5, 50, 55, 60]
    assert histogram([], [(0, 0.1), (0.3, 0.9)]).edges[-1] == 0.9


@pytest.mark.parametrize("wavelet", ["haar", "db2"])
def test_intervals_may_have_different_rates(wavelet):
    rng = np.random.default_rng(0)
    times = np.append(observe(rng, 100, WINDOW[:1]), observe(rng, 400, WINDOW[1:]))
    rate = events.intensity(times, WINDOW, wavelet=wavelet, rule="local")
    assert_allclose(rate([5, 25, 65, 95]), [100, 100, 400, 400], rtol=0.15)


@pytest.mark.parametrize("test", TESTS)
def test_false_alarms_are_one_in_twenty(test):
    rng, window = np.random.default_rng(0), [(0, 0.5), (3, 31), (60, 62), (97, 100)]
    alarms = sum(test(observe(rng, 30, window), window, 3).pvalue < 0.05 for _ in range(1000))
    assert stats.binomtest(alarms, 1000, 0.05).pvalue > 0.01


def test_every_form_of_window():
    expected = histogram(TIMES, WINDOW)
    forms = [WINDOW[::-1], np.array(WINDOW), [(0, 10), (10, 30), (60, 100)], zip([0, 60], [30, 100], strict=True)]
    forms.append(np.array(WINDOW, [("START", ">f8"), ("STOP", ">f8")]))
    columns = {"start": [0, 60], "stop": [30, 100]}
    forms += [pytest.importorskip(library).DataFrame(columns) for library in ("pandas", "polars")]
    for window in *forms, pytest.importorskip("pyarrow").table(columns):
        assert_array_equal(histogram(TIMES, window).rates, expected.rates)
    assert_array_equal(expected.intervals, WINDOW)
    assert_array_equal(histogram(TIMES, [(0, 100)]).rates, histogram(TIMES, (0, 100)).rates)


def test_every_clock():
    expected, ticks = histogram(TIMES, WINDOW).rates, (TIMES * 1e9).astype(np.int64)
    window = [("2024-03-01T00:00:00", "2024-03-01T00:00:30"), ("2024-03-01T00:01", "2024-03-01T00:01:40")]
    dated = histogram(np.datetime64("2024-03-01") + ticks.astype("m8[ns]"), window)
    assert_allclose(dated.rates, expected)
    assert dated.edges[2] == np.datetime64("2024-03-01T00:01:05")
    shift = np.where(TIMES < 50, -(2**63) + 1, 2**63 - 1 - 10**11)  # the gap overflows int64
    far = [(1 - 2**63, 1 - 2**63 + 30 * 10**9), (2**63 - 1 - 40 * 10**9, 2**63 - 1)]
    assert_allclose(histogram(ticks + shift, far).rates * 1e9, expected)


def test_rounding_is_seen_across_a_join():
    window = [(0, 1499.001), (2000.999, 3500)]
    times = np.random.default_rng(0).choice(np.r_[0:1500, 2001:3501], 30_000)
    assert_allclose(events.intensity(times, window).rates, 10, rtol=0.2)
    with pytest.warns(UserWarning, match="rounding makes the cells unequal"):
        events.homogeneity_test(times, window, 9)


@pytest.mark.parametrize(
    ("times", "window", "message"),
    [
        ([1, 30, 60, 45], WINDOW, r"times\[3\] is 45, outside the window, in its gap from 30.0 to 60.0"),
        ([], [(20, 50), (0, 30)], r"intervals \(0, 30\) and \(20, 50\) overlap"),
        ([], [(0, 30), (70, 60)], r"start < stop, not \(70, 60\)"),
        ([], [(0, 30), (60, np.nan)], r"finite, not \(60, nan\)"),
        ([], [(0, 30), 60], "pair"),
        ([], np.ones((2, 3)), "pair"),
        ([], [], "pair"),
        ([], np.ma.masked_equal([(-5, 0), (1, 2)], 0), "masked"),
    ],
)
def test_bad_intervals(times, window, message):
    with pytest.raises(ValueError, match=message):
        events.intensity(times, window)


def test_units_are_converted_and_kept(quantity):
    expected, times = histogram(TIMES, WINDOW), quantity(TIMES * 1000, "ms")
    in_seconds = [(quantity(start, "s"), quantity(stop, "s")) for start, stop in WINDOW]
    for window in in_seconds, quantity(np.array(WINDOW, float), "s"), np.array(WINDOW) * 1000:
        rate = histogram(times, window)
        assert_allclose(float(rate.rates[0] * quantity(1000.0, "ms")), expected.rates[0])
        assert rate(quantity(70.0, "s")) == rate.rates[2]
        assert rate.edges[2] == quantity(65_000.0, "ms")
    for mixed in [times[:9], quantity(TIMES[9:99], "s")], [times[0], *quantity(TIMES[1:99], "s")]:
        assert events.homogeneity_test(mixed, in_seconds, 2) == events.homogeneity_test(TIMES[:99], WINDOW, 2)
    with pytest.raises(TypeError, match="window has the unit"):
        histogram(TIMES, in_seconds)
    with pytest.raises(ValueError, match="window is in m"):
        histogram(times, quantity(np.array([0.0, 100]), "m"))


def test_astropys_masks_and_tables():
    u, table, masked = map(pytest.importorskip, ("astropy.units", "astropy.table", "astropy.utils.masked"))
    times, expected = np.append(TIMES, [45, 1]), histogram(TIMES, WINDOW)
    mask = np.arange(times.size) >= TIMES.size
    assert_array_equal(histogram(masked.Masked(times, mask), WINDOW).rates, expected.rates)
    good_times = table.Table(rows=np.array(WINDOW) / 1000, names=["START", "STOP"], units=["ks", "ks"])
    for given in masked.Masked(times * u.s, mask), table.MaskedColumn(times, mask=mask, unit="s"):
        assert_allclose(histogram(given, good_times).rates.to_value(u.Hz), expected.rates)
    assert expected(np.ma.masked_invalid([1, np.nan])).tolist() == [expected.rates[0], None]


def test_the_picture_shades_the_gaps(quantity):
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    plot.intensity(events.intensity(quantity(TIMES, "s"), WINDOW, wavelet="db2", rule="local"), ax=ax)
    assert len(ax.patches) == 1
    assert ax.get_ylabel() in ("events per s", "events per second")


def test_a_fits_file_gives_its_own_window():
    with pytest.importorskip("astropy.io.fits").open(real_data("field/chandra_test.fits")) as file:
        times, good_times = file["EVENTS"].data["time"], file["GTI"].data
        rate = events.intensity(times, good_times, min_resolution=0)
        assert_allclose(rate.rates, times.size / np.sum(good_times["STOP"] - good_times["START"]))
