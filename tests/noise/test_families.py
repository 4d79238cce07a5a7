import numpy as np
import pytest
from support import assert_close, read_table, real_data

import haarlr
from haarlr import NegativeBinomial

BLOCKS = haarlr.signals.blocks(2048, low=0.681, high=27.029)


def overdispersed(mean, size, runs, seed=0):
    return np.random.default_rng(seed).negative_binomial(size, size / (size + mean), (runs, len(mean)))


@pytest.mark.parametrize(("size", "scale"), [(0.3, 1), (2, 1), (20, 1), (2, 0.1), (5, 1e9), (1e4, 1e5)])
def test_size_is_recovered_despite_jumps(size, scale):
    estimates = NegativeBinomial.estimate_size(overdispersed(BLOCKS * scale, size, 60))
    assert np.median(estimates) == pytest.approx(size, rel=0.08)


@pytest.mark.parametrize("scale", [0.01, 1, 1e4, 1e10])
def test_poisson_counts_fall_back_to_poisson(scale):
    x = np.random.default_rng(0).poisson(BLOCKS * scale, (200, 2048))
    poisson = np.isinf(NegativeBinomial.estimate_size(x))
    assert poisson.mean() >= 0.98
    assert np.array_equal(haarlr.smooth(x, family=NegativeBinomial())[poisson], haarlr.smooth(x)[poisson])


def test_each_series_gets_its_own_size():
    x = np.vstack([overdispersed(BLOCKS, size, 1) for size in (0.5, 4, 30)]).T
    sizes = NegativeBinomial.estimate_size(x, axis=0)
    for function in (haarlr.smooth, haarlr.lrh, haarlr.haar_fisz):
        alone = [function(x[:, k], family=NegativeBinomial(sizes[k])) for k in range(3)]
        assert np.array_equal(function(x, family=NegativeBinomial(), axis=0).T, alone)
    stabilized = haarlr.lrh(x, family=NegativeBinomial(), axis=0)
    assert_close(haarlr.inverse_lrh(stabilized, family=NegativeBinomial(sizes), axis=0), x)
    assert_close(haarlr.reconstruct(haarlr.decompose(x, family=NegativeBinomial(), axis=0)), x)
    with pytest.raises(ValueError, match="estimate_size"):
        haarlr.inverse_lrh(stabilized, family=NegativeBinomial(), axis=0)
    with pytest.raises(ValueError, match="one for each series"):
        haarlr.smooth(x, family=NegativeBinomial([1, 2]), axis=0)


def test_size_skips_gaps():
    x = overdispersed(np.tile(BLOCKS, 20), 3, 1)[0].astype(float)
    x[::7] = np.nan
    assert NegativeBinomial.estimate_size(x) == pytest.approx(3, rel=0.08)


def test_the_right_family_matters():
    x = overdispersed(BLOCKS, 2, 30)
    poisson, right = (np.mean((haarlr.smooth(x, family=f) - BLOCKS) ** 2) for f in ("poisson", NegativeBinomial()))
    assert poisson > 12 * right


def test_earthquakes_are_overdispersed():
    assert 1 < NegativeBinomial.estimate_size(read_table(real_data("earthquakes.csv"))["count"]) < 10


def test_binomial_treats_successes_and_failures_alike():
    x = np.random.default_rng(0).binomial(12, BLOCKS / BLOCKS.max())
    family = haarlr.Binomial(12)
    assert_close(haarlr.smooth(12 - x, family=family), 12 - haarlr.smooth(x, family=family))
    with pytest.raises(ValueError, match=r"x\[1\] is 13.*trials=12"):
        haarlr.smooth([1, 13], family=family)


@pytest.mark.parametrize("family", [haarlr.ChiSquared, NegativeBinomial, haarlr.Binomial, haarlr.VarianceFunction])
@pytest.mark.parametrize("parameter", [0, -1, np.nan, "2", True])
def test_bad_parameters(family, parameter):
    with pytest.raises((ValueError, TypeError), match=r"^(df|size|trials|h) must"):
        family(parameter)
