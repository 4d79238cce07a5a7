"""Pickles of format 1 load whole, and new ones name only public modules."""

import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from support import assert_close

import haarlr


@pytest.fixture(params=["format 1", "pickled again"])
def stored(request):
    loaded = pickle.loads((Path(__file__).parents[1] / "data" / "format_1.pickle").read_bytes())
    return loaded if request.param == "format 1" else pickle.loads(pickle.dumps(loaded))


def test_families_denoisers_and_functions_give_what_they_gave(stored):
    x = stored["x"]
    for family, expected in stored["families"]:
        assert_close(haarlr.smooth(x, family=family, statistic="fisz"), expected)
    for denoiser, expected in stored["denoisers"]:
        assert_close(denoiser(x), expected, 1e-6)
    for function, name in stored["functions"]:
        assert function in [getattr(module, name, None) for module in (haarlr, haarlr.compat, haarlr.events)]
    assert np.array_equal(stored["partial"](x), haarlr.smooth(x, family=haarlr.NegativeBinomial()))


def test_results_still_work(stored):
    x = stored["x"]
    for fit, band in stored["posteriors"]:
        assert_close(fit.interval(0.9), band)
        assert repr(fit).startswith("Posterior(")
    assert_close(stored["shrinkage"].mean, haarlr.ash(x - 3, 2).mean, 1e-6)
    assert_close(stored["data_driven"].inverse(stored["data_driven"].values), x)
    assert stored["data_driven"].variance(30) == pytest.approx(haarlr.data_driven_haar_fisz(x).variance(30))
    assert_close(haarlr.reconstruct(stored["coefficients"]), x)
    for fit, times, rates in stored["intensities"]:
        assert_close(fit(times), rates)
    assert 0 < stored["test"].pvalue < 1
    assert_close(haarlr.compat.ddhft_np_inv(stored["lists"][0]), x)
    assert_close(stored["lists"][1].est, haarlr.compat.smash_poiss(x), 1e-6)


@pytest.mark.parametrize("library", ["pandas", "xarray"])
def test_labelled_coefficients_keep_their_labels(stored, library):
    pytest.importorskip(library)
    coefficients = pickle.loads(stored[library])
    assert haarlr.reconstruct(coefficients).name == "reads"
    assert b"haarlr._" not in pickle.dumps(coefficients)


def test_new_pickles_name_public_modules(stored):
    words = {word for _, word, _ in pickletools.genops(pickle.dumps(stored)) if isinstance(word, str)}
    modules = {word for word in words if word.startswith("haarlr")}
    assert modules == {"haarlr", "haarlr.compat", "haarlr.denoisers", "haarlr.events"}
