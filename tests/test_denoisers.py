import dataclasses

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import denoisers as reference
from support import assert_close

import haarlr
from haarlr import denoisers

TWINS = {
    denoisers.Universal: reference.universal,
    denoisers.Tree: reference.tree,
    denoisers.TranslationInvariant: reference.translation_invariant,
    denoisers.EmpiricalBayes: reference.empirical_bayes,
}
wavelets = st.sampled_from(["haar", "db2", "db7", "sym4", "sym8", "sym10", "coif3"])
rules = st.sampled_from(["hard", "soft"])


def noisy(n, seed=0):
    return 3 * haarlr.signals.blocks(n) + 10 * haarlr.signals.doppler(n) + np.random.default_rng(seed).normal(size=n)


@pytest.mark.parametrize("kind", TWINS)
@settings(max_examples=25)
@given(
    n=st.integers(17, 300), seed=st.integers(0, 99), wavelet=wavelets, rule=rules,
    sigma=st.sampled_from([None, 1, 2.5]), keep_levels=st.integers(0, 4),
)  # fmt: skip
def test_equals_reference(kind, n, seed, wavelet, rule, sigma, keep_levels):
    denoiser = kind(wavelet, sigma=sigma, keep_levels=keep_levels, **({"rule": rule} if hasattr(kind, "rule") else {}))
    y = noisy(n, seed)
    tolerance = 1e-6 if kind is denoisers.EmpiricalBayes else 1e-9  # two solvers of one optimum
    assert_close(denoiser(y), TWINS[kind](y, **dataclasses.asdict(denoiser)), tolerance)


@pytest.mark.parametrize("kind", [denoisers.Universal, denoisers.TranslationInvariant])
def test_a_series_longer_than_a_run(kind):
    denoiser, y = kind("db3"), noisy(1301)
    assert_close(denoiser(y), TWINS[kind](y, **dataclasses.asdict(denoiser)))


@settings(max_examples=15)
@given(n=st.sampled_from([32, 128, 256]), seed=st.integers(0, 99), wavelet=wavelets, rule=rules)
def test_cross_validation_equals_reference(n, seed, wavelet, rule):
    denoiser, y = denoisers.CrossValidated(wavelet, rule=rule), noisy(n, seed)
    assert_close(denoiser(y), reference.cross_validated(y, **dataclasses.asdict(denoiser)))


def test_every_orthogonal_wavelet_works():
    names = [name for name in pywt.wavelist(kind="discrete") if pywt.Wavelet(name).orthogonal]
    truth = 3 * haarlr.signals.heavisine(999)
    y = truth + np.random.default_rng(0).normal(size=999)
    assert len(names) >= 76
    for name in names:
        for kind in (denoisers.Universal, denoisers.TranslationInvariant):
            assert np.mean((kind(name)(y) - truth) ** 2) < 0.8, name


def test_ties_and_order_do_not_trouble_the_median():
    for y in (
        np.arange(4096.0) ** 2,
        np.arange(4096.0) % 2,
        np.repeat([0.0, 5.0], 2048) + np.arange(4096) % 3,
    ):
        denoiser = denoisers.Universal("haar", rule="soft", keep_levels=9)
        assert_close(denoiser(y), reference.universal(y, **dataclasses.asdict(denoiser)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wavelet": "bior2.2"}, "orthogonal"),
        ({"wavelet": "nope"}, "'haar'"),
        ({"wavelet": 3}, "wavelet must be a name"),
        ({"rule": "firm"}, "'hard', 'soft'"),
        ({"sigma": -1}, "sigma"),
        ({"keep_levels": 1.5}, "keep_levels"),
    ],
)
def test_bad_options_are_refused_at_once(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        denoisers.Universal(**options)
