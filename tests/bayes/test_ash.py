import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import smash as reference
from scipy.special import logsumexp
from scipy.stats import norm
from support import assert_close

import haarlr


def sample(n, seed=0, orders=0.5, signal=0.2):
    rng = np.random.default_rng(seed)
    se = 10 ** rng.uniform(-orders, orders, n)
    return rng.normal(0, se) + (rng.random(n) < signal) * 3 * rng.standard_t(2, n), se


def assert_optimal(fit, estimate, se):
    """No component can raise the penalized likelihood, and those in use would neither raise nor lower it."""
    log_density = norm.logpdf(estimate[:, None], scale=np.hypot(se[:, None], fit.prior_sd))
    log_mixture = logsumexp(log_density, b=fit.prior_weight, axis=1)
    gradient = np.exp(log_density - log_mixture[:, None]).sum(0)
    gradient[0] += 9 / fit.prior_weight[0]
    gradient /= len(estimate) + 9
    assert fit.prior_weight.min() >= 0
    assert fit.prior_weight.sum() == pytest.approx(1, abs=1e-14)
    assert gradient.max() < 1 + 1e-5
    assert gradient[fit.prior_weight > 0].min() > 1 - 1e-5
    assert fit.loglik == pytest.approx(log_mixture.sum(), rel=1e-11)


@given(
    n=st.integers(1, 60) | st.integers(1500, 9000), seed=st.integers(0, 2**32),
    orders=st.sampled_from([0, 0.5, 3, 8]), signal=st.sampled_from([0, 0.001, 0.2, 1]),
)  # fmt: skip
def test_the_prior_is_optimal(n, seed, orders, signal):
    estimate, se = sample(n, seed, orders, signal)
    assert_optimal(haarlr.ash(estimate, se), estimate, se)


@settings(max_examples=15)
@given(n=st.sampled_from([1, 2, 30, 700, 5000]), seed=st.integers(0, 2**32))
def test_equals_reference(n, seed):
    estimate, se = sample(n, seed)
    fit, expected = haarlr.ash(estimate, se), reference.ash(estimate, se)
    for name in ("mean", "variance", "lfsr", "prior_sd", "loglik"):
        np.testing.assert_allclose(getattr(fit, name), getattr(expected, name), rtol=1e-4, atol=1e-7, err_msg=name)


@pytest.mark.parametrize("orders", [0, 0.5, 3])
@pytest.mark.vector
def test_a_sample_that_is_fitted_through_its_summary_equals_reference(orders):
    estimate, se = sample(20_000, orders=orders)
    fit, expected = haarlr.ash(estimate, se), reference.ash(estimate, se)
    assert_optimal(fit, estimate, se)
    for name in ("mean", "variance"):
        np.testing.assert_allclose(getattr(fit, name), getattr(expected, name), rtol=1e-4, atol=1e-7, err_msg=name)


@pytest.mark.parametrize("runs", [1, 40, 900])
@pytest.mark.vector
def test_runs_of_equal_estimates_count_in_full(runs):
    rng = np.random.default_rng(0)
    estimate, se = sample(runs)
    se[5::7], se[6::7] = 0, np.inf
    estimate, se = np.repeat([estimate, se], rng.integers(2, 9, runs), axis=1)
    order = rng.permutation(len(se))
    fit, scattered = haarlr.ash(estimate, se), haarlr.ash(estimate[order], se[order])
    assert_close(fit.mean[order], scattered.mean, 1e-7)
    assert_close(fit.variance[order], scattered.variance, 1e-7)


def test_one_outlier_among_very_many():
    estimate = np.r_[np.random.default_rng(0).normal(size=200_000), 1e9]
    fit = haarlr.ash(estimate, 1)
    assert_optimal(fit, estimate, np.ones_like(estimate))
    assert fit.mean[-1] == pytest.approx(1e9)
    assert fit.variance[-1] == pytest.approx(1)


def test_errors_over_a_hundred_orders_of_magnitude():
    estimate, se = sample(300, orders=50)
    assert_optimal(haarlr.ash(estimate, se), estimate, se)


def test_all_zero_estimates_give_the_point_mass():
    fit = haarlr.ash(np.zeros(50), 1)
    assert fit.prior_weight[0] == 1
    assert not fit.mean.any()
    assert not fit.variance.any()
    assert np.all(fit.lfsr == 1)


def test_a_single_number():
    assert haarlr.ash(20.0, 1.0).mean == pytest.approx(reference.ash(np.array([20.0]), np.ones(1)).mean)


def test_exact_and_useless_estimates_stay_out_of_the_fit():
    estimate, se = sample(200)
    plain = haarlr.ash(estimate, se)
    fit = haarlr.ash(np.r_[estimate, 7, 0, 1e9], np.r_[se, 0, 0, np.inf])
    assert_close(fit.mean, np.r_[plain.mean, 7, 0, 0])
    assert_close(fit.variance, np.r_[plain.variance, 0, 0, plain.prior_weight @ plain.prior_sd**2])
    assert_close(fit.lfsr, np.r_[plain.lfsr, 0, 1, (1 + plain.prior_weight[0]) / 2])
    assert fit.loglik == pytest.approx(plain.loglik)
    assert np.array_equal(haarlr.ash([3, -2], 0).mean, [3, -2])
    assert np.array_equal(haarlr.ash([3, -2], np.inf).mean, [0, 0])


@pytest.mark.parametrize("scale", [1e-200, 1e-12, 1e12, 1e140])
def test_units_do_not_matter(scale):
    estimate, se = sample(200)
    assert_close(haarlr.ash(estimate * scale, se * scale).mean / scale, haarlr.ash(estimate, se).mean)


def test_each_series_of_a_batch_has_its_own_prior():
    batch = np.stack([sample(100, signal=0)[0], 50 * sample(100, 1)[0]], axis=1)
    fit = haarlr.ash(batch, 2, axis=0)
    for k in range(2):
        alone = haarlr.ash(batch[:, k], 2)
        assert np.array_equal(fit.prior_weight[: len(alone.prior_sd), k], alone.prior_weight)
        assert fit.loglik[k] == alone.loglik


@pytest.mark.parametrize(("se", "message"), [([1, -1], r"se\[1\]"), ([np.nan, 1], r"se\[0\]"), ([1, 1, 1], "shape")])
def test_bad_errors(se, message):
    with pytest.raises(ValueError, match=message):
        haarlr.ash([1, 2], se)


def test_an_unfinished_fit_warns(monkeypatch):
    monkeypatch.setattr(
        haarlr._bayes.ash, "shrink_rows", functools.partial(haarlr._bayes.ash.shrink_rows, most_steps=1)
    )
    with pytest.warns(RuntimeWarning, match="did not converge"):
        haarlr.ash(*sample(500))
