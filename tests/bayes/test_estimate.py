"""`estimate` against its NumPy statement, and the properties that hold whatever the weights are."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import learned
from scipy import stats
from support import assert_close, draw, intensity

import haarlr
from haarlr import Binomial, ChiSquared, CountNoise, NegativeBinomial, estimate
from haarlr._bayes.learned import Layer

BOUNDARIES = pytest.mark.parametrize("boundary", ["reflect", "periodic"])
# Each family with the constant, linear and quadratic terms of its variance.
FAMILIES = {
    "poisson": (0, 1, 0),
    "exponential": (0, 0, 1),
    ChiSquared(0.7): (0, 0, 2 / 0.7),
    NegativeBinomial(2.5): (0, 1, 0.4),
    Binomial(40): (0, 1, -1 / 40),
}
VALUES = st.sampled_from([0.0, 0.0, 1.0, 1e-30, 1e12, 1e60]) | st.floats(0, 100).map(lambda value: round(value, 3))


def assert_matches(fit, mean, variance):
    np.testing.assert_allclose(fit.mean, mean, rtol=2e-4, atol=1e-9)
    np.testing.assert_allclose(fit.variance, variance, rtol=2e-4, atol=1e-9)


@pytest.mark.vector
@BOUNDARIES
@pytest.mark.parametrize("n", [1, 2, 3, 16, 101, 1024, 2500])
def test_any_length_matches_the_reference(n, boundary):
    x = draw("poisson", n)
    assert_matches(estimate(x, family="poisson", boundary=boundary), *learned.estimate(x, boundary=boundary))


@pytest.mark.vector
@pytest.mark.parametrize("family", FAMILIES, ids=str)
@pytest.mark.parametrize(("boundary", "max_level"), [("reflect", 62), ("periodic", 6), ("reflect", 1)])
def test_every_family_matches_the_reference_with_gaps(family, boundary, max_level):
    x = draw(family, 333)
    for values in (x, np.where(np.arange(333) % 5 == 2, np.nan, x)):
        fit = estimate(values, family=family, boundary=boundary, max_level=max_level, nan_policy="omit")
        assert_matches(fit, *learned.estimate(values, FAMILIES[family], 1, boundary, max_level))


@pytest.mark.vector
@pytest.mark.parametrize(("family", "terms"), [(CountNoise(2, 5, 1.5), (2.25, 2, 0.2)), ("binomial", (0, 1, -1))])
def test_exposure_matches_the_reference(family, terms):
    rng = np.random.default_rng(0)
    sizes = rng.poisson(4, 400) * (abs(np.arange(400) - 150) > 30)
    x = rng.binomial(sizes, intensity(rng, 400, 0.9)) + (terms[0] > 0) * (sizes > 0) * rng.normal(0, 1.5, 400)
    assert_matches(estimate(x, family=family, exposure=sizes), *learned.estimate(x, terms, sizes))


def test_segments_and_tiles_leave_no_seams():
    x = draw("poisson", 2**17 + 3001)
    fit, (mean, variance) = estimate(x, family="poisson", max_level=7), learned.estimate(x[-8121:], max_level=7)
    np.testing.assert_allclose([fit.mean[-7000:], fit.variance[-7000:]], [mean[-7000:], variance[-7000:]], rtol=2e-4)


@BOUNDARIES
@given(
    st.lists(VALUES, min_size=1, max_size=80),
    st.sampled_from(["auto", "poisson", "exponential", NegativeBinomial(0.1)]),
)
def test_extreme_input_gives_a_finite_positive_estimate_with_its_total(boundary, values, family):
    fit = estimate(values, family=family, boundary=boundary, period=1)
    lower, upper = fit.interval()
    assert np.isfinite([fit.mean, fit.variance, lower, upper]).all()
    assert np.all((lower >= 0) & (lower <= upper) & (fit.variance >= 0))
    assert fit.mean.sum() == pytest.approx(sum(values), rel=1e-9)
    assert family == "exponential" or not any(values) or fit.mean.min() > 0


@given(st.lists(st.tuples(st.integers(0, 50), st.sampled_from([0, 0.3, 1])), min_size=1, max_size=80))
def test_a_probability_and_its_band_stay_in_range(sites):
    trials, shares = np.transpose([(1, 1), *sites])
    hits = (trials * shares).round()
    fit = estimate(hits, family="binomial", exposure=trials, boundary="periodic")
    lower, upper = fit.interval()
    assert np.all((lower >= 0) & (lower <= upper) & (upper <= 1) & (fit.mean >= 0) & (fit.mean <= 1))
    assert fit.mean @ trials == pytest.approx(hits.sum(), rel=1e-9)


@pytest.mark.parametrize("n", [300, 1000, 4099])
@pytest.mark.parametrize("max_level", [2, 5, 7])
def test_the_total_under_a_limit_on_the_levels(n, max_level):
    x, sizes = draw("poisson", n), np.random.default_rng(n).uniform(0.5, 2, n)
    for boundary, tolerance in ("periodic", 1e-9), ("reflect", 0.02):
        fit = estimate(x, family="poisson", exposure=sizes, boundary=boundary, max_level=max_level)
        assert fit.mean @ sizes == pytest.approx(x.sum(), rel=tolerance)


def test_a_strong_feature_is_kept_whole_whatever_the_networks_say(monkeypatch):
    rng = np.random.default_rng(0)
    wild = {name: Layer.of(rng.normal(size=matrix.shape)) for name, matrix in learned.WEIGHTS.items()}
    x = rng.poisson(rng.choice([1e6, 3e7, 1e9], 300))
    for _ in range(2):
        np.testing.assert_allclose(estimate(x, family="poisson").mean, x, rtol=0.03)
        monkeypatch.setattr(haarlr._bayes.learned, "weights", lambda: wild)


@pytest.mark.parametrize("max_level", [1, 3, 4, 7])
def test_a_value_depends_only_on_six_blocks_each_side(max_level):
    block = 2**max_level
    x = draw("poisson", 40 * block)
    changed = np.r_[x[: 20 * block][::-1] * 3, x[20 * block :]]
    for flip in (np.asarray, np.flip):
        a, b = (flip(estimate(flip(values), family="poisson", max_level=max_level).mean) for values in (x, changed))
        assert np.array_equal(a[26 * block :], b[26 * block :])


def test_read_noise_far_away_does_not_dim_the_seam():
    x = np.random.default_rng(0).normal(0, 1.5, 20_001)
    x[:16] += 100
    options = {"family": CountNoise(sigma=1.5), "max_level": 4, "boundary": "periodic"}
    fit = estimate(x, **options)
    assert fit.mean[:16].mean() == pytest.approx(100, rel=0.05)
    assert_matches(estimate(x[:101] + 5, **options), *learned.estimate(x[:101] + 5, (2.25, 1, 0), 1, "periodic", 4))
    x[200:-200] = 0
    assert np.array_equal(estimate(x, **options).mean[:100], fit.mean[:100])


def test_bins_with_no_data_in_reach_are_nan():
    x = np.r_[np.full(100, 5.0), np.full(200, np.nan), np.full(100, 5.0)]
    assert_close(estimate(x, nan_policy="omit").mean, np.full(400, 5))
    with pytest.warns(RuntimeWarning, match="within reach"):
        mean = estimate(x, nan_policy="omit", max_level=4).mean
    assert np.isnan(mean[150:250]).all()
    assert_close(mean[np.r_[:110, -110:0]], np.full(220, 5))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"boundary": "periodic"},
        {"period": 7},
        {"period": 7, "boundary": "periodic"},
        {"family": NegativeBinomial()},
    ],
    ids=str,
)
def test_dask_equals_memory_along_chunks(options):
    da = pytest.importorskip("dask.array")
    x = np.array([0.5 * draw(NegativeBinomial(4), 7007), draw("poisson", 7007)]).T
    x[np.random.default_rng(0).random(x.shape) < 0.1] = np.nan
    options = {"max_level": 5, "axis": 0, "nan_policy": "omit", "exposure": np.linspace(1, 2, 7007)[:, None]} | options
    lazy, fit = estimate(da.from_array(x, (1500, 1)), **options), estimate(x, **options)
    assert np.array_equal(lazy.family.size, fit.family.size)
    assert lazy.mean.chunks == ((1500,) * 4 + (1007,), (1, 1))
    np.testing.assert_allclose(da.compute(lazy.mean, *lazy.interval()), [fit.mean, *fit.interval()], rtol=1e-6)


def test_out_and_what_the_result_reports():
    x, out = draw("poisson", 200), np.empty((200, 2))
    fit = estimate(x, out=tuple(out.T))
    assert np.array_equal(out.T, [estimate(x).mean, estimate(x).variance])
    assert fit.family == CountNoise() == pickle.loads(pickle.dumps(fit)).family
    assert estimate(x, family="poisson").family == haarlr.Poisson()
    with pytest.raises(ValueError, match="needs the variance"):
        estimate(x, out=(out[:, 0], None)).interval()
    for wrong in (x.copy(), (None, x.copy()), (out[:, 0], out[:, 0])):
        with pytest.raises((TypeError, ValueError), match=r"^out "):
            estimate(x, out=wrong)


@pytest.mark.parametrize(("a", "b"), [(3, 40), (20, 20), (200, 2)])
def test_a_probabilitys_band_is_that_of_a_beta(a, b):
    beta = stats.beta(a, b)
    fit = haarlr.Posterior(np.array([beta.mean()]), np.array([beta.var()]), _positive=True, family=Binomial(1))
    assert beta.cdf(np.ravel(fit.interval(0.9))) == pytest.approx([0.05, 0.95], abs=0.006)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([1, -1], {}, r"x\[1\] is -1.*fit_noise.*nan_policy"),
        ([[1, -1], [1, -1]], {"family": CountNoise(sigma=[1, 0])}, r"x\[1, 1\] is -1.*sigma is 0"),
        ([1, 3], {"family": "binomial"}, r"x\[1\] is 3.*as the exposure"),
        ([1, 3], {"family": "binomial", "exposure": 2}, r"x\[1\] is 3.*its trials"),
        ([1, 1e-200], {"family": "exponential"}, "underflow"),
        ([1, 3], {"family": "exponential", "exposure": 2}, "family of counts"),
        ([1, 3], {"family": haarlr.VarianceFunction(abs)}, "does not take"),
        ([1, 3], {"family": CountNoise(gain=[1, 2])}, "one for each series"),
        ([1, 3], {"exposure": 1e-60}, "at least 1e-40"),
        ([1, 3], {"period": 3}, "whole cycle"),
        ([1, 3, 5], {"period": 2, "boundary": "periodic"}, "does not divide"),
    ],
)
def test_refusals(x, options, message):
    with pytest.raises(ValueError, match=message):
        estimate(x, **options)


@pytest.mark.vector
def test_the_weights_are_accurate_and_the_bands_honest():
    rng = np.random.default_rng(0)
    truth = np.array([intensity(rng, 1000, peak) for peak in np.geomspace(3, 300, 24)])
    x = rng.poisson(truth)
    fit = estimate(x)
    ours, smash = (np.mean((mean - truth) ** 2, 1) for mean in (fit.mean, haarlr.smash_poisson(x).mean))
    lower, upper = fit.interval()
    assert stats.gmean(ours / smash) < 0.8
    assert 0.93 < np.mean((lower <= truth) & (truth <= upper)) < 0.985


@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
def test_the_ends_of_a_long_constant_stay_flat(boundary):
    fit = estimate(np.random.default_rng(0).poisson(3, (24, 50_000)), boundary=boundary)
    ends = fit.mean[:, np.r_[:200, -200:0]]
    assert np.mean((ends - 3) ** 2) < 3 / 2000  # as good as a mean of 2,000 bins


@pytest.mark.parametrize("seed", range(8))
def test_a_line_on_a_dark_detector_is_kept(seed):
    x = np.random.default_rng(seed).normal(0, 1.5, 20_000)
    x[9000] += 200
    fit = estimate(x, family=CountNoise(sigma=1.5))
    assert fit.mean[9000] == pytest.approx(200, rel=0.05)
    assert fit.mean[:8000].mean() < 0.1
    near = x[8500:9500]
    expected, _ = learned.estimate(near, (2.25, 1, 0))
    np.testing.assert_allclose(estimate(near, family=CountNoise(sigma=1.5)).mean, expected, rtol=2e-4, atol=1e-6)


@pytest.mark.parametrize("family", ["exponential", NegativeBinomial(1)], ids=str)
def test_a_gap_beside_zeros_has_a_variance_of_the_size_of_the_data(family):
    levels = np.random.default_rng(0).choice([1, np.nan, 0, 0], (300, 6))
    fit = estimate(np.repeat(levels[np.nansum(levels, 1) > 0], 25, 1), family=family, nan_policy="omit")
    assert fit.variance.max() < 100


def test_a_strong_feature_on_a_small_exposure_is_as_uncertain_as_its_counts():
    x, exposure = np.full(200, 50.0), np.full(200, 50.0)
    x[100], exposure[100] = 400, 0.05
    fit = estimate(x, family="poisson", exposure=exposure)
    assert fit.mean[100] == pytest.approx(400 / 0.05, rel=0.1)
    assert fit.variance[100] ** 0.5 == pytest.approx(400**0.5 / 0.05, rel=0.25)
