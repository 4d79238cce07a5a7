"""Units are converted and kept, or refused."""

import numpy as np
import pytest
from support import assert_close, draw

import haarlr

X = draw("poisson", 64)


def numbers(quantity, like):
    """In the unit of another quantity, by the library's own conversion."""
    if hasattr(quantity, "rescale"):
        return quantity.rescale(like.units).magnitude
    unit = like.unit if hasattr(like, "unit") else like.units
    return quantity.m_as(unit) if hasattr(quantity, "m_as") else quantity.to_value(unit)


def test_sigma_is_converted_and_each_field_has_its_unit(quantity):
    fit, plain = haarlr.smash_gaussian(quantity(X, "m"), quantity(2000.0, "mm")), haarlr.smash_gaussian(X, 2)
    metre = quantity(1.0, "m")
    assert_close(numbers(fit.mean, metre), plain.mean)
    assert_close(numbers(fit.variance, metre**2), plain.variance)
    assert_close(numbers(fit.noise.mean, metre**2), plain.noise.mean)
    assert_close(numbers(fit.noise.variance, metre**4), plain.noise.variance)
    assert_close(numbers(fit.interval()[1], metre), plain.interval()[1])
    shrunk = haarlr.ash(quantity(X, "m"), quantity(np.full(64, 300.0), "cm"))
    assert_close(numbers(shrunk.mean, metre), haarlr.ash(X, 3).mean)
    assert type(shrunk.lfsr) is np.ndarray


def test_a_rate_is_per_the_unit_of_its_exposure(quantity):
    fit, plain = haarlr.smash_poisson(X, exposure=quantity(500.0, "ms")), haarlr.smash_poisson(X, exposure=0.5)
    assert_close(numbers(fit.mean, quantity(1.0, "s") ** -1), plain.mean, 1e-6)
    assert_close(numbers(fit.interval()[0], quantity(1.0, "s") ** -1), plain.interval()[0], 1e-6)


def test_transforms_give_pure_numbers_and_reconstruct_gives_the_unit_back(quantity):
    x = quantity(X, "m")
    assert type(haarlr.haar_fisz(x)) is type(haarlr.smash_poisson(x, log=True).mean) is np.ndarray
    assert_close(numbers(haarlr.reconstruct(haarlr.decompose(x)), x), X)
    assert haarlr.heldout_deviance(x, haarlr.smooth) == haarlr.heldout_deviance(X, haarlr.smooth)


def test_out_must_have_the_results_unit(quantity):
    x = quantity(X.copy(), "m")
    with pytest.raises(ValueError, match="out is in m"):
        haarlr.smooth(x, out=quantity(np.empty(64), "mm"))
    haarlr.smooth(x, out=x)
    assert np.array_equal(numbers(x, x), haarlr.smooth(X))


def test_a_unit_that_cannot_be_honoured_is_refused(quantity):
    with pytest.raises(ValueError, match="sigma is in s"):
        haarlr.smash_gaussian(quantity(X, "m"), quantity(1.0, "s"))
    with pytest.raises(TypeError, match="but y has none"):
        haarlr.smash_gaussian(X, quantity(1.0, "m"))
    with pytest.raises(TypeError, match="each of x has the unit m"):
        haarlr.smooth([quantity(X, "m"), quantity(X, "mm")])
    with pytest.raises(TypeError, match="sigma"):
        haarlr.denoisers.Universal(sigma=quantity(1.0, "mm"))
    with pytest.raises(TypeError, match="a table cannot keep"):
        haarlr.smooth(pytest.importorskip("pandas").Series(X), exposure=quantity(1.0, "s"))


def test_astropys_columns_and_masks():
    u, table, masked = map(pytest.importorskip, ("astropy.units", "astropy.table", "astropy.utils.masked"))
    values, mask = np.array([4.0, 900, 4, 4]), [False, True, False, False]
    image = pytest.importorskip("astropy.nddata").NDDataArray(values, mask=np.array(mask), unit="ct")
    for x in table.MaskedColumn(values, mask=mask, unit="ct"), masked.Masked(values * u.ct, mask), image:
        assert haarlr.smooth(x).to_value(u.ct).tolist() == [4] * 4
    assert haarlr.smooth(masked.Masked(values, mask)).tolist() == [4] * 4
    with pytest.raises(TypeError):
        haarlr.smooth(table.Table({"counts": values}))
    with pytest.raises(TypeError, match="cannot be lazy with these units"):
        haarlr.smooth(pytest.importorskip("dask.array").ones(4), exposure=2 * u.s)


def test_pint_inside_xarray_and_around_dask():
    pint, xr, da = map(pytest.importorskip, ("pint", "xarray", "dask.array"))
    x = xr.DataArray(pint.Quantity(da.from_array(X), "m"), dims="t")
    fit = haarlr.smash_gaussian(x, xr.DataArray(pint.Quantity(np.full(64, 200.0), "cm"), dims="t"))
    assert_close(fit.variance.data.m_as("m**2").compute(), haarlr.smash_gaussian(X, 2).variance)
    with pytest.raises(ValueError, match="no multiple"):
        haarlr.smash_gaussian(pint.Quantity(X, "degC"), pint.Quantity(1, "K"))
