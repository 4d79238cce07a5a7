import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import smash as reference
from scipy import stats
from support import assert_close, draw, read_table, real_data

import haarlr
from haarlr._bayes.gaussian import GaussianFit

SOLVERS = 1e-5  # how closely two solvers of the same optimum agree


def heteroskedastic(n, seed=0):
    truth, sd = haarlr.signals.blocks(n), 0.3 + haarlr.signals.doppler(n, low=0, high=1.5)
    return truth, sd, np.random.default_rng(seed).normal(truth, sd)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    ("n", "reflect"), [(2, False), (3, True), (50, False), (256, True), (777, False), (4200, True)]
)
def test_poisson_equals_reference(n, reflect, log):
    x = draw("poisson", n) + np.eye(1, n)[0]
    fit = haarlr.smash_poisson(x, log=log, boundary="reflect" if reflect else "periodic")
    expected = reference.smash_poisson(x, log=log, reflect=reflect)
    assert_close(fit.mean, expected.mean, SOLVERS)
    assert_close(fit.variance, expected.variance, SOLVERS)


@settings(max_examples=25)
@given(
    n=st.integers(1, 3000), seed=st.integers(0, 2**32), shift=st.integers(0, 3000),
    scale=st.sampled_from([1e-3, 0.3, 1, 1e12]),
)  # fmt: skip
def test_poisson_symmetries_and_total(n, seed, shift, scale):
    x = draw("poisson", n, seed) * scale
    mirrored, circular = haarlr.smash_poisson(x), haarlr.smash_poisson(x, boundary="periodic")
    assert_close(haarlr.smash_poisson(x[::-1]).mean[::-1], mirrored.mean, SOLVERS)
    assert_close(
        haarlr.smash_poisson(np.roll(x, shift), boundary="periodic").mean,
        np.roll(circular.mean, shift),
        SOLVERS,
    )
    for fit in (mirrored, circular):
        lower, upper = fit.interval()
        assert fit.mean.sum() == pytest.approx(x.sum(), rel=1e-11)
        assert np.all((lower >= 0) & (lower <= fit.mean) & (fit.mean <= upper) & np.isfinite(upper))


def test_huge_counts_keep_their_variance():
    """Every split is then far too clear to be shrunk, so each count stands alone."""
    rng = np.random.default_rng(0)
    x = rng.poisson(rng.uniform(1e12, 5e12, 300))
    fit = haarlr.smash_poisson(x, boundary="periodic")
    np.testing.assert_allclose(fit.mean, x, rtol=1e-6)
    np.testing.assert_allclose(fit.variance, x, rtol=0.05)


def test_a_constant_has_the_uncertainty_of_its_total():
    for boundary in ("periodic", "reflect"):
        np.testing.assert_allclose(haarlr.smash_poisson(np.full(64, 5), boundary=boundary).variance, 5 / 64)


def test_log_scale_of_empty_stretches():
    assert np.all(haarlr.smash_poisson(np.zeros(9), log=True).mean == -np.inf)
    fit = haarlr.smash_poisson(np.eye(1, 300)[0] * 4, log=True)
    assert np.isfinite(fit.interval()).all()
    assert fit.mean.argmax() == 0


def test_an_unexposed_bin_is_not_inflated():
    x, exposure = np.random.default_rng(0).poisson(20, 512), np.ones(512)
    x[::16], exposure[::16] = 0, 1e-9
    np.testing.assert_allclose(haarlr.smash_poisson(x, exposure=exposure).mean, 20, rtol=0.1)


def test_the_band_widens_in_a_gap():
    x = np.random.default_rng(0).poisson(haarlr.signals.heavisine(1024, low=5, high=50)).astype(float)
    whole = haarlr.smash_poisson(x).variance
    x[400:500] = np.nan
    assert haarlr.smash_poisson(x, nan_policy="omit").variance[450] > 3 * whole[450]


def test_bands_are_gamma_or_normal_quantiles():
    fit = haarlr.smash_poisson(draw("poisson", 300) + 2)
    gamma = stats.gamma(fit.mean**2 / fit.variance, scale=fit.variance / fit.mean)
    np.testing.assert_allclose(fit.interval(0.9), gamma.interval(0.9), rtol=0.01)
    fit = haarlr.smash_gaussian(heteroskedastic(300)[2])
    np.testing.assert_allclose(fit.interval(0.8), stats.norm(fit.mean, np.sqrt(fit.variance)).interval(0.8))
    assert fit.noise.interval()[0].min() >= 0
    for level in (0, 1, 95):
        with pytest.raises(ValueError, match="level"):
            fit.interval(level)


@pytest.mark.parametrize("wavelet", ["haar", "db2", "sym8"])
@pytest.mark.parametrize("n", [64, 201])
def test_gaussian_equals_reference(n, wavelet):
    _, sd, y = heteroskedastic(n)
    for sigma in (0.7, sd, None):
        fit = haarlr.smash_gaussian(y, sigma, wavelet=wavelet, boundary="periodic")
        expected = reference.smash_gaussian(y, sigma, wavelet=wavelet)
        assert_close(fit.mean, expected.mean, SOLVERS)
        assert_close(fit.variance, expected.variance, SOLVERS)
        assert_close(fit.noise.mean, expected.noise.mean if sigma is None else np.full(n, sigma**2), SOLVERS)
    assert_close(fit.noise.variance, expected.noise.variance, SOLVERS)


@pytest.mark.parametrize("n", [1, 2, 3, 4099])
@pytest.mark.vector
def test_the_haar_kernel_equals_the_fourier_levels(n):
    """Long enough for several tiles, where the reference's matrices would be too large."""
    rng = np.random.default_rng(0)
    variances = rng.uniform(0.1, 2, (2, n))
    y = rng.normal(np.sin(np.arange(n) / 50) > 0, np.sqrt(variances))
    method = GaussianFit("haar", 1, n)
    for actual, expected in zip(
        method.posterior(y, variances, "haar", 2), method.fourier_posterior(y, variances, "haar", 2, True), strict=True
    ):
        assert_close(actual, expected, SOLVERS)


def test_gaussian_reflection_is_the_periodic_fit_to_the_mirrored_series():
    y = heteroskedastic(5000)[2]
    assert_close(
        haarlr.smash_gaussian(y).mean,
        haarlr.smash_gaussian(np.r_[y, y[::-1]], boundary="periodic").mean[:5000],
    )


def test_gaussian_finds_the_mean_and_the_noise():
    truth, sd, y = heteroskedastic(8192)
    fit = haarlr.smash_gaussian(y + 1e6)
    assert np.mean((fit.mean - 1e6 - truth) ** 2) < np.mean(sd**2) / 30
    assert np.median(np.abs(np.sqrt(fit.noise.mean) / sd - 1)) < 0.06


@pytest.mark.parametrize("wavelet", ["haar", "db4"])
def test_gaussian_without_noise(wavelet):
    y = haarlr.signals.blocks(300)
    assert_close(haarlr.smash_gaussian(y, 0, wavelet=wavelet).mean, y)
    # The first guess at the noise takes the jumps for it, so the flat stretches are close but not exact.
    assert np.median(np.abs(haarlr.smash_gaussian(y, wavelet=wavelet).mean - y)) < 0.01 * np.ptp(y)


@pytest.mark.parametrize(("sigma", "message"), [(-1, "negative"), ([1, np.nan], r"sigma\[1\]"), ([1, 1, 1], "shape")])
def test_bad_sigma(sigma, message):
    with pytest.raises(ValueError, match=message):
        haarlr.smash_gaussian([1, 2], sigma)


def test_motorcycle_noise_grows_after_impact():
    data = read_table(real_data("motorcycle.csv"))
    sd = np.sqrt(haarlr.smash_gaussian(data["accel"]).noise.mean)
    assert np.median(sd[data["times"] < 13]) < np.median(sd[(data["times"] > 20) & (data["times"] < 40)]) / 3
