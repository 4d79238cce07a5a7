import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import noise as reference
from support import read_table, real_data

import haarlr
from haarlr import CountNoise, NegativeBinomial, fit_noise

BLOCKS = haarlr.signals.blocks(4096, low=0.7, high=27)
T = np.arange(2000)
POISSON = CountNoise()


def overdispersed(rng, mean, size):
    return rng.poisson(mean * rng.gamma(size, 1 / size, np.shape(mean))).astype(float)


def with_gaps(rng, x, share=0.3):
    return np.where(rng.random(x.shape) < share, np.nan, x)


SIZES = np.random.default_rng(1).lognormal(0, 0.7, 4096)
CASES = {
    "poisson": lambda rng: (rng.poisson(BLOCKS), 1, 1),
    "overdispersed": lambda rng: (overdispersed(rng, BLOCKS, 3), 1, 1),
    "scaled": lambda rng: (0.3 * overdispersed(rng, BLOCKS, 3), 0.3, 1),
    "gaps and exposure": lambda rng: (with_gaps(rng, overdispersed(rng, BLOCKS * SIZES, 5)), 1, SIZES),
    "rounded": lambda rng: (rng.poisson(1000 * BLOCKS).round(-2), 100, 1),
    "bursts": lambda rng: (rng.poisson(9 * overdispersed(rng, 4 * BLOCKS, 8)), 1, 1),
    "detector": lambda rng: (rng.normal(2 * rng.poisson(BLOCKS / 2), 1.5), 0, 1),
    "fast wave": lambda rng: (overdispersed(rng, 2000 * (2 + np.sin(2 * T)), 300), 1, 1),
    "calm stretch": lambda rng: (overdispersed(rng, np.full(2000, 900), np.where(T < 400, 100, 4)), 1, 1),
    "rough": lambda rng: (rng.poisson(np.exp(8 + rng.normal(0, 0.03, 2000).cumsum())), 1, 1),
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_kernel_matches_the_reference(case):
    x, step, exposure = case(np.random.default_rng(0))
    found = fit_noise(x, exposure=exposure, nan_policy="omit")
    np.testing.assert_allclose(found._terms(), reference.fit(x, step, exposure), rtol=0.02)


@pytest.mark.parametrize(
    "mean",
    [
        2000 * (1.2 + np.sin(2 * np.pi * T / 48)),
        2000 * (1.2 + np.sin(2 * np.pi * T / 5)),
        300 * (1 + np.sin(np.pi * T**2 / 4000)),  # a chirp up to the Nyquist frequency
        np.geomspace(1, 1e9, 2000),
        np.where(T % 97 == 0, 500, 0.01),
        np.where(T % 50 < 2, 5000, 40),
        1e6 * BLOCKS,
        BLOCKS / 1000,
    ],
)
def test_signal_is_not_taken_for_noise(mean):
    rng = np.random.default_rng(0)
    x = rng.poisson(mean)
    assert fit_noise(x) == POISSON
    assert NegativeBinomial.estimate_size(x) == np.inf


def test_gaps_on_a_steep_slope_are_not_noise():
    rng = np.random.default_rng(0)
    assert fit_noise(with_gaps(rng, rng.poisson(1e5 * (1.2 + np.sin(T / 20)))), nan_policy="omit") == POISSON


@pytest.mark.parametrize("n", [1, 5, 20, 40, 100])
def test_short_poisson_series_stay_poisson(n):
    found = fit_noise(np.random.default_rng(0).poisson(10, (500, n)))
    assert np.mean((found.gain == 1) & (found.size == np.inf)) > 0.98


@pytest.mark.parametrize("gain", [1e-12, 0.05, 1 / 3, 7.77, 20, 1e12])
@pytest.mark.parametrize("scale", [0.002, 1, 1000])
def test_a_step_is_the_gain(gain, scale):
    x = gain * np.random.default_rng(0).poisson(scale * BLOCKS)
    for values in (x, x.astype(np.float32), x.round(5)) if 1e-3 < gain < 1e3 else (x,):
        found = fit_noise(values)
        assert (found.gain, found.size, found.sigma) == (pytest.approx(gain, rel=1e-4), np.inf, 0)


@pytest.mark.parametrize("gain", [0.0137123, 1 / 3, 7.7712345])
@pytest.mark.parametrize("mean", [0.5, 30])
def test_a_rounded_step_is_the_gain_of_totals_over_a_cycle(gain, mean):
    rng = np.random.default_rng(0)
    x = with_gaps(rng, np.round(gain * rng.poisson(mean, 7000), 5), 0.01)
    found = fit_noise(x, period=7, nan_policy="omit")
    assert (found.gain, found.size) == (pytest.approx(gain, rel=1e-4), np.inf)


@pytest.mark.parametrize(("gain", "decimals"), [(0.0137, 3), (0.137, 2), (13.7, 0), (2.7, 0)])
def test_a_sparse_track_that_was_rounded_coarsely_keeps_its_gain_and_its_peak(gain, decimals):
    x = np.random.default_rng(0).poisson(0.02, 30_000)
    x[5000:5005] = 20
    fit = haarlr.estimate(np.round(gain * x, decimals))
    assert (fit.family.gain, fit.family.size) == (np.round(gain, decimals), np.inf)
    assert fit.mean[5002] > 15 * gain


def test_a_total_that_was_spread_over_its_cycle_keeps_its_step():
    assert fit_noise(np.repeat(np.random.default_rng(0).poisson(40, 300) / 8, 8), period=8) == POISSON


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("scaled", (0.3, 3, 0)),
        ("gaps and exposure", (1, 5, 0)),
        ("rounded", (1.1, np.inf, 0)),
        ("bursts", (10, 8, 0)),
        ("detector", (2, np.inf, 1.5)),
        ("fast wave", (1, 300, 0)),
        ("calm stretch", (1, 100, 0)),
    ],
)
def test_the_noise_is_recovered(case, expected):
    draws = [CASES[case](np.random.default_rng(seed)) for seed in range(15)]
    found = fit_noise([x for x, _, _ in draws], exposure=draws[0][2], nan_policy="omit")
    assert np.median([found.gain, found.size, found.sigma], 1) == pytest.approx(expected, rel=0.12)


def test_a_few_values_or_none_of_the_noise_leave_it_poisson():
    for x in ([0, 0, 1e6, 0], [20, 40, 0], np.repeat([0, 100, 300], 200), np.full(99, 5), np.zeros(50)):
        assert fit_noise(x) == POISSON


def test_a_cycle_is_not_noise_and_the_size_is_for_one_bin():
    rng = np.random.default_rng(0)
    x = overdispersed(rng, np.tile([1.2, 1.1, 1, 1, 1, 0.9, 0.8], (20, 300)) * 2000, 400)
    assert np.median(fit_noise(x, period=7).size) == pytest.approx(400, rel=0.12)
    assert fit_noise(rng.poisson(np.tile([3000, 1000, 1000, 1000, 1000, 0, 0], 9000)), period=7) == POISSON


def test_a_pool_sees_what_short_series_cannot():
    rng = np.random.default_rng(0)
    x = 0.5 * overdispersed(rng, rng.uniform(5, 500, (5000, 1)).repeat(12, 1), 6)
    assert np.isinf(fit_noise(x).size).all()
    pooled = fit_noise(x.T, axis=0, pool=True)
    assert (pooled.gain, pooled.size) == pytest.approx((0.5, 6), rel=0.08)


@pytest.mark.parametrize("options", [{}, {"pool": True}, {"period": 7}], ids=str)
def test_long_series_are_read_where_the_counts_are_from_any_source(options, tmp_path):
    da = pytest.importorskip("dask.array")
    x = np.zeros((2, 1_200_007), np.float32)
    x[0, -9000:], x[1, 500_000:550_000] = (
        0.25 * overdispersed(np.random.default_rng(n), np.full(n, 40), 4) for n in (9000, 50_000)
    )
    np.save(tmp_path / "x.npy", x)
    found = fit_noise(x, **options)
    assert found.gain == pytest.approx(0.25)
    assert found.size == pytest.approx(4, rel=0.2)
    assert fit_noise(np.load(tmp_path / "x.npy", mmap_mode="r"), threads=1, **options) == found
    for chunks in ((1, 300_001), (1, -1)):
        assert fit_noise(da.from_array(x, chunks).T, axis=0, **options) == found


@given(
    st.lists(st.sampled_from([0, 1, 2.5, 1e-60, 1e60, -3, np.nan]) | st.floats(0.001, 1e9), min_size=1, max_size=200)
)
def test_any_input_gives_a_family_that_takes_it(values):
    noise = fit_noise(values, nan_policy="omit")
    assert (noise.sigma > 0) == any(value < 0 for value in values)


@pytest.mark.parametrize("options", [{}, {"pool": True}, {"period": 7}], ids=str)
def test_a_negative_value_anywhere_gives_a_sigma(options):
    da = pytest.importorskip("dask.array")
    x = np.random.default_rng(0).poisson(50, (2, 200_000))
    x[0, 10] = -1
    found = fit_noise(x, **options)
    assert np.array_equal(found.sigma > 0, options.get("pool") or [True, False])
    assert fit_noise(da.from_array(x, (1, 70_000)), **options) == found


def test_read_noise_is_found_where_no_total_over_a_cycle_is_negative():
    rng = np.random.default_rng(0)
    x = rng.normal(2 * rng.poisson(np.repeat([6, 100], 14_000)), 5)
    assert x.reshape(-1, 7).sum(1).min() > 0
    found = fit_noise(x, period=7)
    assert (found.gain, found.sigma) == pytest.approx((2, 5), rel=0.12)
    assert fit_noise([1, -1], period=2).sigma > 0


def test_bad_input():
    for x, options, message in [
        ([1, np.nan], {}, r"x\[1\] is NaN.*omit"),
        ([1, 1e200], {}, "overflow"),
        ([1e-200, 0], {}, "underflow"),
        ([1, 2], {"period": 3}, "whole cycle"),
        ([1, 2], {"exposure": [1, 0]}, "exposure there is zero"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit_noise(x, **options)
    for name, value in [("gain", 0), ("gain", [1, np.nan]), ("size", -1), ("sigma", -1), ("sigma", np.inf)]:
        with pytest.raises(ValueError, match=f"^{name} must be"):
            CountNoise(**{name: value})


def test_it_says_what_was_found_and_pickles():
    noise = CountNoise(2, 25, 1.5)
    assert repr(noise) == (
        "CountNoise(gain=2, size=25, sigma=1.5)  # overdispersed counts, whose rate varies by 20.0% from bin to bin, "
        "times 2, plus read noise of 1.5"
    )
    assert repr(CountNoise(size=[3, np.inf])).endswith("size=[3, inf], sigma=0)  # 2 series: 1 overdispersed")
    assert pickle.loads(pickle.dumps(noise)) == noise != POISSON
    assert b"_noise" not in pickle.dumps(noise)


@pytest.mark.parametrize("options", [{}, {"statistic": "fisz", "rule": "soft"}, {"decimated": True}], ids=str)
def test_smooth_takes_any_gain_and_size(options):
    x = overdispersed(np.random.default_rng(0), np.tile(BLOCKS, (3, 1)), 4)
    gains, sizes = np.array([0.05, 1, 3e8]), [4, np.inf, 2]
    scaled = haarlr.smooth(gains[:, None] * x, family=CountNoise(gains, sizes), **options)
    np.testing.assert_allclose(
        scaled / gains[:, None], haarlr.smooth(x, family=NegativeBinomial(sizes), **options), 1e-7, 1e-9
    )


@pytest.mark.parametrize("name", ["smooth", "haar_fisz", "lrh", "inverse_lrh", "cycle_spin", "decompose"])
def test_other_functions_honour_it_or_refuse(name):
    x, function = np.arange(1.0, 17), getattr(haarlr, name)
    ours, theirs = (function(x, family=family) for family in (CountNoise(size=3), NegativeBinomial(3)))
    np.testing.assert_array_equal(
        *(np.hstack(each.details) if name == "decompose" else each for each in (ours, theirs))
    )
    for noise in [CountNoise(sigma=1)] + [CountNoise(gain=2)] * (name != "smooth"):
        with pytest.raises(ValueError, match="only estimate"):
            function(x, family=noise)


def test_real_series():
    assert fit_noise(read_table(real_data("field/germanium_spectrum.csv"))["count"]) == POISSON
    assert fit_noise(read_table(real_data("field/elb_requests.csv"))["value"]).size < 5


@pytest.mark.parametrize("weeks", [9, 13, 20])
def test_a_few_cycles_show_their_noise(weeks):
    rng, shape = np.random.default_rng(0), (200, 7 * weeks)
    assert 6 < np.median(haarlr.fit_noise(rng.negative_binomial(10, 10 / 5010, shape), period=7).size) < 20
    rising = np.geomspace(5, 5000, shape[1])
    assert np.mean(haarlr.fit_noise(rng.poisson(rising, shape), period=7).size == np.inf) > 0.97


@pytest.mark.parametrize("peak", [400, 4000])
def test_waves_a_few_cycles_wide_do_not_hide_the_noise(peak):
    t = np.arange(365)
    mean = peak * (0.1 + np.exp(-(((t - 120) / 30) ** 2)) + 0.6 * np.exp(-(((t - 280) / 20) ** 2)))
    fit = haarlr.estimate(overdispersed(np.random.default_rng(0), np.tile(mean, (100, 1)), 25), period=7)
    lower, upper = fit.interval(0.95)
    assert np.median(fit.family.size) == pytest.approx(25, rel=0.25)
    assert np.mean((lower <= mean) & (mean <= upper)) > 0.9
