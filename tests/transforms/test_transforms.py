import dataclasses
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import haar
from support import FAMILIES, assert_close, draw

import haarlr

TRANSFORMS = {"fisz": (haarlr.haar_fisz, haarlr.inverse_haar_fisz), "lrh": (haarlr.lrh, haarlr.inverse_lrh)}
lengths = st.integers(1, 70) | st.integers(2000, 9000)
seeds = st.integers(0, 2**32)
families = st.sampled_from(FAMILIES)


@pytest.mark.parametrize("decimated", [True, False])
@pytest.mark.parametrize("statistic", TRANSFORMS)
@given(n=lengths, seed=seeds, family=families)
@pytest.mark.vector
def test_equals_reference(statistic, decimated, n, seed, family):
    x = draw(family, n, seed)
    stabilized = TRANSFORMS[statistic][0](x, family=family, decimated=decimated)
    # The reference's deviance cancels when two means nearly agree, and its root is then good to about 1e-8.
    tolerance = 1e-7 if statistic == "lrh" else 1e-9
    assert_close(stabilized, haar.stabilize(x, statistic, family=family, decimated=decimated), tolerance)


@pytest.mark.parametrize("statistic", TRANSFORMS)
@given(n=lengths, seed=seeds, family=families)
@pytest.mark.vector
def test_round_trip(statistic, n, seed, family):
    forward, inverse = TRANSFORMS[statistic]
    x = draw(family, n, seed)
    assert_close(inverse(forward(x, family=family), family=family), x)


@pytest.mark.parametrize("statistic", TRANSFORMS)
@given(n=lengths, seed=seeds, family=families, spread=st.sampled_from([0.1, 3, 100, 1e8, 1e60]))
def test_inverse_of_anything_is_a_valid_series(statistic, n, seed, family, spread):
    u = np.random.default_rng(seed).normal(5, spread, n)
    x = TRANSFORMS[statistic][1](u, family=family)
    top = getattr(family, "trials", np.finfo(float).max)
    assert np.all((x >= 0) & (x <= top))
    if statistic == "lrh":
        assert x.mean() == pytest.approx(np.clip(u.mean(), 0, top), rel=1e-9, abs=1e-9 * spread)


def test_inverse_lrh_recovers_each_small_value():
    x = np.random.default_rng(0).exponential(size=3001) * 10.0 ** np.random.default_rng(1).integers(-30, 1, 3001)
    np.testing.assert_allclose(haarlr.inverse_lrh(haarlr.lrh(x, family="exponential"), family="exponential"), x, 1e-9)


@pytest.mark.parametrize(
    ("family", "deviance"),
    [
        ("poisson", lambda a, m: 2 * (a * (a / m).ln() - (a - m))),
        ("exponential", lambda a, m: 2 * ((a - m) / m - (a / m).ln())),
        (
            haarlr.NegativeBinomial(2),
            lambda a, m: 2 * (a * (a / m).ln() - (a + 2) * ((a + 2) / (m + 2)).ln()),
        ),
        (
            haarlr.Binomial(2**42),
            lambda a, m: 2 * (a * (a / m).ln() + (2**42 - a) * ((2**42 - a) / (2**42 - m)).ln()),
        ),
    ],
)
@pytest.mark.parametrize("pair", [(10**12 + 2, 10**12), (10**12 + 10**6, 10**12), (10**12, 1), (7, 5), (30, 1)])
@pytest.mark.vector
def test_likelihood_ratio_against_sixty_digits(family, deviance, pair):
    with localcontext(prec=60):
        a, b = map(Decimal, pair)
        expected = float((deviance(a, (a + b) / 2) + deviance(b, (a + b) / 2)).sqrt())
    actual = haarlr.decompose(np.array(pair), family=family).details[0][0]
    assert actual == pytest.approx(expected, rel=1e-12, abs=1e-15)


@pytest.mark.vector
def test_poisson_likelihood_ratio_against_sixty_digits_at_every_split():
    """Even splits take a polynomial, and uneven ones logarithms."""
    splits = np.array([(1000 + gap, 1000 - gap) for gap in range(1, 1001)])
    with localcontext(prec=60):
        expected = [
            float((2 * sum(k * (Decimal(k) / 1000).ln() for k in pair if k)).sqrt()) for pair in splits.tolist()
        ]
    np.testing.assert_allclose(haarlr.decompose(splits).details[0][:, 0], expected, rtol=1e-14)


@pytest.mark.parametrize("index", [0, 4095, 4096, 5055, 5056, 5060])
@pytest.mark.parametrize("value", [-1e-9, np.nan, np.inf, 1e148])
def test_the_first_pass_finds_a_bad_value_anywhere(index, value):
    x = np.ones(5061)
    x[index] = value
    with pytest.raises(ValueError, match=rf"x\[{index}\]"):
        haarlr.haar_fisz(x)


@pytest.mark.parametrize("decimated", [True, False])
@pytest.mark.parametrize("statistic", ["haar", "fisz", "lrh", "binomial"])
@given(n=st.integers(1, 150), seed=seeds, family=families)
def test_coefficients_cover_the_documented_bins(statistic, decimated, n, seed, family):
    x = draw(family, n, seed)
    coefficients = haarlr.decompose(x, statistic, family=family, decimated=decimated)
    expected = haar.details(x, statistic, family=family, decimated=decimated)
    for level, reference in zip(coefficients.details, expected, strict=True):
        np.testing.assert_allclose(level**2, reference**2, rtol=1e-9, atol=1e-10)
        assert np.all(level * reference >= -1e-12)


@pytest.mark.parametrize("decimated", [True, False])
@pytest.mark.parametrize("statistic", ["haar", "fisz", "lrh", "binomial"])
@given(n=st.integers(1, 600), seed=seeds, family=families, max_level=st.none() | st.integers(1, 5))
@pytest.mark.vector
def test_coefficients_round_trip(statistic, decimated, n, seed, family, max_level):
    x = np.stack([draw(family, n, seed + k) for k in range(2)], axis=1)
    options = dict(family=family, decimated=decimated, max_level=max_level, axis=0)
    assert_close(haarlr.reconstruct(haarlr.decompose(x, statistic, **options)), x)


@pytest.mark.vector
def test_haar_coefficients_are_orthonormal_at_any_length():
    coefficients = haarlr.decompose(np.eye(11), "haar")
    basis = np.hstack([*coefficients.details, coefficients.smooth * np.sqrt(11)])
    assert_close(basis @ basis.T, np.eye(11))


def test_a_level_longer_than_a_tile():
    x = draw("poisson", 70_001)
    assert_close(haarlr.reconstruct(haarlr.decompose(x)), x)


def test_reconstruct_refuses_the_wrong_shapes():
    coefficients = haarlr.decompose(np.arange(10))
    with pytest.raises(ValueError, match=r"details\[0\] must keep the shape"):
        haarlr.reconstruct(dataclasses.replace(coefficients, details=[np.ones(4), *coefficients.details[1:]]))
    with pytest.raises(ValueError, match="smooth must keep the shape"):
        haarlr.reconstruct(dataclasses.replace(coefficients, details=coefficients.details[:-1]))
    with pytest.raises(TypeError, match="must come from decompose"):
        haarlr.reconstruct([1, 2])


@pytest.mark.parametrize("n", [1, 2, 77, 3000])
def test_variance_function(n):
    family = haarlr.VarianceFunction(lambda m: 0.5 + m**1.5)
    x = draw("poisson", n)
    for decimated in (True, False):
        expected = haar.stabilize(x, "fisz", family=family, decimated=decimated)
        assert_close(haarlr.haar_fisz(x, family=family, decimated=decimated), expected)
        assert_close(haarlr.reconstruct(haarlr.decompose(x, "fisz", family=family, decimated=decimated)), x)
    assert_close(haarlr.inverse_haar_fisz(haarlr.haar_fisz(x, family=family), family=family), x)
    assert haarlr.inverse_haar_fisz(x - 9, family=family).min() >= 0


@pytest.mark.parametrize(
    ("h", "message"),
    [
        (lambda m: -m, "not negative"),
        (lambda m: m * np.nan, "finite"),
        (lambda m: m[:0], "one variance for each"),
    ],
)
def test_bad_variance_function(h, message):
    with pytest.raises(ValueError, match=message):
        haarlr.haar_fisz([1, 2, 3, 4], family=haarlr.VarianceFunction(h))


def test_refusals_that_point_to_haar_fisz():
    with pytest.raises(ValueError, match="haar_fisz"):
        haarlr.lrh([1, 2], family=haarlr.VarianceFunction(np.square))
    with pytest.raises(ValueError, match=r"x\[1\] is zero.*haar_fisz"):
        haarlr.lrh([1, 0, 2], family="exponential")


@pytest.mark.parametrize(("family", "expected"), [("poisson", 1.01), ("exponential", 1.10)])
def test_stabilized_variance_on_blocks(family, expected):
    truth = haarlr.signals.blocks(2048, low=0.681, high=27.029)
    x = getattr(np.random.default_rng(0), family)(truth, (200, 2048))
    noise = haarlr.lrh(x, family=family, decimated=False) - haarlr.lrh(truth, family=family, decimated=False)
    assert noise.var(axis=1).mean() == pytest.approx(expected, abs=0.015)
