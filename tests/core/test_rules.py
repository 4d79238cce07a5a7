"""The rules that every function on series follows, stated once."""

import inspect
from collections import namedtuple

import numpy as np
import pytest
from support import assert_close, draw

import haarlr
from haarlr import denoisers
from haarlr._kernels.runtime.series import all_within

# `estimates`: a constant gives that constant. `unit_free`: scaling the input scales the result.
Case = namedtuple("Case", "function options pick signed estimates unit_free heavy")


def case(
    function,
    pick=lambda result: result,
    signed=False,
    estimates=True,
    unit_free=False,
    heavy=False,
    **options,
):
    return Case(function, options, pick, signed, estimates, unit_free, heavy)


def mean(result):
    return result.mean


CASES = {
    "estimate": case(haarlr.estimate, mean),
    "estimate-local": case(haarlr.estimate, mean, family="poisson", max_level=4, exposure=1),
    "estimate-exponential": case(haarlr.estimate, mean, family="exponential", boundary="periodic", unit_free=True),
    "estimate-detector": case(haarlr.estimate, mean, signed=True, family=haarlr.CountNoise(2, 9, 1.5)),
    "smooth": case(haarlr.smooth),
    "smooth-soft": case(haarlr.smooth, rule="soft", statistic="fisz", boundary="periodic"),
    "smooth-decimated": case(haarlr.smooth, decimated=True),
    "smooth-gaps": case(haarlr.smooth, exposure=1),
    "smooth-exponential": case(haarlr.smooth, family="exponential", unit_free=True),
    "smooth-overdispersed": case(haarlr.smooth, family=haarlr.NegativeBinomial()),
    "smooth-custom": case(haarlr.smooth, family=haarlr.VarianceFunction(np.abs), statistic="fisz"),
    "haar_fisz": case(haarlr.haar_fisz),
    "lrh": case(haarlr.lrh),
    "lrh-stationary": case(haarlr.lrh, decimated=False),
    "inverse_haar_fisz": case(haarlr.inverse_haar_fisz, signed=True),
    "inverse_lrh": case(haarlr.inverse_lrh, signed=True),
    "data_driven": case(haarlr.data_driven_haar_fisz, lambda fit: fit.inverse(fit.values / 2), unit_free=True),
    "decompose": case(haarlr.decompose, haarlr.reconstruct),
    "cycle_spin": case(haarlr.cycle_spin, shifts=5),
    "cycle_spin-exponential": case(haarlr.cycle_spin, shifts=3, family="exponential", unit_free=True),
    "cycle_spin-data-driven": case(haarlr.cycle_spin, shifts=3, transform="data-driven", unit_free=True),
    "cycle_spin-anscombe": case(haarlr.cycle_spin, shifts=2, transform="anscombe"),
    "cycle_spin-callable": case(
        haarlr.cycle_spin,
        denoiser=lambda u: (u + np.roll(u, 1)) / 2,
        shifts=2,
        family="exponential",
        unit_free=True,
    ),
    "Universal": case(denoisers.Universal(), signed=True, unit_free=True),
    "CrossValidated": case(denoisers.CrossValidated(), signed=True, unit_free=True),
    "Tree": case(denoisers.Tree(), signed=True, unit_free=True),
    "TranslationInvariant": case(denoisers.TranslationInvariant(sigma=None), signed=True, unit_free=True),
    "EmpiricalBayes": case(denoisers.EmpiricalBayes(sigma=None), signed=True, unit_free=True),
    "ash": case(haarlr.ash, mean, signed=True, estimates=False, se=2),
    "smash_poisson": case(haarlr.smash_poisson, mean, heavy=True),
    "smash_gaussian": case(haarlr.smash_gaussian, mean, signed=True, unit_free=True, heavy=True),
    "smash_gaussian-db2": case(haarlr.smash_gaussian, mean, signed=True, unit_free=True, heavy=True, wavelet="db2"),
    "smooth_ensemble": case(haarlr.smooth_ensemble, heavy=True),
}


def cases(condition=lambda case: True):
    chosen = {name: case for name, case in CASES.items() if condition(case)}
    return pytest.mark.parametrize("case", chosen.values(), ids=chosen)


def takes(name):
    return lambda case: name in inspect.signature(case.function).parameters


def run(case, x, **options):
    if "out" in options and case.function is haarlr.estimate:
        options["out"] = options["out"], None
    return case.pick(case.function(x, **case.options | options))


X = draw("poisson", 75)


def test_every_public_function_is_held_to_the_rules():
    public = {getattr(haarlr, name) for name in haarlr.__all__ if inspect.isfunction(getattr(haarlr, name))}
    with_own_tests = {haarlr.fit_noise, haarlr.reconstruct, haarlr.heldout_deviance, haarlr.show_config}
    assert public - with_own_tests <= {case.function for case in CASES.values()}
    assert set(denoisers.__all__) <= set(CASES)


@cases()
def test_any_dtype(case):
    expected = run(case, X)
    assert expected.dtype == np.float64
    for dtype in [*"bBhHiIlLqQeg", ">f8", ">i2", ">u4"]:
        result = run(case, X.astype(dtype))
        assert result.dtype == np.float64
        assert np.array_equal(result, expected), dtype
    assert np.array_equal(run(case, X > 9), run(case, 1.0 * (X > 9)))
    for dtype in ("<f4", ">f4"):
        single = run(case, X.astype(dtype))
        assert single.dtype == np.float32
        assert_close(single, expected, 1e-5)


@pytest.mark.vector
def test_64_bit_integers_are_read_as_the_nearest_double():
    edges = [2**power + step for power in (0, 31, 32, 52, 53, 54, 62) for step in (-1, 0, 1, 3)]
    for value in [*edges, *(-edge for edge in edges), 2**63 - 1, -(2**63)]:
        assert all_within(np.full(37, value, np.int64), float(value), float(value), threads=1), value


@cases()
def test_any_layout(case, tmp_path):
    np.save(tmp_path / "x.npy", X)
    unaligned = np.frombuffer(b"\0" + X.tobytes(), offset=1)
    layouts = [X.tolist(), X[::-1].copy()[::-1], np.repeat(X, 3)[::3], unaligned, np.ma.array(X), X - 0 * X]
    expected = run(case, X)
    for x in [*layouts, np.where(X == 0, -0.0, X), np.load(tmp_path / "x.npy", mmap_mode="r")]:
        result = run(case, x)
        assert type(result) is np.ndarray
        assert np.array_equal(result, expected)
        assert np.array_equal(x, X)


@cases()
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_a_batch_has_the_bits_of_its_series(case, axis):
    series = np.array([[draw("poisson", 41, 3 * i + j) for j in range(3)] for i in range(2)])
    expected = [[run(case, x) for x in row] for row in series]
    batch = np.ascontiguousarray(np.moveaxis(series, -1, axis))
    assert np.array_equal(np.moveaxis(run(case, batch, axis=axis), axis, -1), expected)
    assert run(case, np.empty((0, 5))).shape == (0, 5)


@cases()
def test_any_thread_count_gives_the_same_bits(case):
    length, rows = (4201, 4) if case.heavy else (70_001, 60)
    for x in (draw("poisson", length), draw("poisson", rows * 200).reshape(rows, 200)):
        assert np.array_equal(run(case, x, threads=3), run(case, x, threads=1))


@cases(lambda case: case.estimates)
@pytest.mark.parametrize("n", [1, 2, 3, 9, 100])
def test_a_constant_gives_that_constant(case, n):
    assert np.array_equal(run(case, np.zeros(n)), np.zeros(n))
    for value in (0.1, 7, 1e12):
        np.testing.assert_allclose(run(case, np.full(n, value)), value, rtol=1e-12)


@cases()
@pytest.mark.parametrize("height", [1, 1e12])
def test_a_lone_spike_stays_finite(case, height):
    for n, place in [(2, 0), (64, 0), (101, 50), (101, 100)]:
        assert np.isfinite(run(case, np.eye(n)[place] * height)).all()


@cases(lambda case: case.unit_free)
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_do_not_matter(case, scale):
    x = draw("exponential", 300)
    assert_close(run(case, x * scale) / scale, run(case, x), 1e-7)


@pytest.mark.parametrize(
    "case",
    [
        CASES[name]
        for name in ("estimate", "smooth", "smooth-decimated", "smooth-gaps", "smash_poisson", "smooth_ensemble")
    ],
)
def test_eight_orders_of_magnitude_keep_the_small_values(case):
    truth = np.repeat([20, 2e9, 20, 60], 512)
    estimate = run(case, np.random.default_rng(0).poisson(truth))
    for quiet in (slice(100, 400), slice(1150, 1400), slice(1700, 1950)):
        assert np.median(estimate[quiet]) == pytest.approx(truth[quiet][0], rel=0.15)


@pytest.mark.parametrize("options", [{}, {"rule": "soft"}, {"decimated": True}, {"max_level": 11}], ids=str)
def test_large_values_out_of_reach_cost_small_ones_no_digits(options):
    small = np.random.default_rng(0).exponential(size=8192)
    options = {"family": "exponential", "threshold": 4, "max_level": 7} | options
    beside_large = haarlr.smooth(np.r_[1e15 * small, small], **options)
    np.testing.assert_allclose(beside_large[-4096:], haarlr.smooth(small, **options)[-4096:], rtol=1e-13)


@cases()
@pytest.mark.parametrize(
    ("value", "message"),
    [(np.nan, "NaN"), (np.inf, "finite"), (-np.inf, "finite"), (1e200, "overflow"), (-1, "negative")],
)
def test_bad_values_are_named_with_their_index(case, value, message):
    x = np.ones((3, 700))
    x[1, 613] = x[2, 5] = value
    if value == -1 and case.signed:
        assert np.isfinite(run(case, x)).all()
        return
    with pytest.raises(ValueError, match=rf"^\w+\[1, 613\] is .*{message}"):
        run(case, x)


@cases()
@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([1j, 2], {}, "complex"),
        (["1", "2"], {}, "real numbers"),
        ([1, None], {}, "real numbers"),
        ([[1, 2], [3]], {}, "rectangular"),
        ([], {}, "empty"),
        (np.ones((3, 0)), {}, "empty"),
        ([1, 2], {"axis": 1}, "axis"),
        ([1, 2], {"axis": "time"}, "axis"),
        ([1, 2], {"threads": 0}, "threads"),
        ([1, 2], {"threads": 1.5}, "threads"),
    ],
)
def test_bad_arguments(case, x, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(case, x, **options)


@cases()
def test_unknown_options_list_the_valid_ones(case):
    valid = dict(
        boundary="'reflect', 'periodic'", family="'poisson', 'exponential'", statistic="'lrh', 'fisz'",
        rule="'hard', 'soft'", nan_policy="'raise', 'omit'", transform="'fisz', 'lrh'", wavelet="'haar'",
    )  # fmt: skip
    parameters = inspect.signature(case.function).parameters
    for name in valid.keys() & parameters.keys():
        with pytest.raises(ValueError, match=f"^{name} must be .*{valid[name]}"):
            run(case, X, **{name: "nope"})
    assert all(parameters[name].kind is inspect.Parameter.KEYWORD_ONLY for name in list(parameters)[2:])


@cases(lambda case: not takes("nan_policy")(case))
def test_masked_values_are_never_read_as_data(case):
    with pytest.raises(ValueError, match=r"\[1\] is NaN.*masked"):
        run(case, np.ma.array([1, 2, 3], mask=[0, 1, 0]))


@cases(takes("out"))
def test_out(case):
    x = draw("poisson", 9001)
    expected = run(case, x)
    for out in (np.empty(9001), np.empty(18_002)[::-2], np.empty(9001, np.float32)):
        assert run(case, x, out=out) is out
        assert np.array_equal(out, expected.astype(out.dtype))
    for source, target in [np.s_[:-1, :-1], np.s_[1:, :-1], np.s_[:-1, 1:], np.s_[1:, :0:-1]]:
        memory = np.zeros(9002)
        memory[source] = x
        assert np.array_equal(run(case, memory[source], out=memory[target]), expected)


@cases(takes("out"))
def test_out_may_be_another_map_of_the_same_file(case, tmp_path):
    x = draw("poisson", 9001) * 0.9
    np.save(tmp_path / "x.npy", x)
    source, out = (np.load(tmp_path / "x.npy", mmap_mode=mode) for mode in ("r", "r+"))
    assert np.array_equal(run(case, source[::-1], out=out), run(case, x[::-1]))


@cases(takes("out"))
def test_a_refusal_leaves_out_untouched(case):
    out = np.full((2, 4), -5.0)
    with pytest.raises(ValueError, match="NaN"):
        run(case, [[1, 2, 3, 4], [1, 2, 3, np.nan]], out=out)
    assert np.all(out == -5)
    for wrong in (np.empty(5), np.empty(4, int), np.empty(4, ">f8"), [0.0] * 4, np.broadcast_to(0.0, 4)):
        with pytest.raises((TypeError, ValueError), match=r"^out "):
            run(case, np.ones(4), out=wrong)
