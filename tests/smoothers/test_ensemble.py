import tracemalloc
from functools import partial

import numpy as np
import pytest
from reference import ensemble as reference
from scipy.ndimage import gaussian_filter1d
from support import assert_close, draw, intensity

import haarlr
from haarlr import heldout_deviance, signals, smooth_ensemble

BOUNDARIES = ["reflect", "periodic"]
TIMES = np.arange(512) / 512


def smash(x, boundary="reflect"):
    return haarlr.smash_poisson(x, boundary=boundary).mean


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(("n", "scale"), [(2, 1), (3, 1), (37, 1), (100, 0.3), (128, 1)])
def test_matches_the_plain_statement(n, scale, boundary):
    x = scale * draw("poisson", n)
    start = partial(smash, boundary=boundary)
    expected = reference.smooth_ensemble(x, start, seed=3, reflect=boundary == "reflect")
    assert_close(smooth_ensemble(x, seed=3, boundary=boundary), expected)


@pytest.mark.parametrize("shape", [signals.blocks, signals.doppler, signals.heavisine])
def test_is_more_accurate_than_smash(shape):
    truth = shape(TIMES, low=1, high=60)
    x = np.random.default_rng(0).poisson(truth, (6, len(truth)))
    assert np.sum((smooth_ensemble(x) - truth) ** 2) < 0.92 * np.sum((smash(x) - truth) ** 2)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("value", [0, 1e-12, 0.3, 7, 1e12, 1e100])
@pytest.mark.parametrize("n", [1, 2, 45])
def test_a_constant_gives_that_constant(n, value, boundary):
    np.testing.assert_allclose(smooth_ensemble(np.full(n, value), boundary=boundary), value, rtol=1e-12)


@pytest.mark.parametrize("height", [1, 1e3, 1e12, 1e100])
def test_a_lone_spike_stays_finite_and_nonnegative(height):
    x = height * (np.arange(200) == 70)
    estimate = smooth_ensemble(x)
    assert estimate.min() >= 0
    assert estimate.sum() == pytest.approx(height, rel=0.2)


def test_huge_counts_are_still_smoothed():
    truth = 1e12 + 1e6 * signals.heavisine(TIMES)
    x = np.random.default_rng(0).poisson(truth)
    assert np.std(smooth_ensemble(x) - truth) < 0.4 * np.std(x - truth)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_small_values_survive_beside_large_ones(boundary):
    truth = np.r_[1e9 * (2 + np.sin(np.arange(300) / 9)), np.full(300, 10)]
    x = np.random.default_rng(0).poisson(truth, (5, len(truth)))
    fits = smooth_ensemble(x, boundary=boundary), smash(x, boundary), x
    ours, smashs, noise = (np.sum((fit - truth)[:, 300:] ** 2) for fit in fits)
    assert ours < min(smashs, noise / 10)


def test_a_series_gives_the_same_bits_alone_in_a_batch_and_on_any_threads():
    x = np.stack([draw("poisson", 90, 1), np.zeros(90), draw("poisson", 90, 2)], axis=1)
    x.flags.writeable = False
    alone = np.stack([smooth_ensemble(column, threads=1) for column in x.T], axis=1)
    np.testing.assert_array_equal(smooth_ensemble(x, axis=0, threads=2), alone)


def test_the_seed_moves_the_estimate_much_less_than_its_error():
    rng = np.random.default_rng(0)
    truth = intensity(rng, 512)
    x = rng.poisson(truth)
    first, second = smooth_ensemble(x), smooth_ensemble(x, seed=1)
    assert 0 < np.sum((first - second) ** 2) < 0.1 * np.sum((first - truth) ** 2)


def test_dtypes_and_empty_batches():
    assert smooth_ensemble(np.float32([1, 2, 3])).dtype == np.float32
    assert smooth_ensemble([True, False]).dtype == np.float64
    assert smooth_ensemble(np.empty((0, 5))).shape == (0, 5)


def test_memory_a_sample_does_not_grow_with_the_length():
    def peak(n):
        x = draw("poisson", n)
        tracemalloc.start()
        try:
            smooth_ensemble(x, boundary="periodic", threads=1)
            return tracemalloc.get_traced_memory()[1] / n
        finally:
            tracemalloc.stop()

    smooth_ensemble([1, 2])  # the imports on first use are not working memory
    assert peak(2**13) < 1.05 * peak(2**10)


@pytest.mark.parametrize(
    ("x", "options", "error", "message"),
    [
        ([1, -1], {}, ValueError, r"x\[1\]"),
        ([1, np.nan], {}, ValueError, "NaN"),
        ([], {}, ValueError, "empty"),
        ([1, 2], {"boundary": "wrap"}, ValueError, "periodic"),
        ([1, 2], {"seed": -1}, ValueError, "seed"),
        ([1, 2], {"seed": None}, TypeError, "seed"),
    ],
)
def test_ensemble_refuses_bad_input(x, options, error, message):
    with pytest.raises(error, match=message):
        smooth_ensemble(x, **options)


@pytest.mark.parametrize("folds", [2, 10])
def test_deviance_matches_the_plain_statement(folds):
    x = draw("poisson", 200)
    expected = reference.heldout_deviance(x, haarlr.smooth, seed=4, folds=folds)
    assert heldout_deviance(x, haarlr.smooth, seed=4, folds=folds) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("shape", [signals.blocks, signals.doppler])
def test_deviance_ranks_smoothers_as_their_true_errors_do(shape):
    truth = shape(np.arange(2048) / 2048, low=5, high=30)
    x = np.random.default_rng(0).poisson(truth).astype(float)
    smoothers = [smash, np.copy, *(partial(gaussian_filter1d, sigma=width) for width in (1, 4, 60, 500))]
    errors = [np.mean((smoother(x) - truth) ** 2) for smoother in smoothers]
    scores = [heldout_deviance(x, smoother) for smoother in smoothers]
    np.testing.assert_array_equal(np.argsort(scores), np.argsort(errors))


def test_deviance_takes_a_posterior_and_a_smoother_that_works_in_place():
    x = draw("poisson", 100).reshape(2, 50)
    assert heldout_deviance(x, haarlr.smash_poisson) == heldout_deviance(x, smash)
    assert heldout_deviance(x, lambda y: haarlr.smooth(y, out=y)) == heldout_deviance(x, haarlr.smooth)


def test_deviance_is_finite_where_the_estimate_is_zero():
    assert heldout_deviance([0, 0, 0], haarlr.smooth) == 0
    assert heldout_deviance([0, 3, 1], np.ones_like) < heldout_deviance([0, 3, 1], np.zeros_like) < np.inf


@pytest.mark.parametrize(
    ("x", "smoother", "options", "error", "message"),
    [
        ([1, 2.5], np.copy, {}, ValueError, r"x\[1\] is 2.5.*whole"),
        ([1, -2], np.copy, {}, ValueError, "negative"),
        ([1, 1e19], np.copy, {}, ValueError, "at most"),
        ([], np.copy, {}, ValueError, "at least one"),
        ([1, 2], np.copy, {"folds": 1}, ValueError, "folds"),
        ([1, 2], "smooth", {}, TypeError, "smoother"),
        ([1, 2], np.diff, {}, ValueError, "shape"),
        ([1, 2], lambda y: y * np.nan, {}, ValueError, "finite"),
    ],
)
def test_deviance_refuses_bad_input(x, smoother, options, error, message):
    with pytest.raises(error, match=message):
        heldout_deviance(x, smoother, **options)
