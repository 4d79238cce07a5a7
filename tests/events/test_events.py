"""The intensity estimator and the two tests, against their plain statements."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import events as reference
from scipy import stats

from haarlr import events

UNIT = (0, 1)
D4_RULES = ["local", "hard", "linear"]
RULES = ["recursive", "global", *D4_RULES]
METHODS = [("haar", rule) for rule in RULES] + [("db2", rule) for rule in D4_RULES]
# A mixture with a floor, a step, a narrow peak and an empty stretch
PARTS = [(0.6, stats.uniform(0, 0.9)), (0.3, stats.uniform(0.55, 0.2)), (0.1, stats.norm(0.3, 0.01))]


def draw(size, seed=0):
    rng = np.random.default_rng(seed)
    return np.concatenate([part.rvs(rng.poisson(share * size), rng) for share, part in PARTS])


def assert_same_kept(result, kept):
    assert list(result.kept) == list(range(result.min_resolution, result.max_resolution + 1))
    assert_array_equal(np.concatenate(list(result.kept.values())), np.concatenate(kept))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("size", "coarsest", "finest", "alpha"), [(3000, 3, 7, 0.05), (300, 0, 5, 0.3), (1000, 4, 4, 0.01)]
)
def test_haar_matches_the_reference(rule, size, coarsest, finest, alpha):
    times = draw(size)
    options = {"rule": rule, "min_resolution": coarsest, "max_resolution": finest, "alpha": alpha}
    rates, kept = reference.haar(times, rule, coarsest, finest, alpha)
    result = events.intensity(times, UNIT, **options)
    assert_same_kept(result, kept)
    assert_allclose(result.rates, rates.clip(0))
    assert_allclose(events.intensity(times, UNIT, nonnegative=False, **options).rates, rates)


@pytest.mark.parametrize("rule", D4_RULES)
@pytest.mark.parametrize("coarsest", [0, 2])
def test_d4_matches_the_reference(rule, coarsest):
    times, at = np.round(draw(1500) * 1024) / 1024, np.linspace(0, 1, 257)
    options = {"rule": rule, "wavelet": "db2", "min_resolution": coarsest, "max_resolution": 4}
    rates, kept = reference.daubechies(times, rule, coarsest, 4, at)
    result = events.intensity(times, UNIT, **options)
    assert_same_kept(result, kept)
    assert_allclose(result(at), rates.clip(0), atol=1e-8)
    assert_allclose(events.intensity(times, UNIT, nonnegative=False, **options)(at), rates, atol=1e-8)


def test_d4_rates_are_the_means_over_cells():
    result = events.intensity(draw(500), UNIT, rule="linear", wavelet="db2", max_resolution=3, nonnegative=False)
    values = result((np.arange(48 * 2**14) + 0.5) / (48 * 2**14))
    assert_allclose(result.rates, values.reshape(48, -1).mean(axis=1), atol=1e-2)


@pytest.mark.parametrize(("wavelet", "rule"), METHODS)
def test_a_constant_rate_stays_constant_up_to_the_ends(wavelet, rule):
    times = (np.arange(3 * 2**14) + 0.5) / 2**12
    result = events.intensity(times, (0, 12), rule=rule, wavelet=wavelet)
    assert_allclose(result(np.linspace(0, 12, 500)), 2**12, rtol=1e-3)


def test_the_recursive_rule_keeps_thousands_of_coefficients_in_one_level():
    counts = np.random.default_rng(0).poisson(np.tile([4, 12], 4096))
    times = np.repeat(np.arange(8192) / 8192, counts)
    keep = events.intensity(times, UNIT, min_resolution=12, max_resolution=12).kept[12]
    left, right = reference.pairs(times, 12)
    size, deviance = np.abs(left - right), reference.deviance(left, right)
    last = deviance[keep & (size == size[keep].min())].min()
    rest, df = deviance[~keep].sum(), np.sum(~keep)
    assert keep.sum() > 2048 and size[keep].min() >= size[~keep].max()
    assert stats.chi2.sf(rest + last, df + 1) < 0.05 <= stats.chi2.sf(rest, df)


@pytest.mark.parametrize(("wavelet", "rule"), METHODS)
def test_the_chosen_resolution_is_nearly_the_best(wavelet, rule):
    grid = (np.arange(4096) + 0.5) / 4096
    truth = 5000 * sum(share * part.pdf(grid) for share, part in PARTS)

    def error(times, finest):
        rate = events.intensity(times, UNIT, rule=rule, wavelet=wavelet, max_resolution=finest)
        return np.linalg.norm(rate(grid) - truth)

    samples = [draw(5000, seed) for seed in range(6)]
    chosen, *fixed = (sum(error(times, finest) for times in samples) for finest in [None, *range(3, 10)])
    assert chosen < 1.15 * min(fixed)


@pytest.mark.parametrize(("wavelet", "rule"), METHODS)
def test_the_chosen_resolution_ignores_order_and_can_be_passed_back(wavelet, rule):
    times = draw(4000)
    chosen = events.intensity(times, UNIT, rule=rule, wavelet=wavelet)
    shuffled = np.random.default_rng(1).permutation(times)
    for finest in None, chosen.max_resolution:
        again = events.intensity(shuffled, UNIT, rule=rule, wavelet=wavelet, max_resolution=finest)
        assert_allclose(again.rates, chosen.rates, atol=1e-8)


def test_a_brief_burst_gets_more_cells_than_there_are_events():
    rng = np.random.default_rng(0)
    result = events.intensity(np.append(rng.random(100), rng.normal(0.4, 1e-4, 200)), UNIT, rule="local")
    assert_allclose(result(0.4), 200 * stats.norm.pdf(0, scale=1e-4), rtol=0.5)


def test_rounding_of_the_times_is_not_taken_for_detail():
    times = np.floor(np.random.default_rng(0).uniform(0, 3000, 30_000))
    assert_allclose(events.intensity(times, (0, 3000)).rates, 10, rtol=0.2)
    with pytest.warns(UserWarning, match="many times are tied"):
        events.intensity(np.floor(300 * draw(10_000)), (0, 300))


@pytest.mark.parametrize(("wavelet", "rule"), METHODS)
def test_no_events_give_a_zero_rate(wavelet, rule):
    for times, finest in ([], None), ([[], []], 5):
        result = events.intensity(times, UNIT, rule=rule, wavelet=wavelet, max_resolution=finest)
        assert not result.rates.any() and result(0.5) == 0


@given(st.lists(st.floats(0, 1), max_size=60), st.sampled_from(RULES), st.integers(3, 8))
def test_haar_conserves_the_events(times, rule, finest):
    result = events.intensity(times, UNIT, rule=rule, max_resolution=finest, nonnegative=False)
    assert_allclose(result.rates @ np.diff(result.edges), len(times))


@pytest.mark.parametrize("wavelet", ["haar", "db2"])
def test_the_result_keeps_shapes_and_survives_pickling(wavelet):
    result = events.intensity(draw(500), UNIT, rule="local", wavelet=wavelet)
    at = np.linspace(0, 1, 6).reshape(2, 3).T
    assert isinstance(result(0.5), float) and result(at).shape == (3, 2) and result([]).shape == (0,)
    assert_array_equal(pickle.loads(pickle.dumps(result))(at), [[result(t) for t in row] for row in at])


@pytest.mark.parametrize("resolution", [1, 3, 5])
def test_homogeneity_is_the_g_test(resolution):
    times = np.random.default_rng(0).random(2000) ** 1.05
    expected = stats.power_divergence(reference.counts(times, resolution), lambda_="log-likelihood")
    statistic, pvalue = result = events.homogeneity_test([times[:500], times[500:]], UNIT, resolution)
    assert_allclose([statistic, pvalue], expected)
    assert (result[0], result[1], result.df) == (result.statistic, result.pvalue, 2**resolution - 1)


@pytest.mark.parametrize(("empty_pairs", "df"), [("keep", 8), ("drop", 5), ("half", 6)])
def test_innovation_with_three_empty_pairs(empty_pairs, df):
    times = np.random.default_rng(0).uniform(0, 5 / 8, 500)
    statistic = reference.deviance(*reference.pairs(times, 3)).sum()
    result = events.innovation_test(times, UNIT, 3, empty_pairs=empty_pairs)
    assert_allclose([*result, result.df], [statistic, stats.chi2.sf(statistic, df), df])


@pytest.mark.parametrize("test", [events.homogeneity_test, events.innovation_test])
def test_false_alarms_are_one_in_twenty(test):
    rng = np.random.default_rng(0)
    alarms = sum(test(rng.random(rng.poisson(1000)), UNIT, 3).pvalue < 0.05 for _ in range(2000))
    assert stats.binomtest(alarms, 2000, 0.05).pvalue > 0.01


@pytest.mark.parametrize("test", [events.homogeneity_test, events.innovation_test])
@pytest.mark.parametrize(("size", "resolution"), [(12, 2), (20 * 2**12, 12)])
def test_small_expected_counts_warn(test, size, resolution):
    with pytest.warns(UserWarning, match="too small") as caught:
        test(np.linspace(0, 1, size), UNIT, resolution)
    assert caught[0].filename == __file__


def test_nothing_to_test_is_never_significant():
    assert tuple(events.homogeneity_test([0.1, 0.2], UNIT, 0)) == (0, 1)
    assert tuple(events.homogeneity_test([], UNIT, 4)) == (0, 1)
    assert tuple(events.innovation_test([], UNIT, 4, empty_pairs="drop")) == (0, 1)
