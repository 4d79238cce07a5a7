"""The calls of the R package haarfisz."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .. import denoisers
from .._core.checks import Array, choose, flag, real_number, whole_number
from .._core.containers import unwrap
from .._smoothers.spin import cycle_spin
from .._transforms.stabilize import haar_fisz, inverse_haar_fisz
from ._conventions import wavelet_name


def _levels(min_level: int) -> int:
    return whole_number("min_level", min_level, 0)


def _noise(noise_level: float | None) -> float | None:
    return None if noise_level is None else real_number("noise_level", noise_level, 0, 1e300)


def hft(data: ArrayLike, *, Ccode: bool = True) -> Array:
    """haarfisz's ``hft``: the Haar-Fisz transform of Poisson counts. `Ccode` has no effect.

    References
    ----------
    Fryzlewicz and Nason (2004), "A Haar-Fisz algorithm for Poisson intensity estimation".

    See Also
    --------
    haarlr.haar_fisz
    """
    flag("Ccode", Ccode)
    return haar_fisz(data)


def hft_inv(data: ArrayLike, *, Ccode: bool = True) -> Array:
    """haarfisz's ``hft.inv``: the inverse of `hft`. `Ccode` has no effect.

    References
    ----------
    Fryzlewicz and Nason (2004), "A Haar-Fisz algorithm for Poisson intensity estimation".

    See Also
    --------
    haarlr.inverse_haar_fisz
    """
    flag("Ccode", Ccode)
    return inverse_haar_fisz(data)


def hf_u(
    x: ArrayLike, filter_number: int = 10, family: str = "DaubLeAsymm", min_level: int = 3, type: str = "hard"
) -> Array:
    """haarfisz's ``hf.u``: universal thresholding.

    References
    ----------
    Fryzlewicz and Nason (2004), "A Haar-Fisz algorithm for Poisson intensity estimation".

    See Also
    --------
    haarlr.denoisers.Universal
    """
    rule = choose("type", type, ("hard", "soft"))
    return denoisers.Universal(wavelet_name(filter_number, family), keep_levels=_levels(min_level), rule=rule)(x)


def hf_cv(
    x: ArrayLike, filter_number: int = 1, family: str = "DaubExPhase", min_level: int = 3, type: str = "hard"
) -> Array:
    """haarfisz's ``hf.cv``: cross-validated thresholding.

    References
    ----------
    Fryzlewicz and Nason (2004), "A Haar-Fisz algorithm for Poisson intensity estimation".

    See Also
    --------
    haarlr.denoisers.CrossValidated
    """
    rule = choose("type", type, ("hard", "soft"))
    return denoisers.CrossValidated(wavelet_name(filter_number, family), keep_levels=_levels(min_level), rule=rule)(x)


def hf_bt(
    x: ArrayLike,
    filter_number: int = 1,
    family: str = "DaubExPhase",
    min_level: int = 3,
    noise_level: float | None = None,
) -> Array:
    """haarfisz's ``hf.bt``: tree thresholding.

    References
    ----------
    Fryzlewicz and Nason (2004), "A Haar-Fisz algorithm for Poisson intensity estimation".

    See Also
    --------
    haarlr.denoisers.Tree
    """
    return denoisers.Tree(
        wavelet_name(filter_number, family), keep_levels=_levels(min_level), sigma=_noise(noise_level)
    )(x)


def hf_tiu(
    x: ArrayLike,
    filter_number: int = 1,
    family: str = "DaubExPhase",
    min_level: int = 3,
    noise_level: float = 1,
) -> Array:
    """haarfisz's ``hf.tiu``: translation-invariant universal thresholding. R ignores `min_level`; this obeys it.

    References
    ----------
    Fryzlewicz and Nason (2004), "A Haar-Fisz algorithm for Poisson intensity estimation".

    See Also
    --------
    haarlr.denoisers.TranslationInvariant
    """
    wavelet = wavelet_name(filter_number, family)
    return denoisers.TranslationInvariant(wavelet, keep_levels=_levels(min_level), sigma=_noise(noise_level))(x)


def denoise_poisson(
    y: ArrayLike,
    meth_1: Callable[[Array], ArrayLike] = hf_bt,
    cs_1: int = 50,
    meth_2: Callable[[Array], ArrayLike] = hf_cv,
    cs_2: int = 50,
    hybrid: bool = True,
) -> Array:
    """haarfisz's ``denoise.poisson``: cycle spinning with one denoiser, or the average of two.

    References
    ----------
    Fryzlewicz and Nason (2004), "A Haar-Fisz algorithm for Poisson intensity estimation".

    See Also
    --------
    haarlr.cycle_spin
    """
    native: list[tuple[Any, Any]] = [
        (hf_u, denoisers.Universal),
        (hf_cv, denoisers.CrossValidated),
        (hf_bt, denoisers.Tree),
        (hf_tiu, denoisers.TranslationInvariant),
    ]

    def spin(method: Any, name: str, count: int) -> Array:
        denoiser = next((kind() for call, kind in native if call is method), method)
        shifts = range(1, whole_number(name, count, 1) + 1)
        return cycle_spin(y, denoiser, shifts=shifts, boundary="periodic")

    first = spin(meth_1, "cs_1", cs_1)
    if not flag("hybrid", hybrid):
        return first
    (one, wrap), (other, _) = unwrap("y", first), unwrap("y", spin(meth_2, "cs_2", cs_2))
    return wrap((one + other) / 2)
