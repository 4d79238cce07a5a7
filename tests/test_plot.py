"""The values that each picture draws."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from haarlr import decompose, events, plot

figure = pytest.importorskip("matplotlib.figure")

LONG = 200_003


@pytest.fixture
def ax():
    return figure.Figure().subplots()


def noise(size):
    return np.random.default_rng(0).normal(size=size)


def posterior(mean):
    return SimpleNamespace(mean=mean, interval=lambda level: (mean - level, mean + 2 * level))


def stems(collection):
    """Return the position, the bottom and the top of each stem."""
    segments = np.array(collection.get_segments())
    return segments[:, 0, 0], segments[:, 0, 1], segments[:, 1, 1]


def test_estimate_draws_data_fit_and_band_in_order_of_time(ax):
    data = np.ma.masked_equal([7, -1, 5], -1)
    assert plot.estimate(data, posterior(np.array([6.0, 5, 4])), times=[30, 20, 10], level=0.5, ax=ax) is ax
    assert_array_equal(ax.lines[0].get_xydata(), [[10, 5], [20, np.nan], [30, 7]])
    assert_array_equal(ax.lines[1].get_xydata(), [[10, 4], [20, 5], [30, 6]])
    corners = set(map(tuple, ax.collections[0].get_paths()[0].vertices))
    assert corners == {(10, 3.5), (20, 4.5), (30, 5.5), (10, 5), (20, 6), (30, 7)}


@pytest.mark.parametrize("times", [np.arange(LONG) ** 2, np.arange(LONG).astype("M8[s]")])
def test_a_long_series_keeps_its_spikes_gaps_and_ends(ax, times):
    data = np.zeros(LONG)
    data[[100_001, 150_000]] = 9, -4
    data[100_000] = data[170_000:180_000] = np.nan
    plot.estimate(data, posterior(np.nan_to_num(data)), times=times, ax=ax)
    x, y = ax.lines[0].get_data()
    assert x.size < 10_000 and (x[0], x[-1]) == (times[0], times[-1])
    drawn_at = np.searchsorted(times, x)
    assert_allclose([drawn_at[y == 9], drawn_at[y == -4]], [[100_001], [150_000]], atol=50)
    assert_allclose(drawn_at[np.isnan(y)][[0, -1]], [170_000, 180_000], atol=100)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([band.min(), band.max()], [-4 - 0.95, 9 + 1.9])


def test_a_series_is_drawn_against_its_index(ax):
    pd = pytest.importorskip("pandas")
    days = pd.date_range("2024-01-01", periods=3)
    for index, expected in (days, days), (days.to_period(), days), (list("abc"), range(3)):
        plot.estimate(pd.Series([1, None, 3], index, "Int64"), [1, 2, 3], ax=ax)
        assert_array_equal(ax.lines[0].get_xdata(), np.asarray(expected))
        assert_array_equal(ax.lines[0].get_ydata(), [1, np.nan, 3])
        ax.clear()


@pytest.mark.parametrize("statistic", ["haar", "lrh", "binomial"])
@pytest.mark.parametrize("decimated", [True, False])
def test_coefficients_peak_where_the_series_steps(ax, statistic, decimated):
    plot.coefficients(decompose(np.repeat([9, 1], [12, 25]), statistic, decimated=decimated), ax=ax)
    x, bottom, top = stems(ax.collections[2])
    assert x[np.argmax(top)] == 11.5
    assert_allclose([top.max(), bottom[np.argmax(top)]], [3.48, 3])


def test_coefficients_of_a_long_series_keep_a_lone_spike(ax):
    counts = np.zeros(LONG)
    counts[77_777] = 8
    plot.coefficients(decompose(counts, "haar"), ax=ax)
    x, bottom, _ = stems(ax.collections[0])
    assert x.size < 5000 and abs(x[np.argmin(bottom)] - 77_777) < 50
    assert ax.get_yticklabels()[0].get_text() == f"1 ({8 / np.sqrt(2):.3g})"


@pytest.mark.parametrize("size", [1, 50, LONG])
def test_qq_pairs_order_statistics_with_normal_quantiles(ax, size):
    x, y = plot.qq(np.append(noise(size), np.nan), ax=ax).lines[0].get_data()
    ranked = np.sort(noise(size))
    assert_allclose(stats.norm.cdf(x), (np.searchsorted(ranked, y) + 0.5) / size)
    assert y.size < 5000 and {*ranked[:25], *ranked[-25:]} <= set(y)


@pytest.mark.parametrize("lags", [1, 40, 1000])
def test_autocorrelation_with_a_gap(ax, lags):
    residuals = noise(300).cumsum()
    residuals[7] = np.nan
    centred = np.nan_to_num(residuals - np.nanmean(residuals))
    expected = np.correlate(centred, centred, "full")[300:][:lags] / (centred @ centred)
    x, bottom, top = stems(plot.autocorrelation(residuals, lags=lags, ax=ax).collections[0])
    assert_array_equal(x, 1 + np.arange(expected.size))
    assert_allclose(bottom + top, expected, atol=1e-12)


def test_haar_intensity_is_drawn_as_steps(ax):
    result = events.intensity([1, 5, 6], (0, 8), rule="linear", min_resolution=0, max_resolution=0)
    drawn = plot.intensity(result, ax=ax).lines[0].get_xydata()
    assert_array_equal(drawn, [[0, 0.25], [4, 0.25], [4, 0.5], [8, 0.5]])


@pytest.mark.parametrize(("start", "unit"), [(0, 1), (np.datetime64("2024-01-01"), np.timedelta64(1, "D"))])
def test_d4_intensity_is_drawn_within_its_cells(ax, start, unit):
    window = start, start + 8 * unit
    result = events.intensity(start + np.array([1, 5, 6]) * unit, window, rule="linear", wavelet="db2")
    x, y = plot.intensity(result, ax=ax).lines[0].get_data()
    assert x.size > 1000 and (x[0], x[-1]) == window
    assert_allclose(y, result(x))


def test_without_axes_a_new_figure_is_drawn():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    drawn = plot.estimate([1, 2], [1, 2]).figure
    drawn.canvas.draw()
    assert pyplot.gcf() is drawn
    pyplot.close(drawn)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plot.estimate([1, 2], [1]), "fit has shape"),
        (lambda: plot.estimate([1, 2], [1, 2], times=[1]), "times has shape"),
        (lambda: plot.estimate([1, 2], [1, 2], times=[1, np.nan]), r"times\[1\]"),
        (lambda: plot.estimate([[1, 2]], [[1, 2]]), "one series"),
        (lambda: plot.coefficients(decompose(np.ones((2, 8)))), "one series"),
        (lambda: plot.qq([np.nan]), "finite"),
        (lambda: plot.autocorrelation([2, 2]), "constant"),
        (lambda: plot.autocorrelation([1, 2], lags=0), "lags"),
    ],
)
def test_refusals(draw, message):
    with pytest.raises(ValueError, match=message):
        draw()
