"""An index that skips bins is noticed, and calendars are not taken for one."""

import numpy as np
import pytest

import haarlr

pd = pytest.importorskip("pandas")

DAYS = pd.date_range("2024-01-01", periods=400)
SOME = np.sort(np.random.default_rng(0).choice(400, 100, replace=False))


def unmarked(frequency, **options):
    """A regular index that does not say so, as one read from a file."""
    return pd.DatetimeIndex(list(pd.date_range("2024-03-28", periods=90, freq=frequency, **options)))


UNEVEN = {
    "days": DAYS[SOME],
    "one day is missing": DAYS.delete(200),
    "a day is repeated": DAYS.insert(5, DAYS[5]),
    "out of order": DAYS[[0, 2, 1, 3]],
    "a month is missing": unmarked("MS").delete(7),
    "a weekday is missing": unmarked("B").delete(8),
    "dates": pd.Index(DAYS[SOME].date),
    "text": DAYS[SOME].strftime("%Y-%m-%d"),
    "periods": DAYS[SOME].to_period("D"),
    "durations": DAYS[SOME] - DAYS[0],
}
EVEN = {
    **{frequency: unmarked(frequency) for frequency in ("D", "MS", "ME", "QS", "YS", "SMS", "B")},
    "hours across a change of clocks": unmarked("h", tz="Europe/Oslo"),
    "days across it": unmarked("D", tz="Europe/Oslo"),
    "those days in UTC": unmarked("D", tz="Europe/Oslo").tz_convert("UTC"),
    "every third hour by the wall": (unmarked("3h") + pd.Timedelta(hours=1)).tz_localize("Europe/Oslo"),
    "holidays": pd.bdate_range("2024-01-01", periods=30, freq="C", holidays=["2024-01-10"]),
    "business days, latest first": unmarked("B")[::-1],
    "business dates": pd.Index(unmarked("B").date),
    "jitter": DAYS + pd.to_timedelta(np.random.default_rng(0).integers(0, 600, 400), "s"),
    "months as periods": unmarked("MS").to_period("M"),
    "rows left by a filter": pd.Index(SOME),
    "channels": pd.Index(np.arange(0, 40, 2), name="channel"),
    "wavelengths": pd.Index(np.geomspace(1, 100, 30), name="wavelength"),
    "months as text": unmarked("MS").strftime("%Y-%m"),
    "seasons": pd.Index(["2011-12", "2012-13", "2013-14"]),
    "names": pd.Index(list("acd")),
}


@pytest.mark.parametrize("index", UNEVEN.values(), ids=UNEVEN)
def test_skipped_times_warn(index):
    with pytest.warns(RuntimeWarning, match="uneven.*asfreq") as caught:
        haarlr.smooth(pd.Series(1, index))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("index", EVEN.values(), ids=EVEN)
def test_calendars_do_not_warn(index):
    haarlr.smooth(pd.Series(1, index))


def test_the_way_out_gives_the_rate():
    days = pd.Series(np.random.default_rng(0).integers(0, 400, 116), name="day")
    by_date = pd.Series(DAYS[days]).value_counts().sort_index()
    assert haarlr.smooth(by_date.asfreq("D", fill_value=0)).mean() == pytest.approx(0.29, abs=0.01)
    with pytest.warns(RuntimeWarning, match="reindex"):
        haarlr.smooth(days.value_counts().sort_index())


def test_only_the_axis_of_a_series_matters():
    xr = pytest.importorskip("xarray")
    frame = pd.DataFrame(1, DAYS[SOME], range(4))
    haarlr.smooth(frame, axis="columns")
    haarlr.smooth(frame, exposure=frame[0])
    haarlr.ash(frame, 1)
    with pytest.warns(RuntimeWarning, match="uneven"):
        haarlr.smash_poisson(xr.DataArray(frame.T))


def test_a_long_table_under_a_multiindex_is_several_series():
    days = pd.date_range("2024", periods=30)

    def counts(*levels):
        return pd.Series(4, pd.MultiIndex.from_product(levels))

    for levels in (days, ["A", "B"]), (["A", "B"], days), ([7, 9], days):
        with pytest.warns(RuntimeWarning, match="unstack"):
            haarlr.estimate(counts(*levels))
    with pytest.warns(RuntimeWarning, match="uneven"):
        haarlr.estimate(counts(["A"], days.delete(5)))
    for levels in (days, range(24)), ([2023, 2024], range(1, 13)), (["A"], days):
        assert np.allclose(haarlr.estimate(counts(*levels)).mean, 4)
