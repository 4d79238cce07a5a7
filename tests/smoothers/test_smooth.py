import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import haar
from support import FAMILIES, assert_close, chipseq, draw, read_table, real_data

import haarlr

BOUNDARIES = ["reflect", "periodic"]
# Around the ends of vectors, chunks, tiles and rows, and where one kernel hands over to the next.
LENGTHS = [1, 2, 3, 5, 8, 63, 64, 65, 1000, 1024, 4096, 4097, 5 * 1024, 8191, 2**14, 2**15, 2**15 + 1, 40_001]


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("n", [*LENGTHS, 2**17, 70_001])
@pytest.mark.vector
def test_equals_reference_at_any_length(n, boundary):
    """Whole counts have a kernel of their own."""
    for x in (draw("poisson", n), draw("poisson", n) * 0.9):
        assert_close(haarlr.smooth(x, boundary=boundary), haar.smooth(x, boundary=boundary))


@given(
    n=st.integers(2, 3000),
    seed=st.integers(0, 2**32),
    total=st.sampled_from([10, 10**4, 2**22 - 1, 2**22, 2**22 + 1, 2**25]),
    concentration=st.sampled_from([1e-4, 1, 1e3]),
    options=st.fixed_dictionaries(
        {
            "boundary": st.sampled_from(BOUNDARIES),
            "statistic": st.sampled_from(["lrh", "fisz"]),
            "threshold": st.sampled_from([None, 0, 1, 3, 900, 1100]),
        }
    ),
)
@pytest.mark.vector
def test_whole_counts_equal_reference_up_to_the_limits_of_32_bits(n, seed, total, concentration, options):
    rng = np.random.default_rng(seed)
    x = rng.multinomial(total, rng.dirichlet(np.full(n, concentration)))
    assert_close(haarlr.smooth(x, **options), haar.smooth(x, **options), 1e-13)


@pytest.mark.parametrize("n", [1000, 2**15, 100_001])
def test_a_spike_beside_the_end_is_kept_and_the_zeros_stay_exact(n):
    x = np.zeros(n)
    x[1] = 2**22
    assert np.array_equal(haarlr.smooth(x, nonnegative=False), x)


@pytest.mark.parametrize("decimated", [False, True])
@pytest.mark.parametrize("rule", ["hard", "soft"])
@pytest.mark.parametrize("statistic", ["lrh", "fisz"])
@pytest.mark.parametrize("family", FAMILIES, ids=str)
@pytest.mark.vector
def test_equals_reference_for_every_family(family, statistic, rule, decimated):
    for n, threshold in [(37, None), (777, 2.0), (9001, None), (9001, 3.0)]:
        options = dict(family=family, statistic=statistic, rule=rule, decimated=decimated, threshold=threshold)
        x = draw(family, n)
        assert_close(haarlr.smooth(x, **options), haar.smooth(x, **options))


@given(
    n=st.integers(1, 300) | st.integers(4000, 13_000),
    seed=st.integers(0, 2**32),
    family=st.sampled_from(FAMILIES),
    levels=st.lists(st.integers(1, 15), min_size=2, max_size=2).map(sorted),
    options=st.fixed_dictionaries(
        {
            "boundary": st.sampled_from(BOUNDARIES),
            "decimated": st.booleans(),
            "nonnegative": st.booleans(),
            "threshold": st.none() | st.floats(0.1, 8),
        }
    ),
)
@pytest.mark.vector
def test_equals_reference_for_any_options(n, seed, family, levels, options):
    x = draw(family, n, seed)
    options |= {"family": family, "min_level": levels[0], "max_level": levels[1]}
    assert_close(haarlr.smooth(x, **options), haar.smooth(x, **options))


@pytest.mark.parametrize("decimated", [False, True])
@pytest.mark.parametrize("rule", ["hard", "soft"])
def test_variance_function_matches_the_family_it_describes(rule, decimated):
    x = draw("exponential", 1001)
    options = dict(statistic="fisz", rule=rule, decimated=decimated, min_level=2, max_level=7)
    custom = haarlr.smooth(x, family=haarlr.VarianceFunction(np.square), **options)
    assert_close(custom, haarlr.smooth(x, family="exponential", **options))


@given(n=st.integers(1, 9000), shift=st.integers(0, 9000), seed=st.integers(0, 2**32))
def test_symmetries_and_total(n, shift, seed):
    x = draw("poisson", n, seed)
    circular = haarlr.smooth(x, boundary="periodic", nonnegative=False)
    assert_close(haarlr.smooth(np.roll(x, shift), boundary="periodic", nonnegative=False), np.roll(circular, shift))
    assert_close(haarlr.smooth(x[::-1])[::-1], haarlr.smooth(x))
    for estimate in (circular, *(haarlr.smooth(x, nonnegative=False, decimated=d) for d in (False, True))):
        assert estimate.sum() == pytest.approx(x.sum(), rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("max_level", [3, 11])
def test_max_level_makes_the_estimate_local(max_level):
    x = draw("exponential", 30_000)
    changed = x.copy()
    changed[15_000] += 1e9
    before, after = (haarlr.smooth(v, family="exponential", max_level=max_level) for v in (x, changed))
    moved = np.flatnonzero(before != after)
    assert 15_000 - 2**max_level < moved.min() <= moved.max() < 15_000 + 2**max_level


def test_extreme_thresholds():
    x = draw("poisson", 512)
    assert_close(haarlr.smooth(x, threshold=0), x, 1e-14)
    assert_close(haarlr.smooth(x, threshold=np.inf), np.full(512, x.mean()))


@pytest.mark.parametrize("decimated", [False, True])
def test_a_statistic_equal_to_the_threshold_is_dropped(decimated):
    options = dict(statistic="fisz", boundary="periodic", decimated=decimated)
    assert_close(haarlr.smooth([9, 0], threshold=3, **options), [4.5, 4.5])
    assert_close(haarlr.smooth([9, 0], threshold=2.999999, **options), [9, 0])


@pytest.mark.parametrize("family", ["poisson", haarlr.NegativeBinomial(1e13), haarlr.Binomial(1e16)], ids=str)
@pytest.mark.parametrize("rule", ["hard", "soft"])
def test_huge_counts_are_judged_as_by_fisz(family, rule):
    x = 1e12 + 1e6 * (np.random.default_rng(0).normal(size=3000) + haarlr.signals.blocks(3000))
    lrh, fisz = (haarlr.smooth(x, family=family, rule=rule, statistic=s) for s in ("lrh", "fisz"))
    assert_close(lrh - 1e12, fisz - 1e12, 1e-7)


def test_chi_squared_zeros_fall_back_on_fisz():
    x = draw("exponential", 2000) * (np.random.default_rng(1).random(2000) < 0.4)
    x[500:900] = 0
    for options in ({}, {"rule": "soft"}, {"decimated": True}):
        assert_close(haarlr.smooth(x, family="exponential", **options), haar.smooth(x, family="exponential", **options))


@pytest.mark.parametrize("scale", [1e-200, 1e140])
@pytest.mark.parametrize("options", [{}, {"rule": "soft"}, {"decimated": True}], ids=str)
def test_chi_squared_at_the_limits_of_range(scale, options):
    x = draw("exponential", 500)
    expected = haarlr.smooth(x, family="exponential", **options)
    assert_close(haarlr.smooth(x * scale, family="exponential", **options) / scale, expected)


@pytest.mark.parametrize(
    ("signal", "family", "published"),
    [
        (haarlr.signals.blocks(2048, low=0.681, high=27.029), "poisson", (0.615, 0.605)),
        (haarlr.signals.blocks(2048, low=0.681, high=27.029), "exponential", (8.647, 7.958)),
        (haarlr.signals.bumps(2048, low=1, high=12.565, compact=True), "poisson", (0.357, 0.341)),
        (haarlr.signals.bumps(2048, low=1, high=12.565, compact=True), "exponential", (1.053, 0.905)),
    ],
)
def test_errors_match_fryzlewicz_table_1(signal, family, published):
    x = getattr(np.random.default_rng(0), family)(signal, (1000, 2048))
    for statistic, expected in zip(["fisz", "lrh"], published, strict=True):
        estimate = haarlr.smooth(x, family=family, statistic=statistic, boundary="periodic", nonnegative=False)
        assert np.mean((estimate - signal) ** 2) == pytest.approx(expected, rel=0.035)


def test_real_series():
    for x in (read_table(real_data("earthquakes.csv"))["count"], chipseq()):
        assert_close(haarlr.smooth(x), haar.smooth(x))


@pytest.mark.parametrize("family", ["poisson", haarlr.NegativeBinomial(2)], ids=str)
@pytest.mark.parametrize("decimated", [False, True])
def test_values_whose_squares_underflow(family, decimated):
    x = np.array([1e-200, 3e-200, 0, 5e-200])
    assert_close(haarlr.smooth(x, threshold=0, family=family, decimated=decimated), x)
    with pytest.raises(ValueError, match="rescale"):
        haarlr.smooth(x, threshold=1e-120, family=family, decimated=decimated)
