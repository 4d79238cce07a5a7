import numpy as np
import pytest
from support import assert_close, draw

import haarlr

pd = pytest.importorskip("pandas")
xr = pytest.importorskip("xarray")
da = pytest.importorskip("dask.array")

ESTIMATORS = {
    "smooth": haarlr.smooth,
    "haar_fisz": haarlr.haar_fisz,
    "lrh": haarlr.lrh,
    "inverse_haar_fisz": haarlr.inverse_haar_fisz,
    "inverse_lrh": haarlr.inverse_lrh,
    "cycle_spin": lambda x, **options: haarlr.cycle_spin(x, shifts=3, **options),
    "denoiser": haarlr.denoisers.Universal(),
    "smash_poisson": lambda x, **options: haarlr.smash_poisson(x, **options).variance,
    "interval": lambda x, **options: haarlr.smash_poisson(x, **options).interval()[0],
    "smash_gaussian": lambda x, **options: haarlr.smash_gaussian(x, **options).noise.mean,
    "smooth_ensemble": haarlr.smooth_ensemble,
}
OTHERS = {
    "data_driven": lambda x, **options: (fit := haarlr.data_driven_haar_fisz(x, **options)).inverse(fit.values / 2),
    "reconstruct": lambda x, **options: haarlr.reconstruct(haarlr.decompose(x, **options)),
    "ash": lambda x, **options: haarlr.ash(x, 3, **options).lfsr,
}
every_function = pytest.mark.parametrize("function", (ESTIMATORS | OTHERS).values(), ids=ESTIMATORS | OTHERS)
TABLE = np.stack([draw("poisson", 60, seed) for seed in range(4)], axis=1)
DAYS = pd.date_range("2024-01-01", periods=60, name="day")


@every_function
def test_pandas(function):
    frame = pd.DataFrame(TABLE, DAYS, list("abcd"))
    expected = pd.DataFrame(function(TABLE, axis=0), DAYS, frame.columns)
    pd.testing.assert_frame_equal(function(frame), expected)
    pd.testing.assert_frame_equal(function(frame.astype({"a": "Int64", "b": "uint8", "c": "Float64"})), expected)
    pd.testing.assert_frame_equal(function(frame.T, axis="columns"), expected.T)
    pd.testing.assert_series_equal(function(frame["b"]), expected["b"])


@every_function
def test_xarray(function):
    array = xr.DataArray(TABLE, {"day": DAYS}, ("day", "site"), name="reads", attrs={"units": "1/day"})
    result = function(array, axis="day")
    xr.testing.assert_equal(result, array.copy(data=function(TABLE, axis=0)))
    assert result.name == "reads"
    with pytest.raises(ValueError, match="'day', 'site'"):
        function(array, axis="time")


def test_missing_values_of_nullable_dtypes_are_gaps():
    series = pd.Series([4, None, 4, 4], dtype="Int32")
    assert haarlr.smooth(series, nan_policy="omit").tolist() == [4, 4, 4, 4]
    assert haarlr.smooth(series.dropna().astype("Float32")).dtype == np.float32
    assert haarlr.smooth(pd.Series([True, None], dtype="boolean"), nan_policy="omit").tolist() == [1, 1]
    with pytest.raises(ValueError, match="nan_policy"):
        haarlr.smooth(series)
    with pytest.raises(TypeError, match="column 'name'"):
        haarlr.smooth(pd.DataFrame({"count": [1], "name": ["a"]}))


def test_exposure_follows_the_labels():
    exposure = np.linspace(1, 3, 60)
    expected = haarlr.smooth(TABLE, exposure=exposure[:, None], axis=0)
    frame, array = pd.DataFrame(TABLE, DAYS), xr.DataArray(TABLE, {"day": DAYS}, ("day", "site"))
    assert np.array_equal(haarlr.smooth(frame, exposure=pd.Series(exposure, DAYS)), expected)
    assert np.array_equal(haarlr.smooth(array, exposure=xr.DataArray(exposure, {"day": DAYS}), axis="day"), expected)
    with pytest.raises(ValueError, match="other labels"):
        haarlr.smooth(frame, exposure=pd.Series(exposure, DAYS[::-1]))
    with pytest.raises(ValueError, match="line up"):
        haarlr.smooth(array, exposure=xr.DataArray(exposure, {"day": DAYS[::-1]}), axis="day")


@pytest.mark.parametrize("function", ESTIMATORS.values(), ids=ESTIMATORS)
def test_dask_maps_over_batch_chunks_lazily(function):
    def never(block):
        raise AssertionError("computed too soon")

    chunked = da.from_array(TABLE, chunks=(-1, 3))
    assert isinstance(function(chunked.map_blocks(never, meta=TABLE), axis=0), da.Array)
    assert np.array_equal(function(chunked, axis=0).compute(), function(TABLE, axis=0))
    labelled = function(xr.DataArray(chunked.astype("f4"), dims=("day", "site")), axis="day")
    assert isinstance(labelled.data, da.Array)
    assert labelled.dtype == labelled.compute().dtype == np.float32


@pytest.mark.parametrize("chunk", [50, 777])
@pytest.mark.parametrize(
    "options",
    [{}, {"boundary": "periodic"}, {"decimated": True}, {"rule": "soft", "family": "exponential"}],
    ids=str,
)
def test_dask_smooths_along_chunks_by_overlap(options, chunk):
    x = draw("poisson", 3001)
    lazy = haarlr.smooth(da.from_array(x, chunks=chunk), max_level=6, **options)
    assert np.array_equal(lazy.compute(), haarlr.smooth(x, max_level=6, **options))


def test_dask_overlap_with_gaps_and_exposure():
    x, exposure = draw("poisson", 3001), np.linspace(1, 2, 3001)
    x[::7] = x[980:1050] = np.nan
    options = dict(max_level=6, exposure=exposure, nan_policy="omit")
    assert_close(haarlr.smooth(da.from_array(x, chunks=500), **options).compute(), haarlr.smooth(x, **options), 1e-12)


@pytest.mark.parametrize(
    "call",
    [
        haarlr.smooth,
        haarlr.smash_poisson,
        lambda x: haarlr.smooth(x, max_level=9),
        lambda x: haarlr.smooth(x, max_level=2, family=haarlr.NegativeBinomial()),
    ],
)
def test_what_cannot_be_split_says_how_to_rechunk(call):
    with pytest.raises(ValueError, match=r"rechunk\(\{0: -1\}\)"):
        call(da.ones(100, chunks=10))


def test_dask_checks_options_before_computing():
    with pytest.raises(ValueError, match="rule must be"):
        haarlr.smooth(da.ones(100), rule="firm")
    with pytest.raises(ValueError, match="out cannot"):
        haarlr.smooth(da.ones(100), out=np.ones(100))
    with pytest.raises(TypeError, match="compute"):
        haarlr.decompose(da.ones(100))


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_cluster_of_processes():
    distributed = pytest.importorskip("distributed")
    x = draw("poisson", 40_000)
    settings = dict(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with distributed.LocalCluster(processes=True, **settings) as cluster, distributed.Client(cluster):
        along = haarlr.smooth(da.from_array(x, chunks=9000), max_level=10).compute()
        across = haarlr.smash_poisson(da.from_array(x.reshape(100, 400), chunks=(30, -1))).mean.compute()
    assert np.array_equal(along, haarlr.smooth(x, max_level=10))
    assert np.array_equal(across, haarlr.smash_poisson(x.reshape(100, 400)).mean)


def test_sizes_and_scores_go_down_a_frames_columns():
    frame, estimate_size = pd.DataFrame(TABLE**2).astype("Int64"), haarlr.NegativeBinomial.estimate_size
    assert np.array_equal(estimate_size(frame), estimate_size(TABLE**2, axis=0))
    down_columns = haarlr.heldout_deviance(TABLE**2, lambda x: haarlr.smooth(x, axis=0))
    assert haarlr.heldout_deviance(frame, haarlr.smooth) == pytest.approx(down_columns)
