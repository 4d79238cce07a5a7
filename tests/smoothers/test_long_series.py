"""Long series, whose coarse levels are judged a row at a time from prefix sums."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import haar
from support import assert_close, draw, intensity

import haarlr

N = 9001
SHAPES = {
    "steps": intensity,
    "flat": lambda rng, n: np.full(n, 30.0),
    "rough": lambda rng, n: rng.gamma(0.3, 100, n),
    "drifting": lambda rng, n: 30 * np.exp(rng.normal(size=n).cumsum() / np.sqrt(n)),
    "patchy": lambda rng, n: 30.0 * np.repeat(rng.random(n) < 0.5, 300)[:n],
    "reads": lambda rng, n: 0.02 + np.convolve(rng.exponential(3, n) * (rng.random(n) < 0.002), np.ones(9), "same"),
    # Differences near the threshold at one scale, which bounds can neither keep nor drop.
    "rippled": lambda rng, n: 30 + 1.3 * np.sin(np.arange(n) / 130),
}


@settings(max_examples=40)
@given(
    n=st.integers(4097, 10_000) | st.integers(33, 70).map(lambda rows: 128 * rows),
    seed=st.integers(0, 2**32),
    shape=st.sampled_from(list(SHAPES)),
    scale=st.sampled_from([1e-3, 1, 300, 1e5]),
    sizes=st.sampled_from(["plain", "gaps", "exposure"]),
    boundary=st.sampled_from(["reflect", "periodic"]),
)
@pytest.mark.vector
def test_equals_reference_on_any_shape(n, seed, shape, scale, sizes, boundary):
    rng = np.random.default_rng(seed)
    exposure = 10 ** rng.uniform(-2, 1, n) * (np.arange(n) // 700 != 3) if sizes == "exposure" else 1.0
    x = 0.9 * rng.poisson(SHAPES[shape](rng, n) * scale * exposure)
    if sizes == "gaps":
        x[(rng.random(n) < 0.3) | (np.arange(n) // 700 == 3)] = np.nan
    options = {"boundary": boundary} | ({"exposure": exposure} if sizes == "exposure" else {})
    assert_close(haarlr.smooth(x, nan_policy="omit", **options), haar.smooth(x, **options))


@pytest.mark.parametrize("options", [{}, {"rule": "soft"}, {"family": haarlr.NegativeBinomial(9)}], ids=str)
@pytest.mark.parametrize(("n", "boundary"), [(2**15 + 128, "reflect"), (70_001, "reflect"), (70_001, "periodic")])
@pytest.mark.vector
def test_sparse_reads_equal_reference(n, boundary, options):
    """Whole counts, whose prefix sums take 32 bits. Some peaks are just strong enough, and lie across two strips."""
    rng = np.random.default_rng(0)
    x = rng.poisson(SHAPES["reads"](rng, n))
    x[127::2048], x[128::2048], x[[0, -1]] = 8, 9, 10
    assert_close(haarlr.smooth(x, boundary=boundary, **options), haar.smooth(x, boundary=boundary, **options))


@pytest.mark.parametrize("total", [2**30 - 2**27, 2**30 + 2**27, 2**32])
@pytest.mark.vector
def test_whole_counts_about_the_limit_of_32_bits(total):
    x = np.random.default_rng(0).poisson(total / 2**14 * np.repeat([0.99, 1.01], 2**13))
    assert_close(haarlr.smooth(x), haar.smooth(x))


@pytest.mark.parametrize(
    ("n", "max_level", "boundary"),
    [(2**20, 21, "reflect"), (2**20 + 1027, 21, "reflect"), (1_100_003, 13, "reflect"), (1_100_003, 14, "periodic")],
)
def test_a_million_bins_whole_or_in_segments(n, max_level, boundary):
    x = draw("poisson", n)
    estimate = haarlr.smooth(x, statistic="fisz", threshold=4.123, max_level=max_level, boundary=boundary)
    assert_close(estimate, haar.smooth_long(np.r_[x, x[::-1]] if boundary == "reflect" else x, 4.123, max_level)[:n])


def test_segments_with_gaps_and_exposure_agree_with_a_piece_across_their_joint():
    rng, n, piece = np.random.default_rng(0), 1_100_003, slice(2**19 - 10_000, 2**19 + 10_000)
    exposure = rng.uniform(0.5, 2, n)
    x = np.where(rng.random(n) < 0.15, np.nan, rng.poisson(exposure * (10 + np.sin(np.arange(n) / 500))))
    estimate = haarlr.smooth(x, exposure=exposure, nan_policy="omit", threshold=3, max_level=13)
    expected = haar.smooth(x[piece], exposure=exposure[piece], threshold=3, max_level=13)
    assert_close(estimate[piece][2**13 : -(2**13)], expected[2**13 : -(2**13)])


@pytest.mark.parametrize("quiet", [1e-8, 1e-16, 1e-30])
def test_a_quiet_stretch_keeps_its_digits_in_the_prefix_sums(quiet):
    """Stabilized chi-squared data depends on the ratios of small sums, however large the others."""
    x = np.random.default_rng(0).exponential(np.where(np.arange(N) < 5000, 1, quiet))
    stabilized = haarlr.haar_fisz(x, family="exponential", decimated=False)
    assert_close(stabilized, haar.stabilize(x, "fisz", family="exponential", decimated=False))


@pytest.mark.parametrize("rule", ["hard", "soft"])
def test_blocks_of_chi_squared_zeros_sum_to_zero(rule):
    x = draw("exponential", N)
    x[:700] = x[3001:6000] = 0
    options = {"family": haarlr.ChiSquared(0.1), "rule": rule}
    assert_close(haarlr.smooth(x, **options), haar.smooth(x, **options))


@pytest.mark.parametrize("scale", [1e-200, 1e140])
def test_units_do_not_matter_at_the_limits_of_range(scale):
    x = draw("exponential", N)
    assert_close(haarlr.smooth(x * scale, family="exponential") / scale, haar.smooth(x, family="exponential"))


@pytest.mark.parametrize("value", [0.1, 7, 1e12 + 1])
def test_a_constant_gives_that_constant(value):
    assert_close(haarlr.smooth(np.full(300_007, value)), value, 1e-14)


def test_eight_orders_of_magnitude_keep_the_small_values():
    truth = np.where(np.arange(200_003) // 50_000 == 1, 3e8, 3)
    x = np.random.default_rng(0).poisson(truth) * 0.9
    np.testing.assert_allclose(haarlr.smooth(x), haar.smooth(x), rtol=1e-6)


@pytest.mark.parametrize("burst", [1e6, 1e15])
def test_a_burst_moves_estimates_out_of_its_reach_only_by_their_own_rounding(burst):
    x = np.random.default_rng(0).exponential(1, 60_000)
    changed = x.copy()
    changed[20_000:20_300] *= burst
    before, after = (haarlr.smooth(v, family="exponential", max_level=13) for v in (x, changed))
    far = np.abs(np.arange(len(x)) - 20_150) >= 2**13 + 1200
    np.testing.assert_allclose(after[far], before[far], rtol=1e-12)


@pytest.mark.parametrize("options", [{}, {"rule": "soft"}, {"exposure": 0.3}], ids=str)
def test_layout_and_threads_do_not_change_the_bits(options):
    """A float64 `out` holds the coarse levels meanwhile, and a strided input is copied."""
    x = draw("poisson", 300_007)
    strided, out = np.repeat(x, 3)[::3], np.empty(2 * len(x))[::2]
    haarlr.smooth(strided, out=out, threads=3, **options)
    assert np.array_equal(out, haarlr.smooth(x, threads=1, **options))


@pytest.mark.parametrize("statistic", ["lrh", "fisz"])
@pytest.mark.parametrize(
    "family", [haarlr.NegativeBinomial(0.05), haarlr.ChiSquared(0.1), haarlr.Binomial(200)], ids=str
)
@pytest.mark.parametrize("threshold", [None, 20])
@pytest.mark.vector
def test_a_step_inside_a_gap_equals_reference(family, statistic, threshold):
    """Blocks grow quickly as they leave the gap, and not every statistic grows with them."""
    x = np.where(np.arange(8192) < 4000, 5.0, 200)
    x[3700:4200] = np.nan
    options = {"family": family, "statistic": statistic, "threshold": threshold}
    assert_close(haarlr.smooth(x, nan_policy="omit", **options), haar.smooth(x, **options))


@pytest.mark.parametrize("tiny", [1e-12, 1e-16, 1e-20])
def test_a_short_stretch_of_tiny_exposure_is_no_gap_and_leaves_no_trace(tiny):
    x, exposure = np.full(20_000, 3.0), np.ones(20_000)
    exposure[1100:1700] = tiny
    estimate = haarlr.smooth(x, exposure=exposure)
    assert estimate[1400] == pytest.approx(3 / tiny, rel=1e-9)
    np.testing.assert_allclose(estimate[10_000:], haar.smooth(x, exposure=exposure)[10_000:], rtol=1e-9)
