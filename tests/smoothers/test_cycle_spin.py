import numpy as np
import pytest
from reference import denoisers as reference
from reference import haar
from support import FAMILIES, assert_close, chipseq, draw

import haarlr
from haarlr import denoisers

DENOISER = denoisers.Universal("db3", sigma=1)
SHIFTS = [0, 1, -3, 77, 100_000]


def compose(transform, family, denoiser):
    def estimate(x):
        if transform == "anscombe":
            return ((denoiser(2 * np.sqrt(x + 3 / 8)).clip(0) / 2) ** 2 - 3 / 8).clip(0)
        if transform == "data-driven":
            fit = haarlr.data_driven_haar_fisz(x)
            return fit.inverse(denoiser(fit.values))
        name = "lrh" if transform == "lrh" else "haar_fisz"
        stabilized = getattr(haarlr, name)(x, family=family)
        return getattr(haarlr, f"inverse_{name}")(denoiser(stabilized), family=family)

    return estimate


@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
@pytest.mark.parametrize("n", [2, 90, 2502])
@pytest.mark.parametrize(
    ("transform", "family"),
    [("anscombe", "poisson"), ("data-driven", "poisson"), ("fisz", haarlr.VarianceFunction(np.sqrt))]
    + [(transform, family) for transform in ("fisz", "lrh") for family in FAMILIES],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_native_and_callable_equal_the_steps_done_by_hand(transform, family, n, boundary):
    x = draw(family, n - (transform != "data-driven"))
    period = np.r_[x, x[::-1]] if boundary == "reflect" else x
    expected = reference.cycle_spin(period, compose(transform, family, DENOISER), SHIFTS)[: len(x)].clip(0)
    options = dict(transform=transform, family=family, shifts=SHIFTS, boundary=boundary)
    assert_close(haarlr.cycle_spin(x, DENOISER, **options), expected, 1e-7)
    assert_close(haarlr.cycle_spin(x, lambda u: DENOISER(u), **options), expected, 1e-7)


@pytest.mark.parametrize("second", [denoisers.EmpiricalBayes(), np.copy])
def test_a_hybrid_is_the_average_of_its_members(second):
    x, members = draw("poisson", 301), [denoisers.Tree(), second]
    expected = np.mean([haarlr.cycle_spin(x, member, shifts=7) for member in members], axis=0)
    assert_close(haarlr.cycle_spin(x, members, shifts=7), expected)


@pytest.mark.parametrize("n", [1024, 3000, 2**17])
def test_a_count_of_shifts_moves_the_blocks_of_every_level(n):
    seen = []

    def find_spike(u):
        seen.append(u.argmax())
        return u

    haarlr.cycle_spin(np.eye(1, n)[0] * 100, find_spike, boundary="periodic")
    assert len(set(seen)) == 50
    for level in range(2, n.bit_length()):
        quarters = np.bincount(np.array(seen) % 2**level >> level - 2, minlength=4)
        assert quarters.min() >= 7


def test_more_shifts_than_bins_means_all_of_them():
    x = draw("poisson", 37)
    options = dict(boundary="periodic")
    assert_close(haarlr.cycle_spin(x, shifts=10**30, **options), haarlr.cycle_spin(x, shifts=range(37), **options))


def test_a_callables_exception_comes_through_and_spares_out():
    calls, out = [], np.full(20, -1.0)

    def failing(u):
        calls.append(u)
        return u if len(calls) < 3 else {}["missing"]

    with pytest.raises(KeyError, match="missing"):
        haarlr.cycle_spin(np.ones(20), failing, out=out)
    assert np.all(out == -1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"denoiser": lambda u: u[1:]}, "shape"),
        ({"denoiser": lambda u: u * np.nan}, "NaN"),
        ({"denoiser": lambda u: None}, "real numbers"),
        ({"denoiser": denoisers.Universal}, "denoiser must be"),
        ({"denoiser": []}, "denoiser must be"),
        ({"denoiser": "universal"}, "denoiser must be"),
        ({"shifts": 0}, "shifts"),
        ({"shifts": []}, "shifts"),
        ({"shifts": [0.5]}, "shifts"),
        ({"transform": "anscombe", "family": "exponential"}, "takes no family"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        haarlr.cycle_spin(np.ones(20), **options)


@pytest.mark.parametrize(
    ("signal", "published"), [("doppler", (99, 12)), ("blocks", (302, 37)), ("bumps", (1268, 133))]
)
def test_errors_match_fryzlewicz_and_nason_table_1(signal, published):
    for peak, expected in zip((8, 128), published, strict=True):
        truth = getattr(haarlr.signals, signal)(1024, low=1 / peak, high=peak)
        x = np.random.default_rng(0).poisson(truth, (60, 1024))
        estimate = haarlr.cycle_spin(x, denoisers.Universal(), shifts=range(1, 51), boundary="periodic")
        assert 1e4 * np.mean((estimate - truth) ** 2) / np.mean(truth**2) == pytest.approx(expected, rel=0.15)


def test_the_default_smooths_sparse_counts():
    truth = haarlr.signals.bumps(2**14, low=0.01, high=1)
    x = np.random.default_rng(0).poisson(truth)
    assert np.mean((haarlr.cycle_spin(x) - truth) ** 2) < np.mean((x - truth) ** 2) / 10


def test_the_default_smooths_the_chipseq_track():
    x = chipseq()
    estimate = haarlr.cycle_spin(x)
    assert np.abs(np.diff(estimate)).sum() < np.abs(np.diff(x)).sum() / 10
    assert estimate.sum() == pytest.approx(x.sum(), rel=0.05)


@pytest.mark.parametrize("n", [2, 3, 101, 256])
@pytest.mark.parametrize("family", ["poisson", "exponential"])
def test_data_driven_equals_reference(family, n):
    x = draw(family, n) + 5 * (family == "poisson")
    fit, variance = haarlr.data_driven_haar_fisz(x), reference.fitted_variance(x)
    probes = np.linspace(-1, x.max() + 1, 97) + 1e-7
    assert_close(fit.variance(probes), variance(probes))
    if family == "exponential":
        assert_close(fit.values, haar.stabilize(x, "fisz", family=haarlr.VarianceFunction(variance)))


@pytest.mark.parametrize("n", [1, 2, 3, 2048, 2049, 4097, 10_001])
@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_data_driven_round_trip_with_zero_variances(n, scale):
    for x in (draw("poisson", n) // 9, np.repeat(draw("poisson", n), 2)[:n]):
        fit = haarlr.data_driven_haar_fisz(x * scale)
        assert_close(fit.inverse(fit.values) / scale, x)


def test_data_driven_learns_each_series_own_law():
    rng, truth = np.random.default_rng(0), haarlr.signals.heavisine(2**16, low=2, high=20)
    fit = haarlr.data_driven_haar_fisz(np.stack([rng.poisson(truth), rng.gamma(30, truth / 30)], axis=1), axis=0)
    np.testing.assert_allclose(fit.variance([6, 15]), [[6, 15], [1.2, 7.5]], rtol=0.2)
    np.testing.assert_allclose(np.diff(fit.values, axis=0)[::2].var(axis=0), 2, rtol=0.02)
    with pytest.raises(ValueError, match="shape"):
        fit.inverse(fit.values[1:])
