"""The R packages' numbers, within relative tolerances in the Euclidean norm."""

import functools

import numpy as np
import pytest
from reference import smash
from support import assert_close, chipseq, r_output, read_table, real_data, relative_error

import haarlr
from haarlr import compat

pytestmark = pytest.mark.vector


@pytest.mark.parametrize(
    ("column", "call", "source", "tolerance"),
    [
        ("hft", compat.hft, "x", 1e-7),
        ("hf_u", compat.hf_u, "hft", 1e-7),
        ("hf_bt", compat.hf_bt, "hft", 1e-7),
        ("hf_tiu", compat.hf_tiu, "hft", 1e-7),
        ("hf_cv", compat.hf_cv, "hft", 2e-2),
        ("hft_inv_of_hf_u", compat.hft_inv, "hf_u", 1e-7),
        ("spin50_u", lambda x: compat.denoise_poisson(x, compat.hf_u, hybrid=False), "x", 1e-7),
        ("spin50_bt", lambda x: compat.denoise_poisson(x, hybrid=False), "x", 1e-7),
        (
            "spin50_u",
            lambda x: compat.denoise_poisson(x, functools.partial(compat.hf_u), hybrid=False),
            "x",
            1e-7,
        ),
        ("denoise_poisson", compat.denoise_poisson, "x", 2e-2),
    ],
)
def test_haarfisz(column, call, source, tolerance):
    r = r_output("haarfisz")
    assert relative_error(call(r[source]), r[column]) < tolerance


def test_ddhfm():
    r = r_output("ddhf")
    result, native = compat.ddhft_np_2(r["y"]), haarlr.data_driven_haar_fisz(r["y"])
    assert relative_error(result.hft, r["hft"]) < 1e-10
    assert relative_error(native.values, r["hft"]) < 1e-10
    assert relative_error(native.inverse(r["smoothed"]), r["inverse_of_smoothed"]) < 1e-10
    assert_close(compat.ddhft_np_inv(result), r["y"])
    result.hft = r["smoothed"]
    assert relative_error(compat.ddhft_np_inv(result), r["inverse_of_smoothed"]) < 1e-10
    assert np.mean(result.sigma**2) == pytest.approx(result.sigma2.mean())


def test_ddhfm_on_sparse_counts():
    r = r_output("ddhf_counts")
    result = compat.ddhft_np_2(r["x"])
    assert relative_error(result.hft, r["hft"]) < 1e-9
    assert_close(np.sort(result.factors), np.sort(r["factors"][1:]))
    for factors in result.factors, r["factors"]:
        inverse = compat.ddhft_np_inv({"hft": r["smoothed"], "factors": factors})
        assert relative_error(inverse, r["inverse_of_smoothed"]) < 1e-9


@pytest.mark.parametrize("x", [[3], [0, 0], [2, 3, 9], r_output("ddhf")["y"][:301]], ids=len)
def test_ddhfm_inverts_at_any_length(x):
    assert_close(compat.ddhft_np_inv(compat.ddhft_np_2(x)), x)


def test_smash_gaus_estimates_the_noise_beside_a_given_sigma():
    r = r_output("smash_gaus_options")
    both = compat.smash_gaus(r["y"], r["sigma"], joint=True)
    assert relative_error(both.mu_res, r["mean_joint_given_sigma"]) < 2e-3
    assert relative_error(both.var_res, r["variance_joint_given_sigma"]) < 1e-2
    assert np.array_equal(compat.smash_gaus(r["y"], r["sigma"], v_est=True), both.var_res)
    y, sigma = r["y"][:300], r["sigma"][:300]
    assert np.array_equal(compat.smash_gaus(y, sigma, joint=True).mu_res, compat.smash_gaus(y, sigma))


def test_smash_chooses_its_model():
    x = r_output("smash_poiss")["x"][:64]
    assert np.array_equal(compat.smash(x, reflect=True), compat.smash_poiss(x, reflect=True))
    assert np.array_equal(compat.smash(x + 0.5), compat.smash_gaus(x + 0.5))
    assert np.array_equal(compat.smash(x + 0.5, "poiss"), compat.smash_poiss(x + 0.5))
    assert np.array_equal(compat.smash(x, "gaus", sigma=2), compat.smash_gaus(x, 2))


@pytest.mark.parametrize("switch", [False, True])
def test_switches_between_implementations_change_nothing(switch):
    x = np.arange(16.0)
    assert np.array_equal(compat.smash_poiss(x, cxx=switch), compat.smash_poiss(x))
    assert_close(compat.hft_inv(compat.hft(x, Ccode=switch), Ccode=switch), x)
    assert_close(compat.ddhft_np_inv(compat.ddhft_np_2(x, Ccode=switch), Ccode=switch), x)


def test_containers_come_back():
    pd, pa = map(pytest.importorskip, ("pandas", "pyarrow"))
    x = r_output("smash_poiss")["x"][:64]
    for call in compat.smash, compat.denoise_poisson:
        assert np.array_equal(call(pa.table({"n": x}))["n"], call(x))
    series = pd.Series(r_output("ddhf")["y"][:64], range(5, 69), name="n")
    pd.testing.assert_series_equal(compat.ddhft_np_inv(compat.ddhft_np_2(series)), series)


def test_smash_poiss():
    r, uneven = r_output("smash_poiss"), r_output("smash_poiss_any_length")
    natural, log = (compat.smash_poiss(r["x"], True, log) for log in (False, True))
    assert relative_error(natural.est, r["est"]) < 2e-3
    assert relative_error(natural["var"], r["var"]) < 1e-2
    assert relative_error(log.est, r["log_est"]) < 2e-3
    assert relative_error(log.var, r["log_var"]) < 1e-2
    assert relative_error(compat.smash_poiss(r["x"], reflect=True), r["est_reflect"]) < 2e-3
    assert relative_error(compat.smash_poiss(uneven["x"]), uneven["est"]) < 2e-3


def test_smash_gaus():
    r = r_output("smash_gaus")
    given = compat.smash_gaus(r["y"], r["sigma"], post_var=True)
    smoother = compat.smash_gaus(r["y"], r["sigma"], filter_number=8, family="DaubLeAsymm")
    assert relative_error(compat.smash_gaus(r["y"]), r["mean"]) < 2e-3
    assert relative_error(compat.smash_gaus(r["y"], joint=True).var_res, r["variance"]) < 1e-2
    assert relative_error(given.mu_est, r["mean_given_sigma"]) < 2e-3
    assert relative_error(given["mu.est.var"], r["mean_var_given_sigma"]) < 1e-2
    assert relative_error(smoother, r["mean_sym8_given_sigma"]) < 2e-3
    both = compat.smash_gaus(r["y"], v_est=True, joint=True, post_var=True)
    expected = smash.smash_gaussian(r["y"], v_est=True, smashr=True).noise
    assert relative_error(both.var_res.var_est_var, expected.variance) < 1e-5
    assert relative_error(compat.smash_gaus(r["y"], v_est=True), expected.mean) < 1e-5
    assert np.array_equal(compat.smash_gaus(r["y"], joint=True).mu_res, compat.smash_gaus(r["y"]))


def test_ashr():
    r, prior = r_output("ash"), r_output("ash_prior")
    fit = haarlr.ash(r["estimate"], r["se"])
    assert relative_error(fit.mean, r["posterior_mean"]) < 1e-3
    assert relative_error(np.sqrt(fit.variance), r["posterior_sd"]) < 1e-3
    assert relative_error(fit.lfsr, r["lfsr"]) < 1e-3
    assert relative_error(fit.prior_sd, prior["sd"]) < 1e-12
    assert relative_error(fit.prior_weight, prior["weight"]) < 1e-3


def test_fits_to_real_series():
    quakes, fits = (read_table(real_data(f"earthquakes{name}.csv")) for name in ("", "_fits"))
    assert relative_error(compat.smash_poiss(quakes["count"]), fits["smash_poiss"]) < 2e-3
    assert relative_error(compat.denoise_poisson(quakes["count"]), fits["denoise_poisson"]) < 2e-2
    assert relative_error(compat.smash_poiss(chipseq()), np.load(real_data("chipseq_smash_poiss.npy"))) < 2e-3


def test_the_packages_failures_are_not_copied():
    assert np.array_equal(compat.smash_poiss(np.zeros(8)), np.zeros(8))
    assert_close(compat.smash_poiss(np.full(8, 0.25)), np.full(8, 0.25))
    assert_close(compat.smash_poiss(np.full(8, 1e12)), np.full(8, 1e12))
    assert_close(compat.hft_inv(compat.hft(np.arange(11))), np.arange(11))
    with pytest.raises(ValueError, match="negative"):
        compat.smash_poiss([1, -1])


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda x: compat.smash_poiss(x, lev=2), "lev"),
        (lambda x: compat.smash_gaus(x, v_basis=True), "v_basis"),
        (lambda x: compat.smash_gaus(x, family="Coiflets"), "family"),
        (lambda x: compat.hf_u(x, filter_number=2), "filter_number"),
        (lambda x: compat.hf_u(x, bc="symmetric"), "bc"),
        (lambda x: compat.smash(x, "binomial"), "model"),
    ],
)
def test_missing_options_are_refused_by_name(call, name):
    with pytest.raises((TypeError, ValueError), match=name):
        call(np.arange(16.0))
