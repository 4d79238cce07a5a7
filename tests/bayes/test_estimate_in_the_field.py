"""Small versions of what goes wrong on real counts, with the answers that their owners would accept."""

import numpy as np
import pytest
from support import assert_close, read_table, real_data

import haarlr
from haarlr import CountNoise, NegativeBinomial, estimate

WEEK = np.array([3, 1, 1, 1, 1, 0, 0])
DAYS = np.arange(420)
WAVES = 2000 * np.exp(np.sin(DAYS / 25))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_overdispersed_noise_is_smoothed(rng):
    assert rms(estimate(rng.negative_binomial(10, 10 / 5010, (20, 500))).mean - 5000) < 1580 / 10


def test_a_steep_wave_is_not_noise(rng):
    truth = 2000 * (1.2 + np.sin(2 * np.pi * np.arange(2000) / 48))
    assert rms(estimate(rng.poisson(truth)).mean - truth) < 25


@pytest.mark.parametrize("size", [1, 2, 50])
@pytest.mark.parametrize("flip", [np.asarray, np.flip])
def test_a_large_rate_does_not_leak_into_zeros(size, flip):
    x = np.r_[np.zeros(40), np.geomspace(1e3, 1e5, 960)]
    assert flip(estimate(flip(x), family=NegativeBinomial(size)).mean)[:20].max() < 1


@pytest.mark.parametrize("factor", [0.05, 1 / 3, 20])
def test_a_normalized_track_keeps_its_peaks(rng, factor):
    x = rng.poisson(0.02, 100_000)
    x[5000:5005] = 20
    raw = estimate(x).mean
    assert raw[5002] > 15
    np.testing.assert_allclose(estimate(factor * x).mean, factor * raw, rtol=1e-5)
    np.testing.assert_allclose(estimate(np.round(factor * x, 5)).mean, factor * raw, rtol=1e-3)


def test_no_holes_beside_peaks():
    x = np.zeros(20_000)
    x[::50], x[10003:10011], x[10140:10148] = 1, 10, 5
    assert estimate(x).mean.min() > 0.002


def test_a_small_step_is_not_furry(rng):
    assert np.abs(np.diff(estimate(rng.poisson(np.repeat([2, 3], 1000))).mean)).sum() <= 3


def test_coverage_that_differs_gives_a_probability(rng):
    truth, coverage = np.repeat([0.97, 0.1, 0.6, 0.995], 250), rng.poisson(rng.gamma(1, 6, 1000))
    fit = estimate(rng.binomial(coverage, truth), family="binomial", exposure=coverage)
    lower, upper = fit.interval()
    assert rms(fit.mean - truth) < 0.04
    assert upper.max() <= 1
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.9
    with pytest.raises(TypeError, match="family='binomial', exposure="):
        haarlr.Binomial(coverage)


def test_read_noise_adds_no_bias(rng):
    truth = np.repeat([0.2, 30, 1], 3000)
    x = 2 * rng.poisson(truth / 2) + rng.normal(0, 1.5, truth.size)
    for family in (CountNoise(gain=2, sigma=1.5), haarlr.fit_noise(x)):
        levels = estimate(x, family=family).mean.reshape(3, -1)[:, 100:-100].mean(1)
        assert levels == pytest.approx([0.2, 30, 1], rel=0.01, abs=0.08)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
def test_overdispersed_counts_with_an_exposure_give_a_rate(rng, unit):
    truth, sizes = np.repeat([20, 200, 60], 700), rng.lognormal(0, 0.8, 2100)
    x = rng.negative_binomial(4, 4 / (4 + truth * sizes))
    fits = [estimate(x, exposure=unit * sizes).mean]
    fits += [haarlr.smooth(x, family=NegativeBinomial(size), exposure=unit * sizes) for size in (4, None)]
    for fit in fits:
        assert np.mean(np.abs(unit * fit / truth - 1)) < 0.05


def test_an_even_exposure_only_changes_the_unit(rng):
    x, family = rng.negative_binomial(3, 3 / (3 + np.repeat([5, 80], 200))), NegativeBinomial(3)
    assert_close(50 * haarlr.smooth(x, family=family, exposure=50), haarlr.smooth(x, family=family))
    assert_close(50 * estimate(x, exposure=50).mean, estimate(x).mean, 1e-5)


@pytest.mark.parametrize("week", [WEEK, [7, 0, 0, 0, 0, 0, 0], [0, 4, 0, 0, 3, 0, 0]])
@pytest.mark.parametrize("n", [7, 10, 210, 213])
def test_a_weekly_cycle_is_averaged_out(week, n):
    assert_close(estimate(1000 * np.resize(week, n), period=7).mean, np.full(n, 1000))


def test_gaps_take_their_share_out_of_a_cycle():
    x = 1000.0 * np.tile(WEEK, 30)
    x[[0, 35, 41, 42, 100, *range(140, 160), 208]] = np.nan
    assert_close(estimate(x, period=7, nan_policy="omit").mean, np.full(210, 1000), 0.01)
    weekdays = np.tile([4, 4, 4, 4, 4, np.nan, np.nan], 30)
    assert_close(estimate(weekdays, period=7, nan_policy="omit").mean, np.full(210, 4))


def test_a_gap_in_the_exposure_takes_its_share_too():
    sizes = np.tile([2.0, 5, 5, 5, 5, 1, 1], 30)
    x, gaps = 1000 * np.tile(WEEK, 30) * sizes, np.isin(np.arange(210), [0, 70, 103, 208])
    whole = estimate(x, exposure=sizes, period=7).mean
    for values in (x, np.where(gaps, np.nan, x)):
        assert_close(
            estimate(values, exposure=np.where(gaps, np.nan, sizes), period=7, nan_policy="omit").mean, whole, 0.01
        )


def test_a_trend_under_a_changing_cycle_is_found_with_its_band(rng):
    shares = np.where(DAYS < 210, 1 + 0.4 * np.cos(2 * np.pi * DAYS / 7), np.array([1.4] * 5 + [0] * 2)[DAYS % 7])
    fit = estimate(rng.poisson(WAVES * shares * rng.gamma(30, 1 / 30, (20, 420))), period=7)
    lower, upper = fit.interval()
    assert rms(fit.mean / WAVES - 1) < 0.06
    assert np.mean((lower <= WAVES) & (upper >= WAVES)) > 0.88


def test_a_period_keeps_a_parabola_and_a_probability():
    parabola = 1e9 * (100 + (DAYS - 500.0) ** 2)
    np.testing.assert_allclose(estimate(parabola, period=12, family="poisson").mean[24:-24], parabola[24:-24], 1e-5)
    trials = 10 * np.tile(WEEK, 20)
    assert_close(estimate(0.3 * trials, family="binomial", exposure=trials, period=7).mean, np.full(140, 0.3))


def test_a_weekly_cycle_that_was_not_asked_for_is_named(rng):
    x = rng.poisson(WAVES * WEEK[DAYS % 7] * rng.gamma(30, 1 / 30, 420))
    with pytest.warns(RuntimeWarning, match="period=7"):
        fit = estimate(x)
    assert np.array_equal(estimate(x, period=1).mean, fit.mean)


def test_hiding_bins_scores_what_thinning_cannot(rng):
    x = rng.negative_binomial(3, 3 / 63, 2000)
    with pytest.warns(RuntimeWarning, match="split='bins'"):
        thinned = [haarlr.heldout_deviance(x, smoother) for smoother in (np.asarray, estimate)]
    assert thinned[0] < thinned[1]
    hidden = [haarlr.heldout_deviance(x, smoother, split="bins") for smoother in (haarlr.smooth, estimate)]
    assert hidden[1] < 0.8 * hidden[0]


def test_each_observed_bin_is_hidden_once():
    x, hidden = np.r_[np.nan, np.arange(1, 20) / 2], []

    def three(values):
        hidden.append(np.isnan(np.asarray(values)))
        return np.full(20, 3)

    score = haarlr.heldout_deviance(x, three, split="bins", folds=4)
    assert np.sum(hidden, 0).tolist() == [4] + [1] * 19
    assert score == pytest.approx(2 * np.nanmean(x * np.log(x / 3) - x + 3))


def test_real_requests_are_better_smoothed_than_left():
    x = read_table(real_data("field/elb_requests.csv"))["value"]
    ours, poisson = (haarlr.heldout_deviance(x, smoother, split="bins") for smoother in (estimate, haarlr.smooth))
    assert ours < 0.85 * poisson
