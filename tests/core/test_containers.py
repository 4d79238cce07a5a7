import pickle
import re

import numpy as np
import pytest
import scipy.sparse
from support import assert_close, draw

import haarlr

pd = pytest.importorskip("pandas")
xr = pytest.importorskip("xarray")
da = pytest.importorskip("dask.array")

ESTIMATORS = {
    "estimate": lambda x, **options: haarlr.estimate(x, family="poisson", **options).mean,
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
    "data_driven": lambda x, **options: (fit := haarlr.data_driven_haar_fisz(x, **options)).inverse(
        haarlr.denoisers.Tree()(fit.values, **options)
    ),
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
@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_tables_are_smoothed_down_their_columns(function, library):
    module, columns = pytest.importorskip(library), dict(zip("abcd", TABLE.T.astype(int), strict=True))
    table = (module.DataFrame if library == "polars" else module.table)(columns)
    result, expected = function(table), function(TABLE, axis=0)
    assert type(result) is type(table)
    assert all(np.array_equal(result[name], expected[:, k]) for k, name in enumerate("abcd"))
    assert np.array_equal(function(table.select(["b"]))["b"], expected[:, 1])
    assert np.array_equal(function(table["b"]), expected[:, 1])


def test_the_dtypes_of_other_tables():
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame({"n": [4, None, 4], "on": [True, None, True], "price": pl.Series([2, 2, 2], dtype=pl.Decimal)})
    assert haarlr.smooth(frame, nan_policy="omit").rows() == [(4, 1, 2)] * 3
    single = haarlr.smooth(frame["price"].cast(pl.Float32))
    assert (single.name, single.dtype) == ("price", pl.Float32)
    with pytest.raises(TypeError, match="column 'place'"):
        haarlr.smooth(frame.with_columns(place=pl.lit("Oslo")))
    coefficients = pickle.dumps(haarlr.decompose(frame.drop_nulls()))
    assert b"haarlr._" not in coefficients
    assert haarlr.reconstruct(pickle.loads(coefficients)).columns == frame.columns


def test_lazy_and_unknown_tables_are_refused():
    pl, pa, dd = map(pytest.importorskip, ("polars", "pyarrow", "dask.dataframe"))
    frame = pd.DataFrame({"a": TABLE[:, 0]}, DAYS)
    for lazy in pl.LazyFrame({"a": [1, 2]}), dd.from_pandas(frame, 2):
        with pytest.raises(TypeError, match=r"collect\(\) or .compute\(\)"):
            haarlr.smooth(lazy)
    with pytest.raises(TypeError, match="RecordBatch; pass one of its columns"):
        haarlr.smooth(pa.record_batch({"a": [1, 2]}))
    pd.testing.assert_series_equal(haarlr.smooth(dd.from_pandas(frame["a"], 2)), haarlr.smooth(frame["a"]))


def test_sparse_data():
    x = pd.DataFrame(TABLE).mask(TABLE == 3)
    for dtype in pd.SparseDtype(float, 0), pd.SparseDtype(float, np.nan), pd.SparseDtype("f4", 0):
        for data in x, x[0]:
            expected = haarlr.smooth(data.astype(dtype.subtype), nan_policy="omit")
            assert haarlr.smooth(data.astype(dtype), nan_policy="omit").equals(expected)
    for kind in scipy.sparse.csr_matrix, scipy.sparse.coo_array:
        with pytest.raises(TypeError, match=r"x\.toarray\(\)"):
            haarlr.smooth(kind(TABLE))


def test_a_bad_value_is_named_by_its_labels():
    frame, ones = pd.DataFrame(TABLE.copy(), DAYS, list("abcd")), pd.Series(1.0, DAYS)
    bad = frame.copy()
    bad.iloc[34, 1] = ones.iloc[2] = -1
    for data, options, start in [
        (bad, {}, "x[2024-02-04, 'b'] is -1 (index (34, 1))"),
        (bad["b"], {}, "x[2024-02-04] is -1"),
        (xr.DataArray(bad.T), {}, "x['b', 2024-02-04] is -1"),
        (frame, {"exposure": ones}, "exposure[2024-01-03, :] is -1"),
        (frame, {"exposure": [1, 1, -1, 1]}, "exposure['c'] is -1"),
    ]:
        with pytest.raises(ValueError, match="^" + re.escape(start)):
            haarlr.smooth(data, **options)


def test_attributes_stay_only_where_they_hold():
    x = xr.DataArray(TABLE[:, 0], dims="t", attrs={"units": "counts", "valid_max": 255, "source": "camera"})
    fit, gaussian, shrunk = haarlr.smash_poisson(x), haarlr.smash_gaussian(x), haarlr.ash(x, 1)
    for same in haarlr.smooth(x), fit.mean, *fit.interval(), shrunk.mean, haarlr.reconstruct(haarlr.decompose(x)):
        assert same.attrs == x.attrs
    others = [fit.variance, gaussian.noise.mean, shrunk.lfsr, haarlr.smash_poisson(x, log=True).mean]
    others += [haarlr.smooth(x, exposure=2), haarlr.lrh(x), haarlr.inverse_lrh(x)]
    others += [haarlr.data_driven_haar_fisz(x).values, haarlr.smash_poisson(x.chunk()).variance]
    assert all(other.attrs == {"source": "camera"} for other in others)
    with pytest.raises(ValueError, match="sigma has the units 'mJy'"):
        haarlr.smash_gaussian(x, x.assign_attrs(units="mJy"))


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


def test_a_labelled_exposure_of_another_library_runs_along_the_axis():
    pl = pytest.importorskip("polars")
    square, exposure = TABLE[:4], np.array([1.0, 2, 4, 8])
    expected = haarlr.smooth(square, exposure=exposure[:, None], axis=0)
    array = xr.DataArray(square, {"t": DAYS[:4].values}, ("t", "site"))
    for other in pd.Series(exposure), pd.Series(exposure, DAYS[:4]), pl.Series(exposure), xr.Variable("t", exposure):
        assert np.array_equal(haarlr.smooth(array, exposure=other, axis="t"), expected)
        assert np.array_equal(haarlr.smooth(pl.DataFrame(square), exposure=other), expected)
    assert np.array_equal(haarlr.smooth(pd.DataFrame(square), exposure=xr.DataArray(exposure)), expected)
    with pytest.raises(ValueError, match="other labels"):
        haarlr.smooth(array, exposure=pd.Series(exposure, DAYS[1:5]), axis="t")
    with pytest.raises(ValueError, match="other labels"):
        haarlr.smooth(pl.DataFrame({"a": [1], "b": [1]}), exposure=pl.DataFrame({"b": [1], "a": [2]}))
    with pytest.raises(ValueError, match="either way round"):
        haarlr.smooth(array, exposure=pd.DataFrame(square + 1), axis="t")


def test_sizes_for_each_series_must_be_in_the_columns_order():
    frame, sizes = pd.DataFrame(TABLE, columns=list("abcd")), pd.Series([1, 2, 3, 4], list("abcd"))
    expected = haarlr.smooth(TABLE, family=haarlr.NegativeBinomial([1, 2, 3, 4]), axis=0)
    assert np.array_equal(haarlr.smooth(frame, family=haarlr.NegativeBinomial(sizes)), expected)
    with pytest.raises(ValueError, match="size has other labels"):
        haarlr.smooth(frame, family=haarlr.NegativeBinomial(sizes[::-1]))


@pytest.mark.parametrize("chunks", [None, (2, -1), (2, 16)])
@pytest.mark.parametrize("lazy_exposure", [False, True])
def test_a_broadcast_exposure_keeps_its_mask(chunks, lazy_exposure):
    x, exposure = np.full((3, 64), 5.0), np.ma.array(np.ones(64), mask=np.arange(64) == 5)
    x[:, 5] = 500
    x, exposure = da.from_array(x, chunks) if chunks else x, da.from_array(exposure, 20) if lazy_exposure else exposure
    assert_close(np.asarray(haarlr.smooth(x, exposure=exposure, max_level=3)), np.full((3, 64), 5))


def test_a_generator_serves_every_chunk():
    lazy = haarlr.cycle_spin(da.from_array(TABLE.T, (1, -1)), shifts=(k for k in (0, 3)))
    assert np.array_equal(lazy.compute(), haarlr.cycle_spin(TABLE.T, shifts=[0, 3]))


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


@pytest.mark.filterwarnings("ignore:dealing events")
def test_sizes_and_scores_go_down_a_frames_columns():
    frame, estimate_size = pd.DataFrame(TABLE**2).astype("Int64"), haarlr.NegativeBinomial.estimate_size
    assert np.array_equal(estimate_size(frame), estimate_size(TABLE**2, axis=0))
    down_columns = haarlr.heldout_deviance(TABLE**2, lambda x: haarlr.smooth(x, axis=0))
    assert haarlr.heldout_deviance(frame, haarlr.smooth) == pytest.approx(down_columns)
