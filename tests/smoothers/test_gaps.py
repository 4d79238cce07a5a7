import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import haar
from support import FAMILIES, assert_close, draw, intensity

import haarlr

SMOOTHERS = {
    "smooth": haarlr.smooth,
    "decimated": lambda x, **options: haarlr.smooth(x, decimated=True, **options),
    "smash": lambda x, **options: haarlr.smash_poisson(x, **options).mean,
}
every_smoother = pytest.mark.parametrize("smoother", SMOOTHERS.values(), ids=SMOOTHERS)


def with_gaps(x, fraction=0.15, seed=0):
    return np.where(np.random.default_rng(seed).random(np.shape(x)) < fraction, np.nan, x)


@pytest.mark.filterwarnings("ignore:some bins have no observed data")
@given(
    n=st.integers(1, 200) | st.integers(4000, 9000),
    seed=st.integers(0, 2**32),
    family=st.sampled_from(FAMILIES),
    gap=st.tuples(st.floats(0, 1), st.floats(0, 1)),
    options=st.fixed_dictionaries(
        {
            "boundary": st.sampled_from(["reflect", "periodic"]),
            "decimated": st.booleans(),
            "rule": st.sampled_from(["hard", "soft"]),
            "statistic": st.sampled_from(["lrh", "fisz"]),
            "max_level": st.integers(1, 16),
        }
    ),
)
@pytest.mark.vector
def test_gaps_equal_reference(n, seed, family, gap, options):
    x = with_gaps(draw(family, n, seed), seed=seed)
    x[(int(gap[0] * n) + np.arange(int(gap[1] ** 3 * n))) % n] = np.nan
    estimate = haarlr.smooth(x, family=family, nan_policy="omit", **options)
    assert_close(estimate, haar.smooth(x, family=family, **options))


@pytest.mark.parametrize("options", [{}, {"rule": "soft"}, {"decimated": True}, {"boundary": "periodic"}], ids=str)
@pytest.mark.parametrize("n", [3, 500, 8192, 20_011])
@pytest.mark.vector
def test_exposure_equals_reference(n, options):
    rng = np.random.default_rng(n)
    exposure = rng.lognormal(0, 1.5, n) * (rng.random(n) < 0.9)
    x = rng.poisson(intensity(rng, n) * exposure)
    assert_close(haarlr.smooth(x, exposure=exposure, **options), haar.smooth(x, exposure=exposure, **options))


@every_smoother
def test_three_ways_to_say_missing(smoother):
    x = draw("poisson", 700)
    holed = with_gaps(x)
    missing = np.isnan(holed)
    expected = smoother(holed, nan_policy="omit")
    assert np.array_equal(smoother(np.ma.array(np.where(missing, -5, x).astype(int), mask=missing)), expected)
    assert np.array_equal(smoother(np.where(missing, 0, x), exposure=~missing), expected)
    assert np.array_equal(smoother(x, exposure=np.ma.array(np.ones(700), mask=missing)), expected)


@every_smoother
@pytest.mark.parametrize("exposure", [1e-12, 4.0, 1e12])
def test_constant_exposure_changes_the_unit(smoother, exposure):
    x = draw("poisson", 700)
    assert_close(smoother(x, exposure=exposure) * exposure, smoother(x), 1e-7)


@every_smoother
def test_uneven_exposure_is_not_mistaken_for_signal(smoother):
    rng = np.random.default_rng(0)
    exposure = np.repeat(rng.lognormal(0, 2, 256), 8)
    estimate = smoother(rng.poisson(5 * exposure), exposure=exposure)
    assert np.sqrt(np.mean((estimate - 5) ** 2)) < 0.25


@every_smoother
def test_error_rises_by_less_than_half_with_15_percent_missing(smoother):
    truth = haarlr.signals.blocks(2048, low=0.681, high=27.029)
    x = np.random.default_rng(0).poisson(truth, (30, 2048))
    whole, holed = (np.mean((smoother(v, nan_policy="omit") - truth) ** 2) for v in (x, with_gaps(x)))
    assert whole < holed < 1.5 * whole


@every_smoother
@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
@pytest.mark.parametrize("gap", [slice(0, 900), slice(50, 950), slice(1, 1000)], ids=str)
def test_long_gaps_take_the_level_around_them(smoother, boundary, gap):
    x = np.full(1000, 7.0)
    x[gap] = np.nan
    np.testing.assert_allclose(smoother(x, nan_policy="omit", boundary=boundary), 7, rtol=1e-9)


@every_smoother
def test_a_wholly_missing_series_is_nan_and_spares_the_batch(smoother):
    x = np.stack([draw("poisson", 300), np.full(300, np.nan), with_gaps(draw("poisson", 300))])
    with pytest.warns(RuntimeWarning, match="no observed data") as caught:
        estimate = smoother(x, nan_policy="omit")
    assert caught[0].filename == __file__
    assert np.isnan(estimate[1]).all()
    assert np.array_equal(estimate[0], smoother(x[0]))
    assert np.array_equal(estimate[2], smoother(x[2], nan_policy="omit"))


@every_smoother
@pytest.mark.parametrize(
    ("exposure", "message"),
    [
        ([1, 1, 0, 1], r"x\[2\] is 3.*exposure there is zero"),
        ([1, -1, 1, 1], r"exposure\[1\] is -1"),
        ([1, 1, 1, np.inf], r"exposure\[3\] is inf"),
        ([np.nan, 1, 1, 1], r"exposure\[0\] is NaN"),
        ([1, 1, 1], "exposure has shape"),
    ],
)
def test_bad_exposure(smoother, exposure, message):
    with pytest.raises(ValueError, match=message):
        smoother([1, 2, 3, 4], exposure=exposure)


def test_exposure_is_for_poisson_only():
    with pytest.raises(ValueError, match="exposure needs family='poisson'"):
        haarlr.smooth([1, 2], exposure=2, family="exponential")


@every_smoother
@pytest.mark.parametrize("seed", range(4))
def test_a_chance_count_on_a_tiny_exposure_is_no_spike(smoother, seed):
    rng = np.random.default_rng(seed)
    exposure = rng.lognormal(0, 2, 4096)
    assert np.mean((smoother(rng.poisson(exposure), exposure=exposure) - 1) ** 2) < 0.01


def test_a_list_of_masked_arrays_keeps_its_masks():
    rows = [np.ma.array([2, 900, 2], mask=[0, 1, 0])] * 2
    assert_close(haarlr.smooth(rows, nan_policy="omit"), np.full((2, 3), 2))


@pytest.mark.parametrize(
    ("counts", "unit"), [(1, 1e-80), (1, 1e70), (1e100, 1e70), (1e100, 1e-80), (1e140, 1e-90), (1e-12, 1e-90)]
)
def test_exposure_at_the_limits_of_range(counts, unit):
    x, exposure = draw("poisson", 5000), np.random.default_rng(0).uniform(1, 2, 5000)
    estimate = haarlr.smooth(x * counts, exposure=exposure * unit, threshold=4 * counts**0.5)
    assert_close(estimate * (unit / counts), haar.smooth(x, exposure=exposure, threshold=4))
